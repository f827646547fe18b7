"""Choosing channels by name, describing an array's, and converting them to a model's."""

import fnmatch
import re
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from harzoo.data.signal import (
    ACCELEROMETER,
    AXES,
    LINEAR_ACCELERATION,
    Channel,
    bare_channels,
    conversion_factor,
    sign_factor,
)
from harzoo.data.storage import allocate, chunks
from harzoo.data.vocabulary import SENSOR_OF_UNIT, parse_unit, parse_units_option, understand
from harzoo.data.wording import abbreviate, plain
from harzoo.errors import DataError, OptionError

Channels = str | Sequence[str | Channel] | None
Units = str | Sequence[str] | Mapping[str, str] | None

_SHORTEST_ABBREVIATION = 3


def _name_has_words(channel: Channel, words: str) -> bool:
    return not words or f"_{words}_" in f"_{channel.name.lower()}_"


def _measures(channel: Channel, word: str) -> bool:
    word = {"acceleration": ACCELEROMETER}.get(word, word).removesuffix("s")
    return len(word) >= _SHORTEST_ABBREVIATION and channel.sensor.startswith(word)


def _find_sensor_channels(words: str, offered: Sequence[Channel]) -> list[Channel]:
    """The channels of `gyro` or `ankle_gyroscope`. Of two such sensors on a device, the first."""
    place, _, last = words.rpartition("_")
    found: dict[tuple[str, str, str], Channel] = {}
    for one in offered:
        if _measures(one, words) or (_measures(one, last) and _name_has_words(one, place)):
            found.setdefault((one.device, one.sensor, one.axis or one.name), one)
    return list(found.values())


def find_channels(name: str, offered: Sequence[Channel]) -> list[Channel]:
    words = re.sub(r"[\s_-]+", "_", name.lower())
    found = words and (
        [one for one in offered if fnmatch.fnmatchcase(one.name, name)]
        or _find_sensor_channels(words, offered)
        or [one for one in offered if _name_has_words(one, words) or one.device == words]
    )
    if not found:
        names = ", ".join(channel.name for channel in offered)
        raise DataError(f"There is no channel {name!r}. Choose from: {names}.")
    return found


def _parse_channel(name: str) -> Channel:
    said = understand(name)
    device = " ".join(said.rest) if said.sensor else ""
    return Channel(said.stem, device, said.sensor, said.axis, said.unit)


def _parse_units(units: Units, channels: Sequence[Channel]) -> list[str]:
    if units is None:
        return [channel.unit for channel in channels]
    if isinstance(units, Mapping):
        units = [f"{name}={unit}" for name, unit in units.items()]
    given = units.split(",") if isinstance(units, str) else list(units)
    if len(given) == len(channels) and not any("=" in unit for unit in given):
        return [parse_unit(unit) or unit for unit in given]
    by_sensor = parse_units_option(given)
    if not any(channel.sensor in by_sensor for channel in channels) and by_sensor:
        raise OptionError(
            f"`units` must give a unit for each of the {len(channels)} channels, or for sensors "
            f"that `channels` names, as in acc_x. Received: {units!r}"
        )
    return [by_sensor.get(channel.sensor, channel.unit) for channel in channels]


def describe_channels(names: Channels, units: Units, count: int) -> tuple[Channel, ...]:
    """The `count` channels of an array. Names are understood as a file's headers are."""
    given = [] if names is None else names.split(",") if isinstance(names, str) else list(names)
    if 3 * len(given) == count and all(isinstance(name, str) for name in given):
        given = [f"{sensor}_{axis}" for sensor in given for axis in AXES]
    named = [one if isinstance(one, Channel) else _parse_channel(str(one)) for one in given]
    channels = bare_channels(count) if names is None else named
    if len({channel.name for channel in channels}) != count or len(channels) != count:
        raise OptionError(f"`channels` must be {count} different names. Received: {names!r:.200}")
    found = []
    for channel, unit in zip(channels, _parse_units(units, channels), strict=True):
        by_unit = SENSOR_OF_UNIT.get(unit, "") if channel.axis and not channel.sensor else ""
        found.append(replace(channel, unit=unit, sensor=channel.sensor or by_unit))
    return tuple(found)


_STAND_IN = {ACCELEROMETER: LINEAR_ACCELERATION, LINEAR_ACCELERATION: ACCELEROMETER}


def is_bare(channels: Sequence[Channel]) -> bool:
    """Whether nothing but their order is known about these channels."""
    return tuple(channels) == bare_channels(len(channels))


def _find_candidates(wanted: Channel, offered: Sequence[Channel], any_device: bool) -> list[int]:
    named = [
        index
        for index, channel in enumerate(offered)
        if plain(channel.name) == plain(wanted.name)
        and (channel.sensor == wanted.sensor or not (channel.sensor and wanted.sensor))
    ]
    for sensor in (wanted.sensor, _STAND_IN.get(wanted.sensor)):
        if named or not (sensor and wanted.axis):
            break
        alike = [i for i, c in enumerate(offered) if (c.sensor, c.axis) == (sensor, wanted.axis)]
        named = [index for index in alike if plain(offered[index].device) == plain(wanted.device)]
        if not named and any_device and len({offered[index].device for index in alike}) == 1:
            named = alike
    return named


def _find_matches(
    channel: Channel, wanted: Sequence[Channel], offered: Sequence[Channel]
) -> list[int]:
    twins = sum((c.sensor, c.axis) == (channel.sensor, channel.axis) for c in wanted)
    return _find_candidates(channel, offered, any_device=twins == 1)


def find_absent_devices(
    wanted: Sequence[Channel], offered: Sequence[Channel], optional: Container[str]
) -> tuple[str, ...]:
    """The `optional` devices of which no channel is offered, as long as another device is."""
    if not optional:
        return ()
    present = {channel.device for channel in wanted if _find_matches(channel, wanted, offered)}
    devices = dict.fromkeys(channel.device for channel in wanted)
    return tuple(one for one in devices if present and one in optional and one not in present)


def find_common_channels(
    wanted: Sequence[Channel], offered: Sequence[Channel]
) -> tuple[Channel, ...]:
    """The wanted channels that are offered too, from the same sensor and in a unit to convert."""
    if is_bare(wanted) or is_bare(offered):
        return tuple(wanted) if len(wanted) == len(offered) else ()
    common = []
    for channel in wanted:
        if found := _find_matches(channel, wanted, offered):
            match = offered[found[0]]
            if match.sensor == channel.sensor and bool(match.unit) == bool(channel.unit):
                common.append(channel)
    return tuple(common)


def match_channels(
    wanted: Sequence[Channel], offered: Sequence[Channel], where: str, absent: Container[str] = ()
) -> list[int]:
    """For each wanted channel, the index of the first offered one that measures the same.

    Acceleration with and without gravity stand in for each other; callers warn of that. The
    channels of `absent` devices are passed over.
    """
    names = abbreviate(dict.fromkeys(channel.name for channel in offered), 20)
    if is_bare(wanted) or is_bare(offered):
        if len(wanted) != len(offered):
            raise DataError(
                f"The model takes {len(wanted)} channels, and {where} has {len(offered)}: {names}. "
                "They can be matched by order alone, so give as many (for recordings, with "
                "--channels)."
            )
        return list(range(len(wanted)))
    indices: list[int] = []
    missing = []
    for channel in (channel for channel in wanted if channel.device not in absent):
        found = _find_matches(channel, wanted, offered)
        # A column that the model takes as itself cannot also stand in for another.
        if found and offered[found[0]].sensor != channel.sensor and offered[found[0]].sensor:
            taken = any(
                (c.sensor, c.axis) == (offered[found[0]].sensor, channel.axis) for c in wanted
            )
            found = [] if taken and channel.sensor else found
        if found:
            indices.append(found[0])
        else:
            what = " ".join(filter(None, (channel.device, channel.sensor, channel.axis)))
            missing.append(f"{channel.name} ({what})" if channel.sensor else channel.name)
    if missing:
        raise DataError(
            f"{where} lacks what the model needs: {abbreviate(missing, 9)}. It has: {names}. If a "
            "sensor is in a file of its own, give that too; or train with fewer --channels."
        )
    return indices


@dataclass(frozen=True)
class ChannelMap:
    """Turns values in the offered channels into a model's. An absent device's are zero."""

    indices: list[int]
    factors: NDArray[np.float32]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    signs_assumed: bool
    assumed_units: frozenset[str]

    @classmethod
    def of(
        cls,
        offered: Sequence[Channel],
        wanted: Sequence[Channel],
        where: str,
        signs: str = "",
        absent: Container[str] = (),
    ) -> Self:
        found = iter(match_channels(wanted, offered, where, absent))
        indices, factors = [0] * len(wanted), np.zeros(len(wanted), np.float32)
        unlike, unitless, signs_assumed = [], {}, False
        for column, target in enumerate(wanted):
            if target.device in absent:
                continue
            indices[column] = next(found)
            source = offered[indices[column]]
            size = conversion_factor(source.unit, target.unit) if source.unit and target.unit else 1
            factors[column] = size * sign_factor(source.signs or signs, target.signs)
            signs_assumed |= bool(target.signs) and not (source.signs or signs)
            if source.sensor != target.sensor:
                unlike.append(f"{source.name} as {target.name}")
            elif target.unit and not source.unit:
                unitless[target.name] = f"{source.name} ({target.unit})"
        is_negated = (factors < 0).any()
        notes = ("The acceleration was negated to have the model's signs.",) if is_negated else ()
        doubts = {
            "The model is given channels that may measure something else": unlike,
            "These channels have no unit, and are taken to be in the model's": unitless.values(),
        }
        warnings = (f"{text}: {abbreviate(names, 6)}." for text, names in doubts.items() if names)
        return cls(indices, factors, notes, tuple(warnings), signs_assumed, frozenset(unitless))

    def __call__(self, values: NDArray[np.float32]) -> NDArray[np.float32]:
        result = allocate((*values.shape[:-1], len(self.indices)))
        for rows in chunks(result):
            result[rows] = values[rows][..., self.indices] * self.factors
        return result
