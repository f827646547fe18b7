"""What a signal's values give away: gravity, a gyroscope's unit, clipping and a sensor's zero."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from harzoo.data.signal import SignalDescription, conversion_factor
from harzoo.data.storage import excerpts

_MAX_BLOCKS = 2000


@dataclass(frozen=True, slots=True)
class Motion:
    """Typical lengths of a sensor's vector.

    Attributes:
        size: Of a sample.
        steady: Of the mean over a few seconds.
        peak: Of the largest samples.
        sway: Of the largest departures from that mean.
        least_steady: That mean is shorter in only a quarter of the recording.
        spread: From the shortest samples to the longest.
    """

    size: float
    steady: float
    peak: float
    sway: float
    least_steady: float
    spread: float

    @property
    def unit(self) -> str:
        """The unit in which the steady part is gravity, if there is one."""
        for unit in ("g", "m/s^2", "mg"):
            one_g = conversion_factor("g", unit)
            if (
                0.55 < self.steady / one_g < 1.45
                and 0.75 < self.size / one_g < 1.9 * self.steady / one_g
            ):
                return unit
        return ""

    def holds_gravity(self, unit: str = "") -> bool:
        """Stricter than `unit`, and enough to overrule a name: one g nearly all the time."""
        if not self.unit or unit not in ("", self.unit):
            return False
        one_g = conversion_factor("g", self.unit)
        return self.least_steady > 0.75 * one_g and 0.85 < self.steady / one_g < 1.15

    @property
    def is_acceleration(self) -> bool:
        """It holds gravity and is shaken, where a direction or a field keeps its length."""
        return self.holds_gravity() and self.spread > 0.2 * self.size

    def lacks_gravity(self, unit: str = "") -> bool:
        if self.unit:
            return False
        one_g = conversion_factor("g", unit or "g")
        # Swinging an arm gives a steady pull too, but of a size that is gravity in no unit.
        between_units = 1.45 < self.steady < 5.4 and self.size < 7.3
        return self.steady < 0.45 * self.size or self.size < 0.4 * one_g or between_units


def measure(axes: Sequence[NDArray[np.floating]], block: int = 100) -> Motion:
    """Measures blocks of this many samples, spread over the recording."""
    values = np.stack([excerpts(axis, block, _MAX_BLOCKS) for axis in axes], -1).astype(np.float64)
    present = np.isfinite(values).all(axis=-1)
    if not present.any():
        return Motion(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    values[~present] = 0
    counts = present.sum(axis=1)
    means = values.sum(axis=1) / np.maximum(counts, 1)[:, None]
    lengths = np.linalg.norm(values, axis=-1)[present]
    steadies = np.linalg.norm(means[counts > 0], axis=-1)
    shortest, size, longest, peak = np.quantile(lengths, (0.05, 0.5, 0.95, 0.995)).tolist()
    least_steady, steady = np.quantile(steadies, (0.25, 0.5)).tolist()
    sway = float(np.quantile(np.linalg.norm(values - means[:, None], axis=-1)[present], 0.995))
    return Motion(size, steady, peak, sway, least_steady, longest - shortest)


# Over a second, the pull of a step or a swing averages out more than a turn does. Only a shorter
# span shows quick turns to and fro.
SLOW_SECONDS, QUICK_SECONDS = 1.0, 0.2


@dataclass(frozen=True)
class Turning:
    """Sums of squares and products of turns, which add up over recordings.

    Attributes:
        seen: Of gravity's own, in radians.
        told: Of the gyroscope's, as if it were in rad/s.
    """

    seen: float = 0.0
    told: float = 0.0
    both: float = 0.0
    seconds: float = 0.0

    def __add__(self, other: "Turning") -> "Turning":
        return Turning(
            self.seen + other.seen,
            self.told + other.told,
            self.both + other.both,
            self.seconds + other.seconds,
        )

    @property
    def agreement(self) -> float:
        """A correlation: 1 if the gyroscope explains every turn, and 0 if it explains none."""
        return abs(self.both) / (self.seen * self.told) ** 0.5 if self.both else 0.0

    @property
    def radians(self) -> float:
        """The radians a second in one unit of the gyroscope."""
        return abs(self.both) / self.told if self.both else 0.0

    @property
    def angle_seen(self) -> float:
        return (self.seen / self.seconds) ** 0.5 if self.seconds else 0.0

    @property
    def angle_told(self) -> float:
        return (self.told / self.seconds) ** 0.5 if self.seconds else 0.0


def _smoothed(values: NDArray[np.float64], rows: int) -> NDArray[np.float64]:
    sums = np.cumsum(values, axis=0)
    return (sums[rows:] - sums[:-rows]) / rows


def turning(
    acceleration: NDArray[np.float64], rotation: NDArray[np.float64], period: float, seconds: float
) -> Turning:
    """Compares turns over `seconds` in two (samples, 3) stretches with no gap, in any units."""
    width, lag = (max(1, round(span / period)) for span in (seconds / 2, seconds))
    if len(rotation) < 2 * (width + lag) or not np.isfinite([acceleration, rotation]).all():
        return Turning()
    pull = _smoothed(acceleration, width)
    down = pull / np.maximum(np.linalg.norm(pull, axis=1, keepdims=True), 1e-12)
    path = np.cumsum(np.cross(down, _smoothed(rotation, width)), axis=0) * period
    seen, told = (vectors[lag:] - vectors[:-lag] for vectors in (down, path))
    seen, told = seen - seen.mean(axis=0), told - told.mean(axis=0)  # A gyroscope has a bias.
    return Turning(
        float((seen**2).sum() * period),
        float((told**2).sum() * period),
        float((seen * told).sum() * period),
        len(seen) * period,
    )


_LEAST_HITS, _LEAST_LEVELS = 4, 30


def clipped_at(axis: NDArray[np.floating]) -> float | None:
    """The size at which one axis is cut off, if it is."""
    values = (axis if len(axis) < 200_000 else excerpts(axis, 1000, 200)).ravel()
    values = values[np.isfinite(values)]
    for signed in (values, -values) if len(values) else ():
        top = signed.max()
        if np.count_nonzero(signed >= top - 0.001 * (top - signed.min())) < _LEAST_HITS:
            continue
        reach = top - np.median(signed[signed < top]) if signed.min() < top else 0
        at_top = signed >= top - 0.001 * reach
        hits = np.count_nonzero(at_top[1:] & ~at_top[:-1])
        if top <= 0 or hits < _LEAST_HITS or len(np.unique(signed)) < _LEAST_LEVELS:
            continue
        # A smooth crest also lingers near its top, but more so just below it than at it.
        if at_top.sum() > np.count_nonzero(signed > top - 0.05 * reach) / 2:
            flat = np.count_nonzero(at_top[1:] & at_top[:-1])
            # A wave that repeats exactly reaches one top each time, but never stays there.
            if flat or len(np.unique(signed)) > len(signed) / 2:
                return float(top)
    return None


def pair_statistics(x: NDArray[np.floating]) -> NDArray[np.floating]:
    """For each window and pair of channels: their correlation, then which of them leads.

    The lead tells a clockwise movement from an anticlockwise one.
    """
    unit = (x - x.mean(1, keepdims=True)) / np.maximum(x.std(1, keepdims=True), 1e-12)
    together = unit.transpose(0, 2, 1) @ unit
    lagged = unit[:, 1:].transpose(0, 2, 1) @ unit[:, :-1]
    upper = np.triu_indices(x.shape[2], 1)
    pairs = [together[:, *upper], (lagged - lagged.transpose(0, 2, 1))[:, *upper]]
    return np.concatenate(pairs, axis=1) / x.shape[1]


def sensor_zero(signal: SignalDescription, x: NDArray[np.float32]) -> NDArray[np.float32]:
    """Each channel's value for a vector of length zero.

    It is 0, except for raw sensor codes: those have no unit and are never negative, and their
    zero is in the middle of their range.
    """
    sample = x[:: max(1, len(x) // 2000)]
    low, high = sample.min((0, 1)), sample.max((0, 1))
    zero = np.zeros(x.shape[2], np.float32)
    for triples in signal.triples().values():
        for triple in map(list, triples):
            if not signal.channels[triple[0]].unit and (low[triple] >= 0).all():
                zero[triple] = (low[triple] + high[triple]) / 2
    return zero
