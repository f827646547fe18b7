"""Choosing, from the training windows, how to turn and flip the devices in training.

A model that has seen a device any way up survives a phone that is turned round, and mirror images
stand for the other wrist. But where tilt tells the activities apart, as with arm exercises, wide
turns cost accuracy, and a mirror turns a swipe left into a swipe right. So each change is tested:
does a changed window still lie nearest to other people's windows of its own class?
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.vq import kmeans, vq
from scipy.spatial.transform import Rotation

from harzoo.applications.recipe import Recipe
from harzoo.data.physics import pair_statistics, sensor_zero
from harzoo.data.signal import ACCELEROMETER, AXES, GRAVITY, GYROSCOPE, SignalDescription
from harzoo.data.splits import is_from_recorder, strictest_grouping
from harzoo.data.windows import Windows

# The share of windows to turn any way up, and the degrees for the rest.
_ONE_DEVICE, _SEVERAL_DEVICES, _SEVERAL_DEGREES = 0.2, 0.1, 20.0
# Rotation-invariant features must keep this share of what is recognised, and add this much to the
# axes. Arm exercises can add 0.02 by chance, and lose four points of accuracy when they are turned.
_KEPT, _ADDED = 0.85, 0.03
# Or they must be this far ahead of the axes on their own.
_AHEAD = 0.05
_LEAST_RECOGNISED = 0.5
# With half as many, chance moves the figures by 2 points.
_ROTATION_WINDOWS = 3000

_FLIP_WINDOWS, _FLIP_CHANNELS = 1500, 12
# What a harmless flip may lose of the windows that are recognised.
_LOSS_OVERALL, _LOSS_IN_A_CLASS = 0.05, 0.2

_POCKET_WINDOWS, _POCKET_BLOCK, _POCKET_DEGREES, _POCKET_RECOGNISED = 800, 6, 10, 0.65
_FIDGETING = {"m/s^2": 0.5, "deg/s": 10.0}

# Where nobody is named, each class is divided into this many styles, which stand in for people.
_STYLES = 12


@dataclass(frozen=True)
class Choice:
    """A recipe with nothing left to choose, and a sentence on what was chosen, if anything was."""

    recipe: Recipe
    reason: str = ""


def shape_features(x: NDArray[np.float32]) -> NDArray[np.float32]:
    mean, deviation = x.mean(1), x.std(1) + 1e-6
    unit = (x - mean[:, None]) / deviation[:, None]
    return np.concatenate(
        [mean, np.log(deviation), (unit * unit * unit).mean(1), pair_statistics(x)], 1
    )


def _features(x: NDArray[np.float32]) -> NDArray[np.float32]:
    return np.c_[shape_features(x), np.log(np.diff(x, axis=1).std(1) + 1e-6)]


def _rotation_invariant(x: NDArray[np.float32], signal: SignalDescription) -> NDArray[np.float32]:
    """Each vector's parts along and across gravity."""
    (triples,) = signal.triples().values()
    heavy = (t for t in triples if signal.channels[t[0]].sensor in (GRAVITY, ACCELEROMETER))
    down = x[..., list(next(heavy, triples[0]))].mean(1, keepdims=True)
    down /= np.linalg.norm(down, axis=2, keepdims=True) + 1e-9
    views = []
    for vectors in (x[..., list(triple)] for triple in triples):
        along = (vectors * down).sum(2)
        views += [along, np.sqrt(np.maximum((vectors * vectors).sum(2) - along * along, 0))]
    return np.stack(views, 2)


def _find_styles(
    x: NDArray[np.float32], y: NDArray[np.int64], signal: SignalDescription
) -> np.ndarray:
    """A group for each window. One person's windows of a class are alike, and so share one."""
    features = np.hstack([_features(x), _features(_rotation_invariant(x, signal))])
    features = (features - features.mean(0)) / (features.std(0) + 1e-9)
    styles = np.zeros(len(y), np.int64)
    for label in np.unique(y):
        members = features[y == label]
        centres = kmeans(members, min(_STYLES, len(members)), iter=1, seed=0)[0]
        styles[y == label] = label * _STYLES + vq(members, centres)[0]
    return styles


@dataclass(frozen=True)
class Sample:
    """Some training windows, about their sensors' zero."""

    x: NDArray[np.float32]
    y: NDArray[np.int64]
    group: np.ndarray

    @classmethod
    def of(cls, windows: Windows, zero: NDArray[np.float32], most: int) -> "Sample | None":
        """`None` where there are no people or recordings to compare with each other."""
        rows = np.unique(np.linspace(0, len(windows) - 1, most).astype(np.int64))
        x, y = windows.x[rows] - zero, windows.y[rows]
        if (by := strictest_grouping(windows)) != "time":
            return cls(x, y, getattr(windows, by)[rows])
        if (windows.trial == "").all() and windows.signal.window >= 3:
            return cls(x, y, _find_styles(x, y, windows.signal))
        return None

    def recognised(self, asked: NDArray[np.floating], known: NDArray[np.floating]) -> np.ndarray:
        """1 for each window whose `asked` features are nearest to `known` ones of its class."""
        centre, scale = known.mean(0), known.std(0, np.float64) + 1e-9
        asked, known = (asked - centre) / scale, (known - centre) / scale
        distances = (known * known).sum(1) - 2 * asked @ known.T
        group = np.unique(self.group, return_inverse=True)[1]
        distances[group[:, None] == group] = np.inf
        return (self.y[distances.argmin(1)] == self.y).astype(np.float64)


def half_turns(signal: SignalDescription) -> NDArray[np.float32]:
    """A sign for each channel: as recorded, and turned half round about x, y and z."""
    turned = [[1 if c.axis in ("", axis) else -1 for c in signal.channels] for axis in AXES]
    return np.array([[1] * len(signal.channels), *turned], np.float32)


def goes_any_way_up(windows: Windows) -> bool:
    """Whether these are the phone page's, and each class still lies apart after any half turn."""
    signal = windows.signal
    triples = [list(triple) for device in signal.triples().values() for triple in device]
    if not triples or not is_from_recorder(windows):
        return False
    rows = np.unique(np.linspace(0, len(windows) - 1, _POCKET_WINDOWS).astype(np.int64))
    turns, rng = half_turns(signal), np.random.default_rng(0)
    x = np.concatenate(turns[:, None, None] * windows.x[rows])
    # One take has one angle and one restlessness, which would tell two postures apart by chance.
    x += rng.normal(size=x.shape) * [_FIDGETING.get(c.unit, 0) for c in signal.channels]
    tilts = Rotation.from_rotvec(rng.normal(0, _POCKET_DEGREES, (len(x), 3)), True).as_matrix()
    for triple in triples:
        x[..., triple] = x[..., triple] @ tilts
    # With one take a class, neighbours come from other blocks of time.
    y, blocks = np.tile(windows.y[rows], len(turns)), np.tile(rows // _POCKET_BLOCK, len(turns))
    features = shape_features(x)
    right = Sample(x, y, blocks.astype(str)).recognised(features, features)
    testable = [label for label in np.unique(y) if len(set(blocks[y == label])) > 1]
    return all(right[y == label].mean() >= _POCKET_RECOGNISED for label in testable)


def candidate_flips(signal: SignalDescription) -> list[NDArray[np.float32]]:
    """A sign for each channel, for each way to reverse axes of a single device."""
    devices = list(signal.triples().values())
    if len(devices) != 1 or len(signal.channels) > _FLIP_CHANNELS:
        return []
    flips = []
    for axes in list(product((1, -1), repeat=3))[1:]:
        signs = np.ones(len(signal.channels), np.float32)
        for triple in devices[0]:
            # A rate of turn reverses once more in a mirror. Bare arrays mostly have it second.
            turning = signal.channels[triple[0]].sensor in (GYROSCOPE, "sensor2")
            signs[list(triple)] = np.multiply(axes, np.prod(axes) if turning else 1)
        flips.append(signs)
    return flips


def harmless_flips(windows: Windows, zero: NDArray[np.float32]) -> list[NDArray[np.float32]]:
    """The candidate flips, about `zero`, that keep each class recognisable."""
    flips = candidate_flips(windows.signal)
    if not flips or not (sample := Sample.of(windows, zero, _FLIP_WINDOWS)):
        return []
    known, y = shape_features(sample.x), sample.y
    plain, counts = sample.recognised(known, known), np.maximum(np.bincount(y), 1)
    if plain.mean() < (1 + counts.max() / len(y)) / 2:
        return []  # Neighbours say too little of these classes to vouch for a flip.
    losses = [plain - sample.recognised(shape_features(sample.x * signs), known) for signs in flips]
    return [
        signs
        for signs, loss in zip(flips, losses, strict=True)
        if loss.mean() < _LOSS_OVERALL and (np.bincount(y, loss) / counts).max() < _LOSS_IN_A_CLASS
    ]


def choose_flips(
    recipe: Recipe, windows: Windows, zero: NDArray[np.float32]
) -> NDArray[np.float32]:
    """Rows of a sign for each channel, which training draws from. The first changes nothing."""
    mirrors = harmless_flips(windows, zero) if recipe.mirror else []
    flips = np.array([np.ones_like(zero), *mirrors])
    if recipe.any_way_up and goes_any_way_up(windows):
        return np.concatenate(half_turns(windows.signal)[:, None] * flips)
    return flips


def _judge_one_device(windows: Windows) -> tuple[bool, str]:
    """Whether to turn it any way up, and why."""
    if is_from_recorder(windows):
        if goes_any_way_up(windows):
            return True, "a phone goes into a pocket any way up"
        return False, "some activities look alike once the phone is turned over"
    sample = Sample.of(windows, sensor_zero(windows.signal, windows.x), _ROTATION_WINDOWS)
    if sample is None or windows.signal.window < 3:
        return False, "there is too little to compare"
    (channels,) = windows.signal.devices().values()
    views = (
        _features(sample.x[..., channels]),
        _features(_rotation_invariant(sample.x, windows.signal)),
    )
    plain, free, both = (sample.recognised(f, f).mean() for f in (*views, np.hstack(views)))
    figures = (
        f"the nearest window of other training data has the right activity {plain:.0%} of the "
        f"time by the device's axes, {free:.0%} by rotation-invariant features, "
        f"{both:.0%} by both"
    )
    if plain < _LEAST_RECOGNISED:
        return False, f"the activities are too alike to give up their directions ({figures})"
    if free >= plain + _AHEAD or (free >= _KEPT * plain and both >= plain + _ADDED):
        return True, f"the activities can be told apart without its orientation ({figures})"
    return False, f"its orientation tells the activities apart ({figures})"


def choose_rotation(recipe: Recipe, windows: Windows) -> Choice:
    """Settles `auto_rotation`. The recipe's own `rotation` and `any_way_up` are never lowered."""
    devices = len(windows.signal.triples())
    if not recipe.auto_rotation or not devices:
        return Choice(replace(recipe, auto_rotation=False))
    degrees, share = recipe.rotation, recipe.any_way_up
    if devices > 1:
        degrees, share = max(degrees, _SEVERAL_DEGREES), max(share, _SEVERAL_DEVICES)
        why = f"with {devices} devices, the others cover for one that is rotated"
    else:
        wide, why = _judge_one_device(windows)
        share = max(share, _ONE_DEVICE) if wide else share
    how = f"and any way up in {share:.0%} of the windows" if share else "and no further"
    advice = "" if share else " For a device that can be worn any way up, give --rotation 120."
    return Choice(
        replace(recipe, rotation=degrees, any_way_up=share, auto_rotation=False),
        f"Training rotated {'each' if devices > 1 else 'the'} device by about {degrees:g}°, {how}: "
        f"{why}.{advice}",
    )
