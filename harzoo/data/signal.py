"""The description of a signal, which travels from the reader to the phone, and its units."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from harzoo.errors import DataError, OptionError

ACCELEROMETER = "accelerometer"
LINEAR_ACCELERATION = "linear_acceleration"  # Gravity removed.
GRAVITY = "gravity"
GYROSCOPE = "gyroscope"
MAGNETOMETER = "magnetometer"
AXES = ("x", "y", "z")
ANDROID, IOS = "android", "ios"


@dataclass(frozen=True)
class Channel:
    """One column of a signal. An empty string means unknown or not applicable.

    Attributes:
        name: Unique within the signal.
        device: The rigid body that carries the sensor, such as `"ankle"`.
        sensor: `"accelerometer"`, `"linear_acceleration"`, `"gravity"`, `"gyroscope"`,
            `"magnetometer"` or any other word.
        axis: `"x"`, `"y"` or `"z"` for the components of a vector in the device's frame.
        unit: Such as `"g"`, `"mg"`, `"m/s^2"`, `"rad/s"`, `"deg/s"` or `"uT"`.
        signs: Which way an acceleration points. Along an axis that faces up, a device at rest
            reads +1 g with `"android"` and -1 g with `"ios"`.

    >>> Channel("acc_x", device="wrist", sensor="accelerometer", axis="x", unit="g").unit
    'g'
    """

    name: str
    device: str = ""
    sensor: str = ""
    axis: str = ""
    unit: str = ""
    signs: str = ""

    def to_dict(self) -> dict[str, str]:
        # Without unknown signs, a description is written as earlier releases wrote it.
        return {key: value for key, value in asdict(self).items() if value or key != "signs"}


def xyz(
    prefix: str, sensor: str, unit: str, device: str = "", signs: str = ""
) -> tuple[Channel, ...]:
    """The three channels of a vector sensor, named `<prefix>_x` and so on."""
    return tuple(Channel(f"{prefix}_{axis}", device, sensor, axis, unit, signs) for axis in AXES)


def bare_channels(count: int) -> tuple[Channel, ...]:
    """Channels for an array that came with no description.

    A multiple of three is read as consecutive xyz triples: of one device up to nine channels,
    and of a device each beyond that. Otherwise each channel stands alone.
    """
    if count % 3:
        return tuple(Channel(f"channel_{index}") for index in range(count))
    return tuple(
        channel
        for n in range(1, count // 3 + 1)
        for channel in xyz(f"sensor{n}", f"sensor{n}", "", f"device{n}" if count > 9 else "")
    )


@dataclass(frozen=True)
class SignalDescription:
    """What a model's input and output mean.

    Attributes:
        channels: In the order of the array's last axis.
        rate: Samples a second, or `None` if unknown.
        window: Samples in a window.
        step: Samples from one window's start to the next, or `None` if unknown.
        class_names: In the order of the class indices.
        dataset_version: The version of a public dataset that has had more than one.

    >>> SignalDescription((Channel("pulse"),), rate=1.0, window=60).shape
    (60, 1)
    """

    channels: tuple[Channel, ...]
    rate: float | None
    window: int
    step: int | None = None
    class_names: tuple[str, ...] = ()
    dataset_version: str = field(default="", compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "channels", tuple(self.channels))
        object.__setattr__(self, "class_names", tuple(self.class_names))

    @classmethod
    def bare(
        cls, window: int, channels: int, class_names: Sequence[str] = ()
    ) -> "SignalDescription":
        """The description of windows about which only the shape is known."""
        return cls(bare_channels(channels), None, window, None, tuple(class_names))

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "SignalDescription":
        try:
            return cls(
                channels=tuple(Channel(**channel) for channel in values["channels"]),
                rate=values["rate"],
                window=values["window"],
                step=values.get("step"),
                class_names=tuple(values.get("class_names", ())),
                dataset_version=values.get("dataset_version", ""),
            )
        except (KeyError, TypeError) as error:
            raise OptionError(
                "A signal description needs `channels`, `rate` and `window`, as `to_dict()` "
                f"writes them. Received: {values!r:.200}"
            ) from error

    def to_dict(self) -> dict[str, Any]:
        return {
            "channels": [channel.to_dict() for channel in self.channels],
            "rate": self.rate,
            "window": self.window,
            "step": self.step,
            "class_names": list(self.class_names),
            **({"dataset_version": self.dataset_version} if self.dataset_version else {}),
        }

    @property
    def shape(self) -> tuple[int, int]:
        return self.window, len(self.channels)

    def sensor_groups(self) -> dict[str, tuple[int, ...]]:
        """Channel indices by sensor name. A channel of no known sensor is a group of its own."""
        groups: dict[str, tuple[int, ...]] = {}
        for index, channel in enumerate(self.channels):
            name = f"{channel.device} {channel.sensor}".strip() if channel.sensor else channel.name
            groups[name] = (*groups.get(name, ()), index)
        return groups

    def triples(self) -> dict[str, list[tuple[int, int, int]]]:
        """The (x, y, z) channel indices of each complete vector sensor, by device."""
        by_device: dict[str, list[tuple[int, int, int]]] = {}
        for group in self.sensor_groups().values():
            along = ([i for i in group if self.channels[i].axis == axis] for axis in AXES)
            for triple in zip(*along, strict=False):
                by_device.setdefault(self.channels[group[0]].device, []).append(triple)
        return by_device

    def devices(self) -> dict[str, list[int]]:
        """Channel indices by device, for the devices that have a vector sensor."""
        return {
            device: [i for i, channel in enumerate(self.channels) if channel.device == device]
            for device in self.triples()
        }


STANDARD_GRAVITY = 9.80665

# Each unit's size in the first unit of its quantity.
_QUANTITIES = (
    {"m/s^2": 1.0, "g": STANDARD_GRAVITY, "mg": STANDARD_GRAVITY / 1000},
    {"rad/s": 1.0, "deg/s": math.pi / 180, "mrad/s": 1e-3, "mdeg/s": math.pi / 180_000},
    {"uT": 1.0, "nT": 1e-3, "mT": 1e3, "T": 1e6, "gauss": 100.0, "mgauss": 0.1},
)


def conversion_factor(source: str, target: str) -> float:
    """The number that turns values in `source` into values in `target`."""
    if source == target:
        return 1.0
    for sizes in _QUANTITIES:
        if source in sizes and target in sizes:
            return sizes[source] / sizes[target]
    raise DataError(f"Cannot convert {source!r} to {target!r}: they measure different things.")


def sign_factor(source: str, target: str) -> int:
    """-1 if an acceleration's signs are known to differ from the target's, and otherwise 1."""
    return -1 if source and target and source != target else 1
