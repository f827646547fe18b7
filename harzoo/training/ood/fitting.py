"""Fitting the detector: for new people if there are several, and else for their other takes."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from harzoo.applications.recipe import Recipe, optional_devices
from harzoo.data.splits.folds import group_names, k_fold, strictest_grouping
from harzoo.data.windows import Windows
from harzoo.training.ood import outliers
from harzoo.training.ood.detector import Detector, DeviceDetector
from harzoo.training.ood.learners import clusters_of, fit_clusters, fit_network
from harzoo.training.ood.movement import FLOOR, RESTING, Wearing, movement_statistics
from harzoo.training.ood.sensors import Sensors, scaling, watched_devices

Array = NDArray[np.float32]
Rows = NDArray[np.int64]

UNKNOWN = "unknown"
# The share of unseen people's windows that may lose their class, and the least that it is cut to.
MISSED, _FEWEST_MISSED = 0.03, 0.01
_FOLDS = 8
_UNITS, _LIGHT_UNITS = 32, 24  # In the network's hidden layer.
_MOST_WINDOWS, _MOST_VALUES = 3000, 2**24
_WIDE_ROTATION, _MOSTLY = 40.0, 0.5
# Variances of a device that keeps still, and of one in a class such as sitting.
_STILL, _QUIET = 3 * FLOOR, 10 * FLOOR
# A class with this share of still windows is one in which people keep still.
_OFTEN_STILL = 0.1
# More room, in log odds, for a threshold that rests on fewer than so many people.
_MARGIN, _ENOUGH_PEOPLE = 1.0, 4


@dataclass(frozen=True)
class _Variation:
    """How the windows to come may differ from the training windows.

    Attributes:
        rotation: The least standard deviation about each axis, in degrees.
        size: With `tempo`, the standard deviation of the logarithm of a factor.
        slack: The least standard deviation of a statistic, however alike the windows are.
        damping: Divides the signal, which sinks fidgeting into the floor of the statistics.
    """

    rotation: float
    size: float
    tempo: float
    slack: float
    damping: float


_BETWEEN_PEOPLE = _Variation(rotation=10, size=0.2, tempo=0.15, slack=0.03, damping=1)
# One person keeps their size and tempo, but pockets the device and fidgets anew each time.
_BETWEEN_TAKES = _Variation(rotation=20, size=0.1, tempo=0.08, slack=0.1, damping=5)
# One or two people's own recordings say too little of other days to set a threshold by.
_OWN_THRESHOLD, _FEW_PEOPLE = 3.5, 2
# Where nobody is named, so few windows a class are taken for one person's.
_FEW_WINDOWS = 250


@dataclass(frozen=True)
class _Examples:
    """One device's statistics of each window, of a similar one and of a synthetic outlier."""

    pick: Array
    offset: Array
    slack: float
    units: int
    still: NDArray[np.bool_]
    real: Array
    similar: Array
    outlying: Array


def _examples(
    windows: Windows,
    sensors: Sensors,
    varied: _Variation,
    wearing: Wearing,
    light: bool,
    rng: np.random.Generator,
) -> _Examples:
    pick, offset = (each / varied.damping for each in scaling(windows.signal, windows.x, sensors))
    vectors = np.asarray(windows.x) @ pick - offset
    statistics = partial(movement_statistics, wearing=wearing, light=light)
    real = statistics(vectors)
    energy, y = np.exp(real[:, : len(sensors)].max(1)), windows.y
    energy = FLOOR + (energy - FLOOR) * varied.damping**2
    still, quiet = energy < _STILL, energy < _QUIET
    stiller = still | (quiet & (np.bincount(y, quiet)[y] > np.bincount(y)[y] / 2))
    degrees = varied.rotation if len(sensors[0]) == 3 else 0.0
    resting = real[:, 0] < np.log(RESTING)
    posed = (resting | (wearing == "fixed")) & (wearing != "free" and degrees > 0)
    alike = outliers.similar(vectors, stiller, degrees, varied.size, varied.tempo, rng)
    outlying = statistics(outliers.outlying(vectors, posed, degrees, rng))
    units = _LIGHT_UNITS if light else _UNITS
    return _Examples(pick, offset, varied.slack, units, still, real, statistics(alike), outlying)


def _per_device(
    examples: list[_Examples], y: Rows, rows: Rows, rng: np.random.Generator
) -> tuple[DeviceDetector, ...]:
    known = [np.concatenate([each.real[rows], each.similar[rows]]) for each in examples]
    cluster = clusters_of(np.concatenate(known, 1), np.tile(y[rows], 2))
    return tuple(
        DeviceDetector(
            each.pick,
            each.offset,
            *fit_clusters(points, cluster, each.slack),
            *fit_network(points, each.outlying[rows], each.slack, each.units, rng),
        )
        for each, points in zip(examples, known, strict=True)
    )


def in_distribution(windows: Windows) -> Rows:
    """The windows that should keep a class: all but those of a class named "unknown"."""
    is_unknown = np.array([name == UNKNOWN for name in windows.signal.class_names])
    return np.flatnonzero(~is_unknown[windows.y])


def _sample(windows: Windows, rows: Rows) -> Rows:
    """As many of each class as there is room for, from all over the data."""
    classes = np.unique(windows.y[rows])
    room = max(20, min(_MOST_WINDOWS, _MOST_VALUES // windows.x[0].size) // len(classes))
    members = (rows[windows.y[rows] == label] for label in classes)
    picked = (own[np.linspace(0, len(own) - 1, room).astype(np.int64)] for own in members)
    return np.unique(np.concatenate(list(picked)))


def _without_pauses(examples: list[_Examples], y: Rows) -> Rows:
    """Where no class is a still one, a still window is a pause that was labelled by mistake."""
    still = np.all([each.still for each in examples], 0)
    if any(still[y == label].mean() >= _OFTEN_STILL for label in np.unique(y)):
        return np.arange(len(y))
    return np.flatnonzero(~still)


def _threshold(
    detector: Detector,
    examples: list[_Examples],
    windows: Windows,
    rows: Rows,
    sizes: Rows,
    rng: np.random.Generator,
) -> float:
    """From fits without each group in turn. `sizes` are the classes' before sampling."""
    y, by, scores, labels = windows.y, strictest_grouping(windows), [], []
    for fold in k_fold(windows, by, _FOLDS):
        train = np.intersect1d(fold.train, rows)
        # A class that only the held-out people did is rightly unknown to the rest.
        test = np.intersect1d(fold.test[np.isin(y[fold.test], y[train])], rows)
        if len(test):
            apart = replace(detector, devices=_per_device(examples, y, train, rng))
            # One person on one day varies less than the people and days to come.
            held = [(each.real if by == "subject" else each.similar)[test] for each in examples]
            scores.append(apart.combine(held)[:, 0])
            labels.append(y[test])
    if not scores:  # Too few windows to hold any out.
        seen = detector.combine([each.similar[rows] for each in examples])
        return float(seen.max()) + 3 * _MARGIN
    score, label = np.concatenate(scores), np.concatenate(labels)
    kept = 1 - max(_FEWEST_MISSED, MISSED - (1 - len(rows) / len(y)))
    # Both for all windows together, and with each class counting the same.
    evenly = 1 / np.bincount(label)[label]
    threshold = max(
        np.quantile(score, kept, weights=weights, method="inverted_cdf")
        for weights in (evenly, evenly * sizes[label])
    )
    margin = _MARGIN if len(group_names(windows, "subject")) < _ENOUGH_PEOPLE else 0
    return float(threshold) + margin


def _is_of_few_people(windows: Windows) -> bool:
    if people := group_names(windows, "subject"):
        return len(people) <= _FEW_PEOPLE
    return windows.fold is None and len(windows) <= _FEW_WINDOWS * len(np.unique(windows.y))


def _wearing(recipe: Recipe, is_own: bool) -> Wearing:
    if recipe.rotation >= _WIDE_ROTATION or recipe.any_way_up >= _MOSTLY:
        return "free"
    return "flipped" if recipe.any_way_up or is_own else "fixed"


def fit_detector(windows: Windows, recipe: Recipe | None = None, seed: int = 0) -> Detector | None:
    """A detector for a model of these training windows; `None` if all are named "unknown".

    It accepts a device rotated as far as `recipe` rotates it, or missing if `recipe` drops it.
    """
    if not len(rows := in_distribution(windows)):
        return None
    recipe, rng, sizes = recipe or Recipe(), np.random.default_rng(seed), np.bincount(windows.y)
    is_own = _is_of_few_people(windows)
    windows = windows.take(_sample(windows, rows))
    y, devices = windows.y, watched_devices(windows.signal)
    wearing, varied = _wearing(recipe, is_own), _BETWEEN_TAKES if is_own else _BETWEEN_PEOPLE
    varied = replace(varied, rotation=max(recipe.rotation, varied.rotation))
    light = recipe.light_unknown
    examples = [_examples(windows, sensors, varied, wearing, light, rng) for sensors in devices]
    rows = _without_pauses(examples, y)
    optional = bool(optional_devices(recipe, windows.signal))
    fitted = _per_device(examples, y, rows, rng)
    detector = Detector(fitted, _OWN_THRESHOLD, wearing, optional, light)
    if is_own:
        return detector
    return replace(detector, threshold=_threshold(detector, examples, windows, rows, sizes, rng))


def admitting(detector: Detector, person: Windows) -> Detector:
    """The detector, loosened as far as one new person's windows need."""
    x = person.x[in_distribution(person)]
    if not len(x):
        return detector
    needed = np.quantile(detector.ood_scores(x), 1 - MISSED) + _MARGIN
    return replace(detector, threshold=max(detector.threshold, float(needed)))
