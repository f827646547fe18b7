"""`Recordings`: continuous signals, which are conformed to a model and cut into windows."""

from __future__ import annotations

import copy
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from harzoo.data import arrays
from harzoo.data.arrays import MAX_CLASSES, Copy
from harzoo.data.channels import (
    ChannelMap,
    Channels,
    Units,
    describe_channels,
    find_absent_devices,
    find_channels,
)
from harzoo.data.options import DataOptions, check_options, count_samples
from harzoo.data.recording import (
    NOMINAL_RATE,
    UNLABELLED,
    Recording,
    map_classes,
    relabel_classes,
    renumber_labels,
    resample,
    runs,
)
from harzoo.data.remarks import Remarks
from harzoo.data.signal import Channel, SignalDescription
from harzoo.data.windows import LabelledData, Windows, check_names, class_warnings, cut_windows
from harzoo.data.wording import (
    Summarised,
    abbreviate,
    describe_contents,
    natural_sorted,
    warn_user,
)
from harzoo.errors import DataError, OptionError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

# A window twice as long does no better than averaging its halves' answers, as `predict` does.
DEFAULT_SECONDS = 2.56
_SHORTEST_WINDOW = 8
_MOST_UPSAMPLING = 100


class NoWindows(DataError):
    """The recordings were read, but none is long enough for a window."""


@dataclass(frozen=True)
class Entry:
    """One recording as the user thinks of it: its files, and its pieces between gaps.

    Attributes:
        native_rate: The rate of its fastest sensor, before resampling.
        gaps: (start, length) in seconds.
        origin: The sample of its trial at which it starts.
        started: The clock time of that sample, if the files have dates. It has a zone unless they
            are written in local time with none.
        missing_devices: Those of a model's optional devices that it lacks. Their channels are zero.
        signs_assumed: Nothing said which way its acceleration points, so a model's were assumed.
        assumed_units: The channels whose unit nothing said or showed, so a model's was assumed.
    """

    name: str
    files: tuple[str, ...]
    native_rate: float
    pieces: tuple[Recording, ...]
    gaps: tuple[tuple[float, float], ...] = ()
    origin: int = 0
    started: datetime | None = None
    missing_devices: tuple[str, ...] = ()
    signs_assumed: bool = False
    assumed_units: frozenset[str] = frozenset()


@dataclass(frozen=True, repr=False, eq=False)
class Recordings(Summarised, Sequence[Recording]):
    """Continuous signals with the same channels, units and rate, with labels or without.

    `harzoo.read` and `from_arrays` make them, and `+` joins them. They are a sequence of
    `Recording`, one for each stretch between gaps. Every method returns a new object.

    Attributes:
        entries: The stretches, grouped by the files that they were read from.
        channels: In the order of each signal's columns.
        origins: For each channel, the columns that it came from and how its unit is known.
        rate: Samples a second; `None` for files with no clock.
        class_names: What each recording's `labels` index. Empty without labels.
        description: The text of the description that the files were read by, if any.
        copies: The stretches that occur twice.
        credit: The citation and licence of a public dataset.

    >>> recordings = Recordings.from_arrays(np.zeros((500, 3)), rate=50, labels="sit")
    >>> recordings.resample(25).windows("4s", step="2s").shape
    (4, 100, 3)
    """

    entries: tuple[Entry, ...]
    channels: tuple[Channel, ...] = ()
    origins: tuple[tuple[str, str], ...] = ()
    rate: float | None = None
    class_names: tuple[str, ...] = ()
    remarks: Remarks = field(default_factory=Remarks)
    description: str = ""
    copies: tuple[Copy, ...] = ()
    name: str = "arrays"
    credit: str = ""

    def __post_init__(self) -> None:
        if not self.channels:
            raise DataError(
                "Make Recordings with `harzoo.read` or `Recordings.from_arrays`, and join two "
                "with `first + second`. A list of stretches does not say what its channels are."
            )
        if not self.origins:
            object.__setattr__(self, "origins", (("", ""),) * len(self.channels))

    @classmethod
    def from_pieces(
        cls, pieces: Iterable[Recording], channels: Sequence[Channel], class_names: Sequence[str]
    ) -> Recordings:
        """Groups stretches that came from no file by their trial."""
        by_trial = defaultdict(list)
        for piece in pieces:
            by_trial[piece.trial].append(piece)
        entries = tuple(
            Entry(trial, (), stretches[0].rate, tuple(stretches))
            for trial, stretches in by_trial.items()
        )
        rate = entries[0].native_rate
        return cls(entries, tuple(channels), rate=rate, class_names=tuple(class_names))

    @classmethod
    def from_arrays(
        cls,
        signal: ArrayLike | Sequence[ArrayLike],
        *,
        rate: float,
        channels: Channels = None,
        units: Units = None,
        labels: Any = None,
        subject: Any = None,
        trial: Any = None,
    ) -> Recordings:
        """Describes evenly sampled signals.

        Args:
            signal: (samples, channels), or a list of those.
            rate: Samples a second.
            channels: Names such as `"acc_x"`, or a sensor's for each three. Without them, each
                three in a row are taken as x, y and z.
            units: One for each channel, or by sensor, as in `{"acc": "g"}`.
            labels: One value, or one a sample; for a list of signals, a list of those. `None`,
                NaN and empty text leave a sample unlabelled.
            subject: Who was recorded, in the same forms. A change starts a new recording.
            trial: The recording's name, in the same forms. A change starts a new recording.

        Returns:
            The recordings. No unit is guessed, and no value is changed.
        """
        pieces, names = arrays.split_signals(
            signal, arrays.check_rate(rate), labels, subject, trial
        )
        described = describe_channels(channels, units, pieces[0].signal.shape[1])
        return cls.from_pieces(pieces, described, names)

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on how the files were understood."""
        return self.remarks.notes

    @property
    def warnings(self) -> tuple[str, ...]:
        """Sentences on what may have been misread or left out."""
        return self.remarks.warnings

    @cached_property
    def pieces(self) -> list[Recording]:
        return [piece for entry in self.entries for piece in entry.pieces]

    def __len__(self) -> int:
        return len(self.pieces)

    @overload
    def __getitem__(self, index: int) -> Recording: ...
    @overload
    def __getitem__(self, index: slice) -> Recordings: ...
    def __getitem__(self, index: int | slice) -> Recording | Recordings:
        if not isinstance(index, slice):
            return self.pieces[index]
        kept = set(map(id, self.pieces[index]))
        return self._filter_pieces(lambda piece: id(piece) in kept)

    def __add__(self, other: Recordings) -> Recordings:
        """Both, in the channels, units and rate of the first. People of one name are one person."""
        if not isinstance(other, Recordings):
            return NotImplemented
        if other.rate and not self.rate:
            raise DataError(f"{other.name} has a clock, and {self.name} has none. Give --rate.")
        converted = other.conform(SignalDescription(self.channels, self.rate, window=1))
        warn_user(text for text in converted.warnings if text not in other.warnings)
        other = _rename_clashing_trials(converted, self)
        names = tuple(dict.fromkeys((*self.class_names, *other.class_names)))
        joined = replace(
            self._copy_remarks(),
            entries=(*self.entries, *other._renumber(other.class_names, names).entries),
            class_names=names,
            copies=(*self.copies, *other.copies),
            credit=" ".join(dict.fromkeys((self.credit, other.credit))).strip(),
        )
        for text in other.warnings:
            joined.remarks.warn(text)
        joined.remarks.questions += other.remarks.questions
        return joined

    def _copy_remarks(self) -> Recordings:
        """For work that adds remarks, which must not reach this object."""
        return replace(self, remarks=copy.deepcopy(self.remarks))

    def _filter_pieces(self, is_kept: Callable[[Recording], bool]) -> Recordings:
        entries = tuple(
            replace(entry, pieces=pieces)
            for entry in self.entries
            if (pieces := tuple(filter(is_kept, entry.pieces)))
        )
        if not entries:
            raise DataError("That selects no recording.")
        return replace(self, entries=entries)

    def _map_pieces(self, change: Callable[[Recording], Recording]) -> Recordings:
        entries = (replace(one, pieces=tuple(map(change, one.pieces))) for one in self.entries)
        return replace(self, entries=tuple(entries))

    def _renumber(self, renamed: Sequence[str | None], names: tuple[str, ...]) -> Recordings:
        """With the classes `names`. `renamed` says what each present class is now called."""
        indices = map_classes(renamed, names)
        changed = self._map_pieces(lambda piece: replace(piece, labels=indices[piece.labels]))
        return replace(changed, class_names=names)

    def select(self, *, subject: Any = None, trial: Any = None, channels: Any = None) -> Recordings:
        """Keeps some of the recordings or channels. Each argument is one value or several.

        Args:
            subject: Whose recordings to keep.
            trial: Which recordings to keep, as their `trial` has it.
            channels: Names, patterns such as `"ankle_*"`, or words such as `"gyro"`, in order.
        """
        people = _choose_among("subject", subject, {piece.subject for piece in self})
        trials = _choose_among("trial", trial, {piece.trial for piece in self})
        kept = self._filter_pieces(lambda piece: piece.subject in people and piece.trial in trials)
        if channels is None:
            return kept._copy_remarks()
        names = channels.split(",") if isinstance(channels, str) else map(str, channels)
        found = (channel for name in names for channel in find_channels(name, self.channels))
        if not (chosen := tuple(dict.fromkeys(found))):
            raise OptionError("--channels must name at least one channel.")
        columns = [self.channels.index(channel) for channel in chosen]
        kept = kept._map_pieces(lambda piece: replace(piece, signal=piece.signal[:, columns]))
        origins = tuple(self.origins[column] for column in columns)
        return replace(kept._copy_remarks(), channels=chosen, origins=origins)

    def resample(self, rate: float) -> Recordings:
        """The recordings at `rate` Hz. A lower rate is filtered first, so that nothing aliases."""
        if self.rate is None:
            raise DataError(f"{self.name} has no clock to resample by. Read it with `rate`.")
        return set_rate(self, arrays.check_rate(rate))

    def relabel(self, mapping: Mapping[Any, str | None]) -> Recordings:
        """Merges, renames or drops classes, as in `{"jog": "run", "other": None}`.

        The samples of a dropped class stay, without a label.
        """
        given: Any = check_options({"relabel": mapping}, ["relabel"])["relabel"]
        names, _ = relabel_classes(self.class_names, given)
        return self._renumber([given.get(name, name) for name in self.class_names], names)

    def conform(
        self, signal: SignalDescription, *, signs: str = "", optional_devices: Container[str] = ()
    ) -> Recordings:
        """The recordings in a model's channels, order, units, signs and rate.

        Args:
            signal: What the model takes.
            signs: `"android"` or `"ios"`, for the channels that do not state theirs.
            optional_devices: The devices that may be missing. Their channels are then zero.
        """
        result = self._copy_remarks()
        remarks = result.remarks
        if self.channels != signal.channels:
            absent = find_absent_devices(signal.channels, self.channels, optional_devices)
            convert = ChannelMap.of(self.channels, signal.channels, self.name, signs, absent)
            for text in convert.notes:
                remarks.note(text)
            for text in convert.warnings:
                remarks.warn(text)
            result = result._map_pieces(lambda piece: replace(piece, signal=convert(piece.signal)))
            entries = tuple(
                replace(
                    entry,
                    missing_devices=absent,
                    signs_assumed=convert.signs_assumed,
                    assumed_units=convert.assumed_units,
                )
                for entry in result.entries
            )
            result = replace(result, entries=entries, channels=signal.channels, origins=())
        if signal.rate and not self.rate:
            remarks.warn(f"No rate is known, so the model's {signal.rate:g} Hz is assumed.")
        return set_rate(result, signal.rate) if signal.rate else result

    def windows(self, window: int | str | None = None, *, step: int | str | None = None) -> Windows:
        """Cuts the labelled stretches into windows, each with its most frequent label.

        Args:
            window: Samples, or seconds as in `"2s"`. By default 2.56 s, or less if the labelled
                stretches are shorter.
            step: From one window's start to the next. By default half a window.

        Returns:
            The windows. Without any labels every window is kept, with `y` = -1.
        """
        self.remarks.require_answers()
        options, recordings = DataOptions(window=window, step=step), self._copy_remarks()
        if not self.class_names:
            return _cut(recordings, options)
        data = cut_labelled(recordings, options)
        data = data.add_warnings(class_warnings(data.windows))
        warn_user(text for text in data.warnings if text not in self.warnings)
        return data.windows

    def to_frame(self) -> pd.DataFrame:
        """A row a sample: `time` in its trial, the channels, `label`, `subject` and `trial`.

        Time is in seconds. Without a rate there is `sample` in its place.
        """
        import pandas as pd

        lengths = [len(piece) for piece in self]
        samples = np.concatenate([piece.offset + np.arange(len(piece)) for piece in self])
        clock = {"time": samples / self.rate} if self.rate else {"sample": samples}
        values = np.concatenate([piece.signal for piece in self])
        labels = np.concatenate([piece.labels for piece in self])
        others = {
            "label": pd.Categorical.from_codes(labels, self.class_names),
            "subject": pd.Categorical([piece.subject for piece in self]).repeat(lengths),
            "trial": pd.Categorical([piece.trial for piece in self]).repeat(lengths),
        }
        signals = pd.DataFrame(values, columns=[channel.name for channel in self.channels])
        return pd.concat([pd.DataFrame(clock), signals, pd.DataFrame(others)], axis=1)

    def plot(self) -> Figure:
        """Draws a recording of each class, or else the first twelve."""
        from harzoo.report.signals import recordings_figure

        return recordings_figure(self)

    def _facts(self) -> dict[str, object]:
        samples = sum(map(len, self))
        length = f"{samples / self.rate / 60:,.1f} minutes" if self.rate else f"{samples:,} samples"
        people = (piece.subject for piece in self)
        return {
            self.name: f"{len(self):,} recordings, {length}",
            **describe_contents(self.channels, self.rate, self.class_names, people),
            "warnings": len(self.warnings),
        }


def _choose_among(what: str, values: Any, known: set[str]) -> set[str]:
    if values is None:
        return known
    is_several = isinstance(values, Iterable) and not isinstance(values, str)
    chosen = set(map(str, values if is_several else [values]))
    if unknown := chosen - known:
        choices = abbreviate(natural_sorted(known - {""}), 40) or "none is known"
        raise DataError(f"There is no {what} {min(unknown)!r}. Choose from: {choices}.")
    return chosen


def _rename_clashing_trials(new: Recordings, old: Recordings) -> Recordings:
    """Numbers the entries and trials of `new` whose names `old` has too."""
    old_names, new_names = (
        {entry.name for entry in one.entries} | {piece.trial for piece in one} for one in (old, new)
    )

    def rename(name: str) -> str:
        if name not in old_names:
            return name
        numbered = (f"{name} ({number})" for number in itertools.count(2))
        return next(one for one in numbered if one not in old_names and one not in new_names)

    new = new._map_pieces(lambda piece: replace(piece, trial=rename(piece.trial)))
    entries = tuple(replace(entry, name=rename(entry.name)) for entry in new.entries)
    copies = tuple(
        one._replace(trial=rename(one.trial), copy_trial=rename(one.copy_trial))
        for one in new.copies
    )
    return replace(new, entries=entries, copies=copies)


def set_rate(recordings: Recordings, rate: float) -> Recordings:
    """Resamples. Recordings of no known rate are taken to have this one."""
    if recordings.rate is None:
        return replace(recordings._map_pieces(partial(replace, rate=rate)), rate=rate)
    if (ratio := rate / recordings.rate) > _MOST_UPSAMPLING:
        raise OptionError(
            f"--rate must be at most {_MOST_UPSAMPLING} times the recordings' "
            f"{recordings.rate:g} Hz. Received: {rate:g}"
        )
    entries = tuple(
        replace(entry, pieces=pieces, origin=math.ceil(entry.origin * ratio - 1e-9))
        for entry in recordings._map_pieces(partial(resample, rate=rate)).entries
        if (pieces := tuple(filter(len, entry.pieces)))
    )
    if not entries:
        raise DataError(f"At {rate:g} Hz, no recording has a sample left.")
    copies = tuple(one.scaled(ratio) for one in recordings.copies)
    return replace(recordings, entries=entries, rate=rate, copies=copies)


def _longest_fitting_window(recordings: Recordings) -> int:
    """The longest window that fits into the stretches which hold most of each class."""
    by_class = defaultdict(list)
    for piece in recordings:
        for start, stop in runs(piece.labels):
            by_class[int(piece.labels[start])].append(stop - start)
    by_class.pop(UNLABELLED, None)
    if not by_class:
        return 0
    usual_total = np.median([sum(lengths) for lengths in by_class.values()])
    return min(
        int(np.quantile(lengths, 0.2, weights=lengths, method="inverted_cdf"))
        for lengths in by_class.values()
        if sum(lengths) > 0.05 * usual_total
    )


def _choose_window(recordings: Recordings) -> int:
    window = max(_SHORTEST_WINDOW, round(DEFAULT_SECONDS * (recordings.rate or NOMINAL_RATE)))
    fitting = _longest_fitting_window(recordings) if recordings.class_names else window
    if not _SHORTEST_WINDOW <= fitting < window:
        return window
    recordings.remarks.note(
        f"The window is shortened from {window} to {fitting} samples, because the labelled "
        "stretches are short. --window overrides that."
    )
    return fitting


def _label_time_between(recordings: Recordings, name: str) -> Recordings:
    """Gives that class to the unlabelled samples of the recordings that have labels."""
    names = tuple(natural_sorted({*recordings.class_names, name}))
    filled, samples = recordings._renumber(recordings.class_names, names), 0
    for entry in filled.entries:
        if _has_labels(entry):
            for piece in entry.pieces:
                between = piece.labels == UNLABELLED
                samples += int(np.count_nonzero(between))
                piece.labels[between] = names.index(name)
    if not samples:
        recordings.remarks.warn("--unlabelled does nothing: no time lies between the labels.")
        return recordings
    rate = recordings.rate
    amount = f"{samples / rate / 60:.1f} minutes" if rate else f"{samples:,} samples"
    recordings.remarks.note(f"The {amount} between the labels are the class {name!r}.")
    return filled


def _has_labels(entry: Entry) -> bool:
    return any((piece.labels != UNLABELLED).any() for piece in entry.pieces)


def apply_label_options(
    recordings: Recordings, options: DataOptions
) -> tuple[Recordings, DataOptions]:
    """Applies `--unlabelled` and `--relabel`, and returns the options that are left."""
    rest = options.copy()
    if (name := rest.pop("unlabelled", None)) is not None and recordings.class_names:
        if rest.get("window") is None:  # Short pauses must not shorten the window.
            rest["window"] = _choose_window(recordings)
        recordings = _label_time_between(recordings, str(name).strip())
    mapping: Any = rest.pop("relabel", None)
    return recordings.relabel(mapping) if mapping else recordings, rest


def _cut(
    recordings: Recordings, options: DataOptions, dropped: Counter[str] | None = None
) -> Windows:
    """The labelled windows or, if the recordings have no labels, all."""
    length, stride, rate = options.get("window"), options.get("step"), recordings.rate
    window = _choose_window(recordings) if length is None else count_samples("window", length, rate)
    step = max(1, window // 2) if stride is None else count_samples("step", stride, rate)
    signal = SignalDescription(recordings.channels, rate, window, step, recordings.class_names)
    windows = cut_windows(recordings.pieces, signal, dropped, ignore_labels=not signal.class_names)
    if not len(windows):
        stretch = "labelled stretch" if signal.class_names else "stretch"
        raise NoWindows(
            f"No {stretch} of {recordings.name} holds a window of {window} samples; the longest "
            f"recording between gaps has {max(map(len, recordings))}. Use a shorter --window, or "
            "a larger --max-gap."
        )
    files = defaultdict(list)
    for entry in recordings.entries:
        files[entry.pieces[0].trial].append((entry.origin, "; ".join(entry.files)))
    return replace(windows, files=dict(files), copies=recordings.copies)


def _drop_empty_classes(windows: Windows, remarks: Remarks) -> Windows:
    names = windows.signal.class_names
    present, y = np.unique(windows.y, return_inverse=True)
    kept = tuple(names[index] for index in present)
    if lost := [repr(name) for name in names if name not in kept]:
        remarks.warn(
            f"Left out, because no window of {windows.signal.window} samples is mostly theirs: "
            f"the labels {abbreviate(lost, 8)}. A shorter --window may keep them."
        )
    return replace(windows, y=y.astype(np.int64), signal=replace(windows.signal, class_names=kept))


def cut_labelled(recordings: Recordings, options: DataOptions) -> LabelledData:
    """The labelled windows. What is lost on the way is added to the recordings' remarks."""
    recordings, options = apply_label_options(recordings, options)
    name, labels, remarks = recordings.name, recordings.class_names, recordings.remarks
    if not labels:
        raise DataError(
            f"{name} has no labels. Take them from a column (called `label`, or --label-column), "
            "from the paths (--pattern '{subject}/{label}_*.csv') or from a table of intervals "
            "(--labels). Its recordings are: "
            f"{abbreviate(entry.name for entry in recordings.entries)}"
        )
    if len(labels) > MAX_CLASSES:
        raise DataError(
            f"{name} has {len(labels):,} different labels, such as {abbreviate(labels)}, and the "
            f"limit is {MAX_CLASSES:,}. See --label-column."
        )
    dropped = Counter[str]()
    windows = _cut(recordings, options, dropped)
    used = set(windows.trial.tolist())
    for entry in recordings.entries:
        if entry.pieces[0].trial not in used:
            reason = "it is shorter than a window" if _has_labels(entry) else "it has no labels"
            remarks.lose(entry.name, reason)
    windows = _drop_empty_classes(windows, remarks)
    indices = map_classes(labels, windows.signal.class_names)
    data = LabelledData(
        name,
        windows,
        notes=remarks.notes,
        warnings=remarks.warnings,
        dropped=dict(dropped),
        credit=recordings.credit,
        recordings=partial(renumber_labels, recordings.pieces, indices),
        description=recordings.description,
    )
    return check_names(data, labels)
