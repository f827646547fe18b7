"""Synthetic windows for the detector, made from real ones: similar ones and outliers.

All take and give one device's vectors, `(n, time, 3 * sensors)`.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

Array = NDArray[np.float32]

_OUTLYING_DEGREES = 50.0


def _rotate(vectors: Array, degrees: NDArray[np.float64], rng: np.random.Generator) -> Array:
    """Each window rotated about an axis of its own."""
    axes = rng.normal(size=(len(vectors), 3))
    rotations = Rotation.from_rotvec(axes * (degrees / np.linalg.norm(axes, axis=1))[:, None], True)
    triples = vectors.reshape(len(vectors), vectors.shape[1] * vectors.shape[2] // 3, 3)
    return (triples @ rotations.as_matrix().astype(np.float32)).reshape(vectors.shape)


def _warp_time(vectors: Array, tempo: NDArray[np.float64]) -> Array:
    """Each window played at its tempo, and backwards again from its end."""
    count, window, width = vectors.shape
    if (last := window - 1) < 1:
        return vectors
    position = last - np.abs(np.outer(tempo, np.arange(window)) % (2 * last) - last)
    before = np.minimum(position.astype(np.int64), last - 1)
    rows, samples = before + window * np.arange(count)[:, None], vectors.reshape(-1, width)
    left, right = samples.take(rows, 0), samples.take(rows + 1, 0)
    return left + (right - left) * (position - before).astype(np.float32)[..., None]


def _scale(vectors: Array, gain: NDArray[np.float64]) -> Array:
    mean = vectors.mean(1, keepdims=True)
    return mean + (vectors - mean) * gain.astype(np.float32)[:, None, None]


def _mix_axes(vectors: Array, rng: np.random.Generator) -> Array:
    """Each sensor's movement along other axes, in the same posture."""
    sensors = vectors.shape[2] // 3
    blocks = np.kron(np.eye(sensors), np.full((3, 3), 3**-0.5))
    mixing = (blocks * rng.normal(size=(len(vectors), *blocks.shape))).astype(np.float32)
    mean = vectors.mean(1, keepdims=True)
    return mean + (vectors - mean) @ mixing


def make_similar(
    vectors: Array,
    still: NDArray[np.bool_],
    rotation: float,
    size: float,
    tempo: float,
    rng: np.random.Generator,
) -> Array:
    """The same activity on another day. `rotation` is in degrees about each axis."""
    count = len(vectors)
    gain = np.exp(size * rng.normal(size=count))
    # Whoever can be this still can be stiller, down to a sensor that never changes.
    gain[still] = np.maximum(rng.uniform(-0.2, 1.2, still.sum()), 0)
    vectors = _scale(_warp_time(vectors, np.exp(tempo * rng.normal(size=count))), gain)
    return _rotate(vectors, rotation * np.sqrt(rng.chisquare(3, count)), rng)


def make_outliers(
    vectors: Array, has_posture: NDArray[np.bool_], rotation: float, rng: np.random.Generator
) -> Array:
    """Another activity: of another tempo, size, shape or, where `has_posture`, posture."""
    chosen = rng.random((4, len(vectors))) < 0.35
    chosen[rng.integers(3 + has_posture), np.arange(len(vectors))] = True
    chosen[3] &= has_posture
    tempo, size, shape, posture = map(np.flatnonzero, chosen)

    def draw_factors(rows: NDArray[np.int64], least: float, most: float) -> NDArray[np.float64]:
        return np.exp(rng.choice([-1, 1], len(rows)) * rng.uniform(least, most, len(rows)))

    changed = vectors.copy()
    changed[tempo] = _warp_time(changed[tempo], draw_factors(tempo, 0.45, 1.1))
    frozen = rng.random(len(size)) < 0.15
    changed[size] = _scale(changed[size], np.where(frozen, 0.01, draw_factors(size, 0.7, 2.5)))
    changed[shape] = _mix_axes(changed[shape], rng)
    degrees = rng.uniform(np.clip(4 * rotation, _OUTLYING_DEGREES, 170), 180, len(posture))
    changed[posture] = _rotate(changed[posture], degrees, rng)
    return changed
