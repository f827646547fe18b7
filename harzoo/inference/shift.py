"""What the training data looked like, and whether new input looks like it.

New recordings are judged together, since one of them alone may be odd by right. What the size of
gravity settles is converted, and input that would get wrong answers is refused.
"""

import itertools
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from enum import Enum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from harzoo.data.recordings import Entry, Recordings
from harzoo.data.signal import (
    ACCELEROMETER,
    GRAVITY,
    GYROSCOPE,
    LINEAR_ACCELERATION,
    MAGNETOMETER,
    SignalDescription,
    conversion_factor,
)
from harzoo.data.storage import allocate, blocks
from harzoo.data.wear import Spans, is_within
from harzoo.inference.segments import slide_window, stream_step

Array = NDArray[np.floating]
Profile = Mapping[str, Any]

MAX_WINDOWS = 4096
_FORMAT = 1

# Points on a cube's surface: a set of directions that flipping an axis maps onto itself.
_DIRECTIONS = np.array(
    [point for point in itertools.product(range(-2, 3), repeat=3) if max(map(abs, point)) == 2],
    float,
)
_DIRECTIONS /= np.linalg.norm(_DIRECTIONS, axis=1, keepdims=True)
_HALF_TURNS, _OTHER_SIGNS = ((1, -1, -1), (-1, 1, -1), (-1, -1, 1)), (-1, -1, -1)
_CONCENTRATION = 20  # Directions about 15 degrees apart count as alike.
_LEAST_DENSITY = 0.01
# In nats: how surprising the directions must be, and how much less so once they are flipped.
_TURNED_SURPRISE, _TURNED_GAIN = 0.7, 1.5
_NEGATED_SURPRISE, _NEGATED_GAIN = 0.0, 1.0
# From this `rotation` on, training often turns the device right over.
_ANY_WAY_UP = 60

# An accelerometer that does not fall feels at least 1 g in the root mean square, and a body's
# movement adds up to a few more. Its mean over a window is shorter when the device turns.
_LEAST_G, _MOST_G, _LEAST_STEADY_G = 0.8, 4.0, 0.35
_ACCELERATION_UNITS = ("g", "m/s^2", "mg")
# The swing of acceleration, as a share of gravity, below which a device is still.
_STILL_SWING = 0.02
# A value this large is a fault of one sample, and says nothing of the unit.
_ABSURD = 1e9


class Shift(Enum):
    ALL_ZEROS = "is all zeros"
    LARGER = "is about {times:.3g} times larger than in training"
    SMALLER = "is about {times:.3g} times smaller than in training"
    NO_GRAVITY = "has had gravity removed, which the training data had not"
    NEGATED = "feels gravity from the side opposite to that in training"
    TURNED = "feels gravity from a side that it hardly did in training"


class Difference(NamedTuple):
    """How one sensor's values are unlike those in training. `channels` are its indices."""

    sensor: str
    channels: tuple[int, ...]
    has_gravity: bool
    shift: Shift
    times: float

    def __str__(self) -> str:
        return f"the {self.sensor} {self.shift.value.format(times=self.times)}"

    def as_warning(self) -> str:
        if self.shift in (Shift.NEGATED, Shift.TURNED):
            return f"{self}. The device may be upside down, or worn differently."
        if self.shift in (Shift.LARGER, Shift.SMALLER):
            return f"{self}. Unless the activity is new to the model, check --units."
        return f"{self}."


def _percentiles(values: Array) -> list[float]:
    return [float(f"{value:.4g}") for value in np.quantile(values, (0.02, 0.5, 0.98))]


def _profile_sensor(values: Array) -> dict[str, Any]:
    values = np.asarray(values, np.float64)
    means = values.mean(axis=1)
    summary = {
        "size": _percentiles(np.sqrt((values**2).sum(axis=2).mean(axis=1))),
        "steady": _percentiles(np.linalg.norm(means, axis=1)),
    }
    if values.shape[2] == 3:
        counts = np.bincount((means @ _DIRECTIONS.T).argmax(axis=1), minlength=len(_DIRECTIONS))
        summary["directions"] = np.round(counts / counts.sum(), 3).tolist()
    return summary


def make_profile(x: Array, signal: SignalDescription, rotation: float = 0.0) -> dict[str, Any]:
    """A JSON-able summary of windows (n, time, channels), a few numbers for each sensor.

    `size` and `steady` are the 2nd, 50th and 98th percentiles of a window's root mean square
    and of its mean's length. `directions` says how often that mean points each way: evenly,
    if training turned the windows by a wide `rotation`.
    """
    sample = x[np.linspace(0, len(x) - 1, min(len(x), MAX_WINDOWS)).astype(np.int64)]
    sensors = {}
    for name, channels in signal.sensor_groups().items() if len(x) else ():
        sensors[name] = _profile_sensor(sample[:, :, channels])
        if len(channels) == 3 and rotation >= _ANY_WAY_UP:
            sensors[name]["directions"] = [round(1 / len(_DIRECTIONS), 3)] * len(_DIRECTIONS)
    return {"format": _FORMAT, "sensors": sensors}


def _profiled_sensors(profile: Profile | None) -> Mapping[str, Profile]:
    return profile["sensors"] if profile and profile.get("format") == _FORMAT else {}


def _has_gravity(sensor: Profile, kind: str) -> bool:
    is_other = kind in (GYROSCOPE, MAGNETOMETER, LINEAR_ACCELERATION)
    return "directions" in sensor and not is_other and sensor["steady"][1] > 0.7 * sensor["size"][1]


def _surprise(trained: Profile, new: Profile, flip: tuple[int, ...]) -> float:
    """How unlikely the new directions are in training, in nats, once their axes are flipped."""
    nearness = np.exp(_CONCENTRATION * ((_DIRECTIONS * flip) @ _DIRECTIONS.T - 1))
    density = (nearness @ trained["directions"]) / nearness.mean()
    return float(-np.dot(new["directions"], np.log(density + _LEAST_DENSITY)))


def _compare_directions(trained: Profile, values: Array) -> tuple[Shift, float] | None:
    if not len(values):
        return None
    new = _profile_sensor(values)
    as_worn, negated = _surprise(trained, new, (1, 1, 1)), _surprise(trained, new, _OTHER_SIGNS)
    if as_worn > _NEGATED_SURPRISE and as_worn - negated > _NEGATED_GAIN:
        return Shift.NEGATED, 1
    turned = min(_surprise(trained, new, flip) for flip in _HALF_TURNS)
    if as_worn > _TURNED_SURPRISE and as_worn - turned > _TURNED_GAIN:
        return Shift.TURNED, 1
    return None


def _compare_sizes(trained: Profile, values: Array) -> tuple[Shift, float] | None:
    trained_least, _, trained_most = trained["size"]
    if not len(values) or not trained_most:
        return None
    _, size, most = _profile_sensor(values)["size"]
    if not most:
        return (Shift.ALL_ZEROS, 1) if trained_least else None
    if size > 3 * trained_most or most > 6 * trained_most:
        return Shift.LARGER, most / trained_most
    return (Shift.SMALLER, trained_most / most) if most < trained_least / 4 else None


def _compare_gravity(trained: Profile, values: Array) -> tuple[Shift, float] | None:
    if not len(values):
        return None
    new = _profile_sensor(values)
    (least, size, most), steady = new["size"], new["steady"][1]
    least_steady, usual_steady, most_steady = trained["steady"]
    if not most:
        return Shift.ALL_ZEROS, 1
    if steady > 2.5 * most_steady:
        return Shift.LARGER, size / trained["size"][1]
    if steady >= 0.4 * usual_steady:
        return None
    if steady > 0.6 * size and most < 3 * least:
        return Shift.SMALLER, trained["size"][1] / size
    return (Shift.NO_GRAVITY, 1) if steady < least_steady else None


def _find_rest(acceleration: Array) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Whether each window is still, and whether it is also level, in any unit."""
    mean = acceleration.mean(axis=1)
    length = np.linalg.norm(mean, axis=1)
    is_still = acceleration.std(axis=1).max(axis=1) < _STILL_SWING * length
    return is_still, is_still & (np.abs(mean[:, 2]) > 0.99 * length)


def find_differences(
    profile: Profile | None, x: Array, signal: SignalDescription, skip_devices: Container[str] = ()
) -> Iterator[Difference]:
    """The sensors whose windows `x` are unlike the training data's profile.

    A still device does not show how far its values go, nor one on a table how it is worn.
    """
    trained, x = _profiled_sensors(profile), x[np.abs(x).max(axis=(1, 2)) < _ABSURD]
    sensors = [
        (name, channels, signal.channels[channels[0]])
        for name, channels in signal.sensor_groups().items()
        if name in trained and signal.channels[channels[0]].device not in skip_devices
    ]
    rest = {
        first.device: _find_rest(x[:, :, channels])
        for name, channels, first in sensors
        if _has_gravity(trained[name], first.sensor)
    }
    never = np.zeros(len(x), bool)
    for name, channels, first in sensors:
        values, (is_still, is_on_table) = x[:, :, channels], rest.get(first.device, (never, never))
        words = name.replace("_", " ") if first.sensor else name
        if not (has_gravity := _has_gravity(trained[name], first.sensor)):
            found = _compare_sizes(trained[name], values[~is_still])
        elif not (found := _compare_gravity(trained[name], values)):
            found = _compare_directions(trained[name], values[~is_on_table])
        if found:
            yield Difference(words, channels, has_gravity, *found)


def sample_windows(
    entries: Iterable[Entry],
    signal: SignalDescription,
    not_worn: Mapping[str, Sequence[Spans]] | None = None,
) -> NDArray[np.float32]:
    """Windows from all over the recordings. `not_worn` has, by name, each piece's time to skip."""
    step, candidates = stream_step(signal), []
    for entry in entries:
        for number, piece in enumerate(entry.pieces):
            windows = slide_window(piece.signal, signal.window, step)
            centres = step * np.arange(len(windows)) + signal.window / 2
            spans = not_worn[entry.name][number] if not_worn else []
            candidates.append((windows, np.flatnonzero(~is_within(centres, spans))))
    stride = 1 + sum(len(rows) for _, rows in candidates) // MAX_WINDOWS
    sampled, passed = [np.empty((0, *signal.shape), np.float32)], 0
    for windows, rows in candidates:
        sampled.append(windows[rows[-passed % stride :: stride]])
        passed += len(rows)
    return np.concatenate(sampled)


def _unit_by_gravity(sensor: Profile) -> str:
    """The unit in which a sensor with this summary feels gravity, or "" if there is none."""
    for unit in _ACCELERATION_UNITS:
        to_g = conversion_factor(unit, "g")
        least, size, _ = np.multiply(sensor["size"], to_g)
        if least >= _LEAST_G and size <= _MOST_G and sensor["steady"][1] * to_g >= _LEAST_STEADY_G:
            return unit
    return ""


def _scale_entry(entry: Entry, factors: NDArray[np.float32]) -> Entry:
    pieces = []
    for piece in entry.pieces:
        scaled = allocate(piece.signal.shape)
        for rows in blocks(scaled):
            scaled[rows] = piece.signal[rows] * factors
        pieces.append(replace(piece, signal=scaled))
    return replace(entry, pieces=tuple(pieces))


def convert_acceleration(
    recordings: Recordings, signal: SignalDescription, profile: Profile | None
) -> Recordings:
    """Converts acceleration whose unit nothing said, by the size of gravity in all the files."""
    trained = _profiled_sensors(profile)
    for name, channels in signal.sensor_groups().items():
        first = signal.channels[channels[0]]
        unsettled = [entry for entry in recordings.entries if first.name in entry.assumed_units]
        if first.sensor not in (ACCELEROMETER, GRAVITY) or len(channels) != 3 or not unsettled:
            continue
        # A model whose own data was not in the unit that it names wants no conversion to that.
        if first.unit not in _ACCELERATION_UNITS or (
            name in trained and _unit_by_gravity(trained[name]) not in (first.unit, "")
        ):
            continue
        if not len(x := sample_windows(unsettled, signal)):
            continue
        if (unit := _unit_by_gravity(_profile_sensor(x[:, :, channels]))) in ("", first.unit):
            continue
        factors = np.ones(len(signal.channels), np.float32)
        factors[list(channels)] = conversion_factor(unit, first.unit)
        entries = (
            _scale_entry(entry, factors) if first.name in entry.assumed_units else entry
            for entry in recordings.entries
        )
        recordings = replace(recordings, entries=tuple(entries))
        recordings.remarks.note(
            f"gravity shows the {name} to be in {unit} after all, so it was converted.",
            *(entry.name for entry in unsettled),
        )
    return recordings
