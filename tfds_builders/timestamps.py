"""Files whose sensors each stamp their own samples, put on one steady clock."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from harzoo.data.recording import Recording
from tfds_builders.archive import ArchiveError, Member
from tfds_builders.tables import open_text

if TYPE_CHECKING:
    import pandas as pd

LONGEST_GAP_SECONDS = 0.5


class Samples(NamedTuple):
    """One sensor's times in seconds, and its (samples, 3) values."""

    seconds: NDArray[np.float64]
    values: NDArray[np.float64]


def read_columns(member: Member, types: dict[str, str], **options: Any) -> pd.DataFrame:
    """The named columns of a CSV file. `options` go to `pandas.read_csv`."""
    import pandas as pd  # Slow to import, and a prepared dataset does not need it.

    with open_text(member) as lines:
        try:
            table = pd.read_csv(lines, usecols=list(types), **options).astype(types)
        except ValueError as error:
            raise ArchiveError(
                f"{member.name} is not a table of {', '.join(types)}: {error!s:.200}"
            ) from error
    if table.empty:
        raise ArchiveError(f"{member.name} is empty.")
    return table


def _in_clock_order(samples: Samples) -> Samples:
    seconds, rows = np.unique(samples.seconds, return_index=True)
    known = np.isfinite(seconds)
    return Samples(seconds[known], samples.values[rows[known]])


def _values_at(times: NDArray[np.float64], samples: Samples) -> NDArray[np.float64]:
    """Interpolates, and gives NaN before the first sample, after the last and in long gaps."""
    seconds = samples.seconds
    if not len(seconds):
        return np.full((len(times), 3), np.nan)
    values = np.stack([np.interp(times, seconds, axis) for axis in samples.values.T], axis=1)
    padded = np.r_[-np.inf, seconds, np.inf]
    before = padded[np.searchsorted(padded, times, "right") - 1]
    after = padded[np.searchsorted(padded, times)]
    values[after - before > LONGEST_GAP_SECONDS] = np.nan
    return values


def align_sensors(
    sensors: Sequence[Samples | None], code: int, subject: str, trial: str
) -> Iterator[Recording]:
    """A recording for each gap-free stretch of the first sensor that is there, at its rate.

    A sensor that is `None` gets NaN.
    """
    nothing = Samples(np.empty(0), np.empty((0, 3)))
    ordered = [_in_clock_order(sensor or nothing) for sensor in sensors]
    clock = next((one.seconds for one in ordered if len(one.seconds) > 1), nothing.seconds)
    steps = np.diff(clock)
    is_gap = steps > LONGEST_GAP_SECONDS
    if is_gap.all():
        return
    rate, offset = round(1 / steps[~is_gap].mean()), 0
    for stretch in np.split(clock, np.flatnonzero(is_gap) + 1):
        times = stretch[0] + np.arange(int((stretch[-1] - stretch[0]) * rate + 1e-3) + 1) / rate
        times = np.minimum(times, stretch[-1])
        signal = np.hstack([_values_at(times, one) for one in ordered], dtype=np.float32)
        yield Recording(signal, np.full(len(signal), code), rate, subject, trial, offset)
        offset += len(signal)
