"""A gap-free stretch of signal, and changing its rate or its classes."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from harzoo.data.wording import Summarised, abbreviate
from harzoo.errors import OptionError

UNLABELLED = -1
UNKNOWN_START = -1
# Recordings with no clock carry this rate.
NOMINAL_RATE = 50.0


@dataclass(frozen=True, repr=False)
class Recording(Summarised):
    """One gap-free stretch at a steady rate.

    Attributes:
        signal: (samples, channels), in physical units.
        labels: (samples,) class indices, or `UNLABELLED`.
        rate: Samples a second.
        subject: Who was recorded; empty if unknown.
        trial: Unique in the whole data. The pieces of a recording split at gaps share it.
        offset: The first sample's index in its trial, at `rate`.
    """

    signal: NDArray[np.float32]
    labels: NDArray[np.integer]
    rate: float
    subject: str = ""
    trial: str = ""
    offset: int = 0

    def __len__(self) -> int:
        return len(self.signal)

    def _facts(self) -> dict[str, object]:
        who = {"subject": self.subject or "unknown", "trial": self.trial}
        return {"shape": self.signal.shape, "rate": f"{self.rate:g} Hz", **who}

    def piece(self, start: int, stop: int) -> "Recording":
        signal, labels = self.signal[start:stop], self.labels[start:stop]
        return replace(self, signal=signal, labels=labels, offset=self.offset + start)


def runs(values: NDArray[np.generic]) -> list[tuple[int, int]]:
    """(start, stop) of each stretch of equal values."""
    if not len(values):
        return []
    edges = [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1).tolist(), len(values)]
    return list(itertools.pairwise(edges))


# A clock that is merely a little fast needs no filter.
_FILTER_BELOW_RATIO = 0.95


@lru_cache(maxsize=64)
def _filter(rate: float, target: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    from scipy.signal import butter, sosfilt_zi

    sections = butter(8, 0.4 * target, fs=rate, output="sos")
    return sections, sosfilt_zi(sections)


def low_pass(values: NDArray[np.floating], rate: float, target: float) -> NDArray[np.floating]:
    """Removes from one channel, with no delay, what would alias at the `target` rate."""
    if target >= rate * _FILTER_BELOW_RATIO or len(values) < 2:
        return values
    from scipy.signal import sosfilt  # Slow to import, and often not needed.

    # This is SciPy's `sosfiltfilt`, which would find the filter's resting state anew each time.
    sections, resting = _filter(rate, target)
    pad = min(len(values) - 1, math.ceil(12 * rate / target))
    before, after = 2 * values[0] - values[pad:0:-1], 2 * values[-1] - values[-2 : -pad - 2 : -1]
    values = np.concatenate([before, values, after])
    for _ in ("forwards", "backwards"):
        values = sosfilt(sections, values, zi=resting * values[0])[0][::-1]
    return values[pad:-pad]


def resample(recording: Recording, rate: float) -> Recording:
    """The recording at another rate, on a grid that starts at its trial's first sample."""
    if math.isclose(rate, recording.rate):
        return recording
    ratio = recording.rate / rate
    first = math.ceil(recording.offset / ratio - 1e-9)
    last = math.floor((recording.offset + len(recording) - 1) / ratio + 1e-9)
    positions = np.arange(first, last + 1) * ratio - recording.offset
    known = np.arange(len(recording))
    signal = np.empty((len(positions), recording.signal.shape[1]), np.float32)
    for index, values in enumerate(recording.signal.T):
        signal[:, index] = np.interp(positions, known, low_pass(values, recording.rate, rate))
    labels = recording.labels[np.rint(positions).astype(np.int64)]
    return replace(recording, signal=signal, labels=labels, rate=rate, offset=first)


Relabelling = Mapping[str, str | None]


def relabel_classes(
    names: Sequence[str], mapping: Relabelling
) -> tuple[tuple[str, ...], NDArray[np.int32]]:
    """The classes that are left, and the new index for each old one, then for `UNLABELLED`."""
    if unknown := [name for name in mapping if name not in names]:
        raise OptionError(
            f"There is no class {unknown[0]!r} to relabel. Choose from: {abbreviate(names, 40)}."
        )
    renamed = [mapping.get(name, name) for name in names]
    kept = tuple(dict.fromkeys(name for name in renamed if name))
    return kept, map_classes(renamed, kept)


def map_classes(old: Sequence[str | None], new: Sequence[str]) -> NDArray[np.int32]:
    """The index among `new` of each name in `old`, and last an entry for `UNLABELLED` (-1)."""
    position = {name: index for index, name in enumerate(new)}
    return np.array([*(position.get(name or "", UNLABELLED) for name in old), UNLABELLED], np.int32)


def renumber_labels(
    pieces: Sequence[Recording], indices: NDArray[np.int32]
) -> tuple[Recording, ...]:
    return tuple(replace(piece, labels=indices[piece.labels]) for piece in pieces)
