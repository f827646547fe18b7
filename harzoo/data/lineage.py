"""What a model and its ancestors were fitted on, with no name, path or sample in it.

Recordings are known in two ways. A few shapes of their movements outlast resampling and a change
of units. Hashes of consecutive samples serve data with no rate or no accelerometer: of all runs,
those with the lowest hashes are kept, a bottom-k sketch whose size does not grow with the data.
"""

import hashlib
import io
import zipfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from harzoo.data.movements import SHAPE_SIZE, Shapes, can_find_shapes, find_shapes, sample_shapes
from harzoo.data.signal import SignalDescription
from harzoo.data.storage import chunks
from harzoo.data.windows import Windows
from harzoo.data.wording import natural_sorted
from harzoo.errors import ModelError

Hashes = NDArray[np.uint64]

# Stored models depend on these, and on every step of the hashing.
FORMAT = 2
_RUN, _MULTIPLIER = 8, np.uint64(0x9E3779B97F4A7C15)

_KEPT = 2048
_NO_HASH = np.iinfo(np.uint64).max
# A coarse sensor repeats a run by chance now and then.
_TOLERATED = 0.02


def _no_hashes() -> Hashes:
    return np.empty(0, np.uint64)


def _hash_texts(texts: Iterable[object]) -> Hashes:
    digests = (hashlib.sha256(ascii(text).encode()).digest()[:8] for text in texts)
    return np.frombuffer(b"".join(digests), "<u8")


def _mix(values: Hashes) -> Hashes:
    values = (values ^ (values >> np.uint64(32))) * _MULTIPLIER
    return values ^ (values >> np.uint64(29))


def _hash_runs(x: NDArray[np.float32]) -> Hashes:
    """(windows, positions). Runs that repeat a sample, as a still sensor's do, get `_NO_HASH`."""
    bits = (np.asarray(x, np.float32) + np.float32(0)).view(np.uint32)  # -0 becomes 0.
    samples = np.zeros(x.shape[:2], np.uint64)
    for channel in range(x.shape[2]):
        samples = _mix(samples ^ bits[:, :, channel])
    positions = max(0, x.shape[1] - _RUN + 1)
    run = [samples[:, lag : lag + positions] for lag in range(_RUN)]
    hashes, repeats = np.zeros_like(run[0]), np.zeros(run[0].shape, np.int8)
    for lag, sample in enumerate(run):
        hashes = _mix(hashes ^ sample)
        repeats += np.any([sample == earlier for earlier in run[:lag]], axis=0)
    return np.where(2 * repeats <= _RUN, hashes, _NO_HASH)


def _hash_view(signal: SignalDescription) -> Hashes:
    """What decides a sample's values. Hashes of samples compare within one view alone."""
    channels = [(one.sensor, one.axis, one.unit, one.signs) for one in signal.channels]
    return _hash_texts([(float(signal.rate or 0), channels)])


@dataclass(frozen=True, eq=False)
class Lineage:
    """A record of what was seen. `first | second` is the record of both.

    Attributes:
        shapes: Of a few movements in each recording.
        samples: Hashes of runs of samples. Every run whose hash is at most `ceiling` is there.
        views: Hashes of each rate with its channels.
        origins: Hashes of each person with their file or dataset. Only format 1 made any.
        is_complete: False if some training went unrecorded.
        has_all_shapes: False if some training is known by its samples alone.
    """

    shapes: Shapes = field(default_factory=lambda: np.empty((0, SHAPE_SIZE), np.int8))
    samples: Hashes = field(default_factory=_no_hashes)
    views: Hashes = field(default_factory=_no_hashes)
    origins: Hashes = field(default_factory=_no_hashes)
    ceiling: int = 0
    is_complete: bool = True
    has_all_shapes: bool = True

    @classmethod
    def of(cls, windows: Windows) -> "Lineage":
        """The record of a training on these windows."""
        lowest = np.array([_NO_HASH], np.uint64)
        for rows in chunks(windows.x):
            hashes = _hash_runs(windows.x[rows])
            hashes = hashes[hashes < (lowest[-1] if len(lowest) == _KEPT else _NO_HASH)]
            lowest = np.union1d(lowest, hashes)[:_KEPT]
        samples = lowest[lowest != _NO_HASH]
        shapes, has_all_shapes = sample_shapes(windows)
        return cls(
            shapes=shapes,
            samples=samples,
            views=_hash_view(windows.signal),
            ceiling=int(samples.max(initial=0)),
            is_complete=len(samples) > 0,
            has_all_shapes=has_all_shapes,
        )

    def __or__(self, other: "Lineage") -> "Lineage":
        return Lineage(
            shapes=np.unique(np.concatenate([self.shapes, other.shapes]), axis=0),
            samples=np.union1d(self.samples, other.samples),
            views=np.union1d(self.views, other.views),
            origins=np.union1d(self.origins, other.origins),
            ceiling=min(self.ceiling or other.ceiling, other.ceiling or self.ceiling),
            is_complete=self.is_complete and other.is_complete,
            has_all_shapes=self.has_all_shapes and other.has_all_shapes,
        )

    @property
    def is_empty(self) -> bool:
        """Whether no training is on record."""
        return not len(self.views)

    def can_recognise(self, windows: Windows) -> bool:
        """Whether `find_seen` would know these windows' recordings, had they been seen."""
        if self.has_all_shapes and can_find_shapes(windows):
            return True
        same_values = (self.views == _hash_view(windows.signal)).all()
        return bool(same_values) and windows.signal.window >= _RUN

    def find_seen(self, windows: Windows) -> list[str]:
        """The people with a recording that was seen. A recording of nobody stands for itself."""
        groups = np.char.add(np.char.add(windows.subject, "\n"), windows.trial)
        seen = find_shapes(self.shapes, windows, groups) | self._find_samples(windows, groups)
        pairs = (group.partition("\n") for group in seen)
        return natural_sorted(subject or trial for subject, _, trial in pairs)

    def _find_samples(self, windows: Windows, groups: NDArray[np.str_]) -> set[str]:
        """The groups, one name for each window, that hold samples which were seen."""
        if not len(self.samples) or not len(windows):
            return set()
        names, group = np.unique(groups, return_inverse=True)
        found = []
        for rows in chunks(windows.x):
            hashes = _hash_runs(windows.x[rows])
            window, at = np.nonzero(hashes <= self.samples[-1])
            found.append(np.c_[group[rows][window].astype(np.uint64), hashes[window, at]])
        owner, hashes = np.unique(np.concatenate(found), axis=0).T
        is_hit = np.isin(hashes, self.samples)
        hits, chances = (
            np.bincount(owner[which].astype(np.int64), minlength=len(names))
            for which in (is_hit, is_hit | (hashes <= self.ceiling))
        )
        return set(names[hits > _TOLERATED * chances].tolist())

    def find_by_origin(self, windows: Windows, origins: Mapping[str, str]) -> list[str]:
        """The people who were seen in the same file or dataset, which `origins` gives by trial."""
        pairs = set(zip(windows.subject.tolist(), windows.trial.tolist(), strict=True))
        keys = [(subject, origins[trial]) for subject, trial in pairs if trial in origins]
        is_seen = np.isin(_hash_texts(keys), self.origins)
        return natural_sorted(subject for subject, _ in compress(keys, is_seen))

    def to_bytes(self) -> bytes:
        stream = io.BytesIO()
        np.savez(stream, format=FORMAT, **{**vars(self), "ceiling": np.uint64(self.ceiling)})
        return stream.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> "Lineage":
        try:
            with np.load(io.BytesIO(content)) as stored:
                if stored["format"] > FORMAT:
                    return UNKNOWN
                # Format 1 had no shapes. Its hashes of people's names are not carried on.
                lineage = cls(
                    samples=stored["samples"],
                    views=stored["views"],
                    origins=stored["origins"],
                    ceiling=int(stored["ceiling"]),
                    is_complete=bool(stored["is_complete"]),
                    has_all_shapes=bool(stored.get("has_all_shapes", False)),
                )
                return replace(lineage, shapes=stored.get("shapes", lineage.shapes))
        except (ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise ModelError(
                "The model's record of its training data is damaged. Copy the model again."
            ) from error


UNKNOWN = Lineage(is_complete=False)
