"""From a parser's recordings to windows in splits, with an account of what was lost."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from harzoo.data.dropouts import bridge_dropouts, complete_pieces
from harzoo.data.recording import UNLABELLED, Recording, resample, runs
from harzoo.data.signal import Channel
from harzoo.data.windows import Windows, cut_windows
from harzoo.data.wording import natural_sorted
from harzoo.errors import DataError
from tfds_builders import weak_labels
from tfds_builders.archive import ArchiveError
from tfds_builders.config import WeakLabels, WindowsConfig
from tfds_builders.splits import NO_SPLIT, SPLITS

LONGEST_DROPOUT_SECONDS = 0.5
MAX_PREPARED_BYTES = 50e9

_IN_DROPOUT = "in a dropout too long to interpolate"
_WORRYING_DROPOUT_SHARE = 0.05

# A trial, and the first and past-the-last sample of a stretch of it at the windows' rate.
Stretch = tuple[str, int, int]


class RowCounter:
    """Counts rows at the files' own rate, so that the counts add up to the files' length."""

    def __init__(self, window_rate: float) -> None:
        self.rows = 0
        self.dropped: Counter[str] = Counter()
        self._window_rate = window_rate
        self._remaining: list[tuple[str, int, float, NDArray[np.bool_]]] = []

    def add(self, recording: Recording, unusable: Mapping[str, NDArray[np.bool_]]) -> None:
        """Adds a recording. A row that is unusable for several reasons counts for the first."""
        remaining = np.ones(len(recording), bool)
        self.rows += len(recording)
        for reason, rows in unusable.items():
            self.dropped += Counter({reason: int((remaining & rows).sum())})
            remaining &= ~rows
        self._remaining.append((recording.trial, recording.offset, recording.rate, remaining))

    def keep_only(self, used: Iterable[Stretch], reason: str, reason_if_whole: str = "") -> None:
        """Drops the rows outside `used`; for the second reason where a whole stretch goes."""
        by_trial = defaultdict(list)
        for trial, start, stop in used:
            by_trial[trial].append((start, stop))
        for trial, offset, rate, remaining in self._remaining:
            edges = np.array(by_trial[trial], float).reshape(-1, 2) * rate / self._window_rate
            starts, stops = np.sort(np.ceil(edges - 1e-6), axis=0).T
            rows = offset + np.arange(len(remaining))
            covered = np.searchsorted(starts, rows, "right") > np.searchsorted(stops, rows, "right")
            for start, stop in runs(remaining):
                if remaining[start]:
                    lost = stop - start - int(covered[start:stop].sum())
                    whole = reason_if_whole and lost == stop - start
                    self.dropped += Counter({reason_if_whole if whole else reason: lost})
            remaining &= covered


class Preparation:
    """One pass over a dataset. After `run`, the attributes tell what happened."""

    def __init__(
        self, config: WindowsConfig, offered: Sequence[Channel], labels: Mapping[int, str]
    ) -> None:
        self.row_counter = RowCounter(config.rate)
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.subjects_read: set[str] = set()
        self._config, self._labels = config, labels
        self._signal = config.describe_signal(offered)
        self._columns = [offered.index(channel) for channel in self._signal.channels]
        self._index_of = {name: index for index, name in enumerate(config.classes)}
        if config.weak_labels:
            self._index_of |= dict.fromkeys(config.weak_labels.background, weak_labels.BACKGROUND)
        self._interpolated = 0
        self._missing: Counter[str] = Counter()
        self._filled: Counter[str] = Counter()
        self._zeroed: Counter[str] = Counter()

    def run(self, recordings: Iterable[Recording], subjects: Sequence[str]) -> Windows:
        """The windows, with `split` set. `subjects` are those of the whole dataset."""
        pieces = self.clean(recordings)
        if self._config.one_activity:
            pieces = [
                piece.piece(start, stop - self._config.spare)
                for piece in pieces
                for start, stop in runs(piece.labels)
            ]
        windows = self._cut(pieces)
        split, warnings = self._config.split.assign(windows, subjects)
        if NO_SPLIT in split:
            used = _list_stretches(windows, split != NO_SPLIT)
            self.row_counter.keep_only(used, "in the gap between two splits")
        windows = replace(windows, split=split)
        self._report_dropouts()
        self.warnings += [*warnings, *_warn_of_gaps_in_splits(windows)]
        return windows

    def clean(self, recordings: Iterable[Recording]) -> list[Recording]:
        """Gap-free pieces in the config's channels, rate and classes, with unlabelled time."""
        return [piece for raw in recordings for piece in self._clean_recording(raw)]

    def _clean_recording(self, raw: Recording) -> Iterator[Recording]:
        self.subjects_read.add(raw.subject)
        labels = np.full(len(raw), UNLABELLED, np.int16)
        unusable = {}
        for code in np.unique(raw.labels).tolist():
            if code not in self._labels:
                raise ArchiveError(f"{raw.trial} holds the unknown label {code}.")
            name = self._labels[code]
            if name in self._index_of:
                labels[raw.labels == code] = self._index_of[name]
            else:
                unusable[f"in no class of this set-up ({name})"] = raw.labels == code
        chosen = replace(raw, signal=raw.signal[:, self._columns], labels=labels)
        recording, filled = bridge_dropouts(chosen, LONGEST_DROPOUT_SECONDS)
        if self._config.fill_dropouts:
            self._fill_dropouts(recording)
        missing = ~np.isfinite(recording.signal)
        self._interpolated += filled
        for channel, count in zip(self._signal.channels, missing.sum(axis=0), strict=True):
            self._missing[channel.name] += int(count)
        self.row_counter.add(raw, {**unusable, _IN_DROPOUT: missing.sum(axis=1) > 0})
        for piece in complete_pieces(recording):
            if (piece.labels != UNLABELLED).any():
                yield resample(piece, self._config.rate)

    def _fill_dropouts(self, recording: Recording) -> None:
        """As DeepConvLSTM's preprocessing: interpolates, holds the last value, starts with 0."""
        for channel, values in zip(self._signal.channels, recording.signal.T, strict=True):
            present = np.isfinite(values)
            known, missing = np.flatnonzero(present), np.flatnonzero(~present)
            self._filled[channel.name] += len(missing)
            self._zeroed[recording.trial] += int(known[0]) if len(known) else len(values)
            values[missing] = np.interp(missing, known, values[known], left=0) if len(known) else 0

    def _cut(self, pieces: list[Recording]) -> Windows:
        config = self._config
        stretches = [
            stop - start
            for piece in pieces
            for start, stop in runs(piece.labels != UNLABELLED)
            if piece.labels[start] != UNLABELLED
        ]
        if not stretches:
            raise ArchiveError("It holds no usable rows of this set-up's classes.")
        spliced = config.weak_labels is not None and config.weak_labels.spliced
        self._check_size(stretches, config.window // 5 if spliced else config.window)
        if config.weak_labels:
            windows = self._cut_weakly(pieces, config.weak_labels)
        else:
            windows = cut_windows(pieces, self._signal)
            self.row_counter.keep_only(
                _list_stretches(windows, slice(None)),
                "left over after a stretch's windows",
                "in a stretch shorter than a window",
            )
        if not len(windows):
            raise DataError(
                f"No window of {config.window} samples fits: the longest labelled stretch has "
                f"{max(stretches)} at {config.rate:.4g} Hz. Choose another window."
            )
        return windows

    def _check_size(self, stretches: list[int], needed: int) -> None:
        config = self._config
        count = sum(max(0, (length - needed) // config.step + 1) for length in stretches)
        size = 4 * count * config.window * len(self._columns)
        if size > MAX_PREPARED_BYTES:
            raise DataError(
                f"These windows would take {size / 1e9:,.0f} GB, and the limit is "
                f"{MAX_PREPARED_BYTES / 1e9:g} GB. Choose a larger step or fewer channels."
            )

    def _cut_weakly(self, pieces: list[Recording], weak: WeakLabels) -> Windows:
        classes, window, step = self._config.classes, self._config.window, self._config.step
        if weak.spliced:
            found = list(weak_labels.splice_weak_windows(pieces, window, step))
            self.warnings.append(
                "These windows are synthetic: each is spliced from pieces of real recordings."
            )
        else:
            empty = next((classes.index(one) for one in weak.background if one in classes), None)
            found = list(weak_labels.find_weak_windows(pieces, window, step, empty))
        used = ((p.trial, p.offset, p.offset + len(p)) for one in found for p in one.pieces)
        self.row_counter.keep_only(used, "in no weakly labelled window")
        return weak_labels.join_weak_windows(found, self._signal)

    def _report_dropouts(self) -> None:
        if self._interpolated:
            self.notes.append(
                f"{self._interpolated:,} missing values were interpolated, in dropouts of at most "
                f"{LONGEST_DROPOUT_SECONDS:g} s."
            )
        if filled := self._filled.total():
            share = filled / (self.row_counter.rows * len(self._columns))
            text = (
                f"{filled:,} values in long dropouts ({share:.1%} of all) were filled in, most of "
                f"all in {_name_commonest(self._filled)}."
            )
            if zeroed := self._zeroed.total():
                text += (
                    f" {zeroed:,} had no earlier value to go by and are 0, most of all in "
                    f"{_name_commonest(self._zeroed)}."
                )
            self.warnings.append(text)
        share = self.row_counter.dropped[_IN_DROPOUT] / self.row_counter.rows
        if share > _WORRYING_DROPOUT_SHARE:
            self.warnings.append(
                f"Long dropouts cost {share:.0%} of the rows, most of all in "
                f"{_name_commonest(self._missing)}. Choosing other channels keeps more."
            )


def _name_commonest(counts: Counter[str]) -> str:
    return ", ".join(name for name, count in counts.most_common(3) if count)


def _list_stretches(windows: Windows, rows: slice | np.ndarray) -> Iterator[Stretch]:
    starts = windows.start[rows]
    stops = starts + windows.signal.window
    return zip(windows.trial[rows].tolist(), starts.tolist(), stops.tolist(), strict=True)


def _warn_of_gaps_in_splits(windows: Windows) -> Iterator[str]:
    for name in SPLITS:
        present = set(windows.y[windows.split == name].tolist())
        absent = [
            one for index, one in enumerate(windows.signal.class_names) if index not in present
        ]
        if not present:
            subjects = ", ".join(natural_sorted(windows.subject))
            yield f"There is no {name} split: the windows are of too few subjects ({subjects})."
        elif absent and name != "validation":
            yield f"The {name} split has no window of: {', '.join(absent)}."
