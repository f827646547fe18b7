"""A few numbers that say how a device lies and moves in a window."""

from types import ModuleType
from typing import Any, Literal

import numpy as np

# The least variance that counts, as a share of the sensor's in training. Below it lies the noise
# of a sensor, which tells one device from another and not one activity from another.
FLOOR = 3e-4
# Below about this variance a device is at rest, and its posture is all there is to judge.
RESTING = 0.01
_SLIGHT = 0.02

# How a device may be worn: as in training; any way up while it moves, and at rest also rotated
# half round or upside down; or any way up at all times.
Wearing = Literal["fixed", "flipped", "free"]


def _lags(window: int) -> list[int]:
    return sorted({max(1, round(window * share)) for share in (1 / 64, 1 / 18, 1 / 5)} - {window})


def movement_statistics(
    vectors: Any, wearing: Wearing, ops: ModuleType = np, *, light: bool = False
) -> Any:
    """Logarithms and ratios `(n, statistics)`, of which the first are each sensor's log variance.

    Args:
        vectors: `(n, time, 3 * sensors)`, scaled to a variance of 1 a sensor over all training
            windows. The first sensor's mean is taken for gravity.
        wearing: The rotations of the device that must not change the statistics.
        ops: `numpy` or `keras.ops`.
        light: Leave out those that take the most operators on a microcontroller.
    """
    sensors = vectors.shape[2] // 3
    # Constant matrices do the grouping, as products convert to any device's operators.
    summing = np.kron(np.eye(sensors), np.ones((3, 1))).astype(np.float32)
    next_axis = np.kron(np.eye(sensors), np.roll(np.eye(3), 1, 0)).astype(np.float32)
    from_first = np.eye(3 * sensors, 3, dtype=np.float32) @ np.tile(np.eye(3, dtype="f"), sensors)

    def total(axes: Any) -> Any:
        return ops.matmul(axes, summing)

    def each_axis(values: Any) -> Any:
        return ops.matmul(values, summing.T)

    mean = ops.mean(vectors, 1)
    moving = vectors - ops.expand_dims(mean, 1)
    squares = moving * moving
    power = total(squares)
    variances = ops.mean(squares, 1) + FLOOR / 3
    energy, level = total(variances), total(mean * mean)
    spread = each_axis(energy)
    shares = variances / spread
    together = ops.mean(moving * ops.matmul(moving, next_axis), 1) / spread
    down = ops.matmul(mean / ops.sqrt(each_axis(level) + 1e-6), from_first)
    vertical = total(down * (down * shares + 2 * ops.matmul(down, next_axis) * together))

    # The slices are the most that a microcontroller holds at once, so the light ones are thinned.
    every = 2 if light else 1
    changes = (moving[:, lag::every] - moving[:, :-lag:every] for lag in _lags(vectors.shape[1]))
    tempo = [(total(ops.mean(change * change, 1)) + 2 * FLOOR) / energy for change in changes]
    bursts = (ops.mean(power * power, 1) + FLOOR**2) / (energy * energy)
    on_many_axes = 1 + _SLIGHT - total(shares * shares + 2 * together * together)
    upright = (vertical + _SLIGHT) / (1 + _SLIGHT - vertical)
    positive = [energy, level + _SLIGHT * energy, *tempo]
    positive += [] if light else [bursts, on_many_axes, upright]
    logarithms = ops.log(ops.concatenate(positive, 1))
    if wearing == "fixed":
        direction = mean / ops.sqrt(each_axis(level + energy))
        return ops.concatenate([logarithms, direction, shares if light else together], 1)
    if wearing == "flipped":
        at_rest = RESTING**2 / (RESTING**2 + spread * spread)
        return ops.concatenate([logarithms, (2 * down * down * at_rest)[:, :3]], 1)
    return logarithms
