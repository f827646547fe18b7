"""Fitting the detector: for new people if there are several, and else for their other takes.

Each device gets clusters of the known windows' statistics, and a small network that tells those
from synthetic outliers. The threshold comes from people whom a fit has not seen.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray
from sklearn.cluster import KMeans
from sklearn.neural_network import MLPClassifier

from harzoo.applications.recipe import Recipe, optional_devices
from harzoo.data.physics import sensor_zero
from harzoo.data.signal import (
    ACCELEROMETER,
    GRAVITY,
    LINEAR_ACCELERATION,
    MAGNETOMETER,
    SignalDescription,
    conversion_factor,
)
from harzoo.data.splits import group_names, k_fold, strictest_grouping
from harzoo.data.windows import Windows
from harzoo.inference.interpreter import UNKNOWN
from harzoo.training import synthetic_movement
from harzoo.training.detector import (
    NOISE_VARIANCE,
    RESTING_VARIANCE,
    Array,
    Detector,
    DeviceDetector,
    Wearing,
    movement_statistics,
    table_margin,
)

Rows = NDArray[np.int64]
Sensors = list[tuple[int, ...]]  # The channel indices of each sensor of one device.

# The share of unseen people's windows that may lose their class, and the least that it is cut to.
_MISSED, _FEWEST_MISSED = 0.03, 0.01
_FOLDS = 8
# Few people show too little of how others differ, so each one short of enough adds room to the
# threshold, in log odds. `_MARGIN` is the room where no people can be counted.
_ENOUGH_PEOPLE, _MARGIN_PER_PERSON, _MARGIN = 10, 0.3, 1.0
# One or two people's recordings say too little of other days to set a threshold by.
_FEW_PEOPLE, _THRESHOLD_FOR_FEW = 2, 3.5
# Where nobody is named, so few windows a class are taken for one person's.
_FEW_WINDOWS = 250

_MOST_DEVICES, _MOST_SENSORS = 8, 3
_MOST_WINDOWS, _MOST_VALUES = 3000, 2**24
_CLUSTERS_PER_CLASS, _MOST_CLUSTERS, _SMALLEST_CLUSTER = 3, 36, 20
_HIDDEN_UNITS, _LIGHT_HIDDEN_UNITS = 32, 24
_NETWORK_OPTIONS = {"alpha": 0.2, "learning_rate_init": 0.03, "beta_2": 0.99}
_ROUNDS, _ROWS_PER_ROUND = 16, 2000

# A recipe that rotates by this many degrees, or turns over this share of the windows, lets a
# device be worn any way up.
_WIDE_ROTATION, _OFTEN_TURNED = 40.0, 0.5
# The variances of a device that keeps still, and of one in a class such as sitting.
_STILL_VARIANCE, _QUIET_VARIANCE = 3 * NOISE_VARIANCE, 10 * NOISE_VARIANCE
# A class with this share of still windows is one in which people keep still.
_OFTEN_STILL = 0.1
# A class with this share of windows that lie as on a table could not do without them.
_OFTEN_LEVEL = 0.1


@dataclass(frozen=True)
class _Variation:
    """How the windows to come may differ from the training windows.

    Attributes:
        rotation: The least standard deviation about each axis, in degrees.
        size: With `tempo`, the standard deviation of the logarithm of a factor.
        slack: The least standard deviation of a statistic, however alike the windows are.
        damping: Divides the signal, which sinks fidgeting into the noise.
    """

    rotation: float
    size: float
    tempo: float
    slack: float
    damping: float


_BETWEEN_PEOPLE = _Variation(rotation=10, size=0.2, tempo=0.15, slack=0.03, damping=1)
# One person keeps their size and tempo, but pockets the device and fidgets anew each time.
_BETWEEN_TAKES = _Variation(rotation=20, size=0.1, tempo=0.08, slack=0.1, damping=5)


@dataclass(frozen=True)
class _Examples:
    """One device's statistics of each window, of a similar one and of a synthetic outlier."""

    pick: Array
    offset: Array
    slack: float
    hidden_units: int
    still: NDArray[np.bool_]
    real: Array
    similar: Array
    outlying: Array


def _choose_sensors(signal: SignalDescription, triples: list[tuple[int, int, int]]) -> Sensors:
    """One device's sensors that tell of movement, beginning with one that feels gravity."""
    kinds = {triple: signal.channels[triple[0]].sensor for triple in triples}
    # A compass tells of the place, and an accelerometer holds its two parts.
    needless = {MAGNETOMETER}
    if ACCELEROMETER in kinds.values():
        needless |= {GRAVITY, LINEAR_ACCELERATION}
    kept = [triple for triple in triples if kinds[triple] not in needless]
    kept.sort(key=lambda triple: kinds[triple] not in (ACCELEROMETER, GRAVITY))
    return list(kept[:_MOST_SENSORS])


def choose_devices(signal: SignalDescription) -> list[Sensors]:
    """The channels of each motion sensor, by device. Without any, lone channels stand in."""
    candidates = (_choose_sensors(signal, triples) for triples in signal.triples().values())
    devices = [sensors for sensors in candidates if sensors]
    if not devices:
        lone: Sensors = [(index,) for index in range(len(signal.channels))]
        devices = [lone[at : at + _MOST_SENSORS] for at in range(0, len(lone), _MOST_SENSORS)]
    spread = np.linspace(0, len(devices) - 1, min(len(devices), _MOST_DEVICES))
    return [devices[round(index)] for index in spread]


def _fit_scaling(signal: SignalDescription, x: Array, sensors: Sensors) -> tuple[Array, Array]:
    """`pick` and `offset`, such that `x @ pick - offset` has a variance of 1 for each sensor."""
    pick = np.zeros((x.shape[2], 3 * len(sensors)), np.float32)
    for number, channels in enumerate(map(list, sensors)):
        values = x[:: max(1, len(x) // 1000), :, channels].reshape(-1, len(channels))
        deviation = np.sqrt(values.var(0, np.float64).sum())
        size = float(np.abs(values).max())
        # A sensor that never moved in training must not be magnified later.
        gain = 1 / (deviation if deviation > 1e-6 * size else 1 + size)
        pick[channels, 3 * number + np.arange(len(channels))] = gain
    return pick, sensor_zero(signal, x) @ pick


def _make_examples(
    windows: Windows,
    sensors: Sensors,
    variation: _Variation,
    wearing: Wearing,
    light: bool,
    rng: np.random.Generator,
) -> _Examples:
    x, y = np.asarray(windows.x), windows.y
    pick, offset = _fit_scaling(windows.signal, x, sensors)
    pick, offset = pick / variation.damping, offset / variation.damping
    vectors = x @ pick - offset
    statistics = partial(movement_statistics, wearing=wearing, light=light)
    real = statistics(vectors)

    damped_variance = np.exp(real[:, : len(sensors)].max(1))
    variance = NOISE_VARIANCE + (damped_variance - NOISE_VARIANCE) * variation.damping**2
    still, quiet = variance < _STILL_VARIANCE, variance < _QUIET_VARIANCE
    in_quiet_class = np.bincount(y, quiet)[y] > np.bincount(y)[y] / 2
    degrees = variation.rotation if len(sensors[0]) == 3 else 0.0
    similar = synthetic_movement.make_similar(
        vectors, still | (quiet & in_quiet_class), degrees, variation.size, variation.tempo, rng
    )

    resting = real[:, 0] < np.log(RESTING_VARIANCE)
    has_posture = (resting | (wearing == "fixed")) & (wearing != "free" and degrees > 0)
    outlying = synthetic_movement.make_outliers(vectors, has_posture, degrees, rng)
    units = _LIGHT_HIDDEN_UNITS if light else _HIDDEN_UNITS
    return _Examples(
        pick, offset, variation.slack, units, still, real, statistics(similar), statistics(outlying)
    )


def _assign_clusters(points: Array, y: Rows) -> Rows:
    """Divides each class, which may be done in several ways, such as with either arm."""
    classes = np.unique(y)
    most = min(_CLUSTERS_PER_CLASS, _MOST_CLUSTERS // len(classes))
    cluster = y * _CLUSTERS_PER_CLASS
    for label in classes:
        rows = np.flatnonzero(y == label)
        count = min(most, len(np.unique(points[rows, 0])) // _SMALLEST_CLUSTER)
        if count > 1:
            cluster[rows] += KMeans(count, random_state=0).fit_predict(points[rows])
    return np.unique(cluster, return_inverse=True)[1]


def _fit_clusters(points: Array, cluster: Rows, slack: float) -> tuple[Array, ...]:
    """One whitening for all clusters, and each one's centre and scales after it."""
    counts = np.bincount(cluster)
    members = [points[cluster == number].astype(np.float64) for number in range(len(counts))]
    means = np.stack([group.mean(0) for group in members])
    covariances = np.stack([np.cov(group.T, bias=True) for group in members])
    covariances += slack**2 * np.eye(points.shape[1])
    pooled = np.average(covariances, 0, counts)
    shrinkage = (0.1 + 9 / (counts + 10))[:, None, None]
    covariances += shrinkage * (pooled - covariances)
    whitening = np.linalg.cholesky(np.linalg.inv(pooled))
    # Each cluster keeps only a scale for each axis, so take the axes along which they differ most.
    sizes, axes = np.linalg.eigh(whitening.T @ covariances @ whitening)
    differences = (axes * np.log(sizes)[:, None] ** 2) @ axes.swapaxes(1, 2)
    whitening = whitening @ np.linalg.eigh(differences.sum(0))[1]
    scales = ((covariances @ whitening) * whitening).sum(1) ** -0.5
    return tuple(array.astype(np.float32) for array in (whitening, means @ whitening, scales))


def _fit_network(
    real: Array, outlying: Array, slack: float, units: int, rng: np.random.Generator
) -> tuple[Array, ...]:
    """A hidden layer's kernel and bias, then the output's, for the log odds of an outlier."""
    points = np.concatenate([real, outlying])
    mean, deviation = points.mean(0), points.std(0) + slack
    points = (points - mean) / deviation
    seed = rng.integers(2**31)
    network = MLPClassifier(units, **_NETWORK_OPTIONS, shuffle=False, random_state=seed)
    for done, rows in enumerate(rng.integers(len(points), size=(_ROUNDS, _ROWS_PER_ROUND)), 1):
        network.partial_fit(points[rows], rows >= len(real), classes=[False, True])
        if len(network.loss_curve_) < done:
            raise KeyboardInterrupt  # scikit-learn has swallowed it.
        # With no negative vote, the odds cannot fall without end far from all examples.
        hidden, vote = network.coefs_
        vote[:] = np.abs(vote) if done == 1 else np.maximum(vote, 0)
    hidden_bias, vote_bias = network.intercepts_
    return hidden / deviation[:, None], hidden_bias - (mean / deviation) @ hidden, vote, vote_bias


def _fit_devices(
    examples: list[_Examples], y: Rows, rows: Rows, rng: np.random.Generator
) -> tuple[DeviceDetector, ...]:
    known = [np.concatenate([device.real[rows], device.similar[rows]]) for device in examples]
    cluster = _assign_clusters(np.concatenate(known, 1), np.tile(y[rows], 2))
    return tuple(
        DeviceDetector(
            device.pick,
            device.offset,
            *_fit_clusters(points, cluster, device.slack),
            *_fit_network(points, device.outlying[rows], device.slack, device.hidden_units, rng),
        )
        for device, points in zip(examples, known, strict=True)
    )


def in_distribution(windows: Windows) -> Rows:
    """The windows that should keep a class: all but those of a class named "unknown"."""
    is_unknown = np.array([name == UNKNOWN for name in windows.signal.class_names])
    return np.flatnonzero(~is_unknown[windows.y])


def _sample_classes(windows: Windows, rows: Rows) -> Rows:
    """As many of each class as there is room for, from all over the data."""
    classes = np.unique(windows.y[rows])
    room = max(20, min(_MOST_WINDOWS, _MOST_VALUES // windows.x[0].size) // len(classes))
    sampled = []
    for label in classes:
        members = rows[windows.y[rows] == label]
        sampled.append(members[np.linspace(0, len(members) - 1, room).astype(np.int64)])
    return np.unique(np.concatenate(sampled))


def _drop_pauses(examples: list[_Examples], y: Rows) -> Rows:
    """Where no class is a still one, a still window is a pause that was labelled by mistake."""
    still = np.all([device.still for device in examples], 0)
    if any(still[y == label].mean() >= _OFTEN_STILL for label in np.unique(y)):
        return np.arange(len(y))
    return np.flatnonzero(~still)


def _choose_threshold(
    detector: Detector,
    examples: list[_Examples],
    windows: Windows,
    rows: Rows,
    class_sizes: Rows,
    rng: np.random.Generator,
) -> float:
    """From fits without each group in turn. `class_sizes` are those before sampling."""
    y, by, scores, labels = windows.y, strictest_grouping(windows), [], []
    for fold in k_fold(windows, by, _FOLDS):
        train = np.intersect1d(fold.train, rows)
        # A class that only the held-out people did is rightly unknown to the rest.
        test = np.intersect1d(fold.test[np.isin(y[fold.test], y[train])], rows)
        if len(test):
            without_group = replace(detector, devices=_fit_devices(examples, y, train, rng))
            # One person on one day varies less than the people and days to come.
            held = [(one.real if by == "subject" else one.similar)[test] for one in examples]
            scores.append(without_group.combine(held)[:, 0])
            labels.append(y[test])
    if not scores:  # There are too few windows to hold any out.
        seen = detector.combine([device.similar[rows] for device in examples])
        return float(seen.max()) + 3 * _MARGIN
    score, label = np.concatenate(scores), np.concatenate(labels)
    kept = 1 - max(_FEWEST_MISSED, _MISSED - (1 - len(rows) / len(y)))
    # That share is kept both with each class counting the same, and of all windows together.
    evenly = 1 / np.bincount(label)[label]
    threshold = max(
        np.quantile(score, kept, weights=weights, method="inverted_cdf")
        for weights in (evenly, evenly * class_sizes[label])
    )
    if people := group_names(windows, "subject"):
        return float(threshold) + _MARGIN_PER_PERSON * max(0, _ENOUGH_PEOPLE - len(people))
    return float(threshold) + _MARGIN


def _is_of_few_people(windows: Windows) -> bool:
    if people := group_names(windows, "subject"):
        return len(people) <= _FEW_PEOPLE
    return windows.fold is None and len(windows) <= _FEW_WINDOWS * len(np.unique(windows.y))


def _choose_wearing(recipe: Recipe, is_of_few: bool) -> Wearing:
    if recipe.rotation >= _WIDE_ROTATION or recipe.any_way_up >= _OFTEN_TURNED:
        return "free"
    return "flipped" if recipe.any_way_up or is_of_few else "fixed"


def _is_often_level(windows: Windows, to_g: Array) -> bool:
    is_level = table_margin(np.asarray(windows.x) @ to_g)[:, 0] > 0
    return any(is_level[windows.y == y].mean() >= _OFTEN_LEVEL for y in np.unique(windows.y))


def find_phone_acceleration(windows: Windows) -> Array | None:
    """`Detector.to_g`, unless the device is known to be no phone or a class does lie level."""
    signal = windows.signal
    if len(by_device := signal.triples()) != 1:
        return None
    ((device, triples),) = by_device.items()
    if device and not any(word in device.lower() for word in ("phone", "pocket")):
        return None
    for triple in triples:
        first = signal.channels[triple[0]]
        if first.sensor == ACCELEROMETER and first.unit in ("g", "mg", "m/s^2"):
            to_g = np.zeros((len(signal.channels), 3), np.float32)
            to_g[triple, range(3)] = conversion_factor(first.unit, "g")
            return None if _is_often_level(windows, to_g) else to_g
    return None


def fit_detector(windows: Windows, recipe: Recipe | None = None, seed: int = 0) -> Detector | None:
    """A detector for a model of these training windows; `None` if all are named "unknown".

    It accepts a device rotated as far as `recipe` rotates it, or missing if `recipe` drops it.
    """
    if not len(rows := in_distribution(windows)):
        return None
    recipe, rng = recipe or Recipe(), np.random.default_rng(seed)
    is_of_few, class_sizes = _is_of_few_people(windows), np.bincount(windows.y)
    windows = windows.take(_sample_classes(windows, rows))
    wearing, light = _choose_wearing(recipe, is_of_few), recipe.light_unknown
    variation = _BETWEEN_TAKES if is_of_few else _BETWEEN_PEOPLE
    variation = replace(variation, rotation=max(recipe.rotation, variation.rotation))
    examples = [
        _make_examples(windows, sensors, variation, wearing, light, rng)
        for sensors in choose_devices(windows.signal)
    ]
    rows = _drop_pauses(examples, windows.y)
    devices = _fit_devices(examples, windows.y, rows, rng)
    optional = bool(optional_devices(recipe, windows.signal))
    to_g = find_phone_acceleration(windows)
    detector = Detector(devices, _THRESHOLD_FOR_FEW, wearing, optional, light, to_g)
    if is_of_few:
        return detector
    threshold = _choose_threshold(detector, examples, windows, rows, class_sizes, rng)
    return replace(detector, threshold=threshold)


def admit_person(detector: Detector, person: Windows) -> Detector:
    """The detector, loosened as far as one new person's windows need."""
    known = person.take(in_distribution(person))
    if not len(known):
        return detector
    if detector.to_g is not None and _is_often_level(known, detector.to_g):
        detector = replace(detector, to_g=None)
    needed = np.quantile(replace(detector, to_g=None).ood_scores(known.x), 1 - _MISSED) + _MARGIN
    return replace(detector, threshold=max(detector.threshold, float(needed)))
