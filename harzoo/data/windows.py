"""`Windows`, which a model learns from and is tested on: cutting, joining and checking them."""

from __future__ import annotations

import hashlib
import json
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from harzoo.data import arrays
from harzoo.data.arrays import WindowArrays
from harzoo.data.channels import Channels, Units, describe_channels, is_bare
from harzoo.data.recording import UNKNOWN_START, UNLABELLED, Recording
from harzoo.data.signal import SignalDescription
from harzoo.data.splits import split_train_test
from harzoo.data.storage import allocate, chunks
from harzoo.data.wording import Summarised, abbreviate, describe_contents, warn_user
from harzoo.errors import OptionError
from harzoo.files import PathLike, whole_file

if TYPE_CHECKING:
    import tensorflow as tf

# The version of what `Windows.save` writes, and the array that holds its description.
NPZ_FORMAT, NPZ_DESCRIPTION = 1, "harzoo"


@dataclass(frozen=True, repr=False)
class Windows(WindowArrays, Summarised):
    """Fixed-length windows. Every array has a row for each window.

    Index them by a mask, a slice or positions. To NumPy and scikit-learn they are the array `x`.

    Attributes:
        x: (n, time, channels) float32, in physical units.
        y: Indices into `signal.class_names`; -1 without labels.
        subject: Text; empty where unknown.
        trial: Text, unique across subjects; empty where unknown.
        start: The first sample's index in its trial; -1 where unknown.
        signal: What the channels and classes are.
        fold: Given folds, from an `.npz`.
        split: `"train"`, `"validation"` or `"test"`, from a dataset's own splits.
        span: (n, 2) first and past-the-last sample of the activity in weakly labelled windows.
        files: For a trial that was read from files, the sample at which each begins, and its name.
        copies: The stretches that those files hold twice, which splits keep on one side.

    >>> windows = Windows.from_arrays(np.zeros((3, 50, 3)), ["sit", "run", "sit"])
    >>> windows[windows.y == 1].x.shape
    (2, 50, 3)
    """

    @classmethod
    def from_arrays(
        cls,
        x: ArrayLike,
        y: ArrayLike | None = None,
        *,
        subject: ArrayLike | None = None,
        trial: ArrayLike | None = None,
        rate: float | None = None,
        channels: Channels = None,
        units: Units = None,
        class_names: Sequence[str] | None = None,
    ) -> Windows:
        """Describes windows that are already cut.

        Args:
            x: (n, time, channels), in physical units.
            y: A name, a number or a one-hot row for each window.
            subject: Who each window is of. Without it, no split can hold out people.
            trial: The recording that each window is from.
            rate: Samples a second.
            channels: Names such as `"acc_x"`, or a sensor's for each three. Without them, each
                three in a row are taken as x, y and z.
            units: One for each channel, or by sensor, as in `{"acc": "g"}`.
            class_names: The classes in order, which numbers in `y` then index. By default the
                sorted labels.

        Returns:
            Windows whose `y` holds indices into `signal.class_names`.
        """
        values = arrays.check_finite_array("x", x, ("windows", "time", "channels"))
        count, window, width = values.shape
        indices, names = arrays.encode_labels(y, count, class_names)
        people = arrays.to_text_column("subject", subject, count)
        trials = arrays.make_trials_unique(people, arrays.to_text_column("trial", trial, count))
        rate = None if rate is None else arrays.check_rate(rate)
        described = describe_channels(channels, units, width)
        signal = SignalDescription(described, rate, window, None, names)
        return cls(values, indices, people, trials, np.full(count, UNKNOWN_START), signal)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.x.shape

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.x, dtype, copy=copy)

    def __getitem__(self, indices: ArrayLike | slice) -> Windows:
        return self.take(indices)

    def train_test_split(self, *, by: str | None = None, seed: int = 0) -> tuple[Windows, Windows]:
        """Holds out about a fifth. People who hold copies of the same samples stay on one side.

        Args:
            by: `"subject"`, `"trial"` or `"time"`. By default as `train` does: a dataset's own
                test split, or else the first of these that the data allows.
            seed: Chooses among groups of equal size.

        Returns:
            The training and the test windows.
        """
        split = split_train_test(self, by, seed)
        if split.leaky:
            warn_user([split.description])
        (fold,) = split.folds
        return self.take(fold.train), self.take(fold.test)

    def to_dataset(self, batch_size: int | None = None) -> tf.data.Dataset:
        """Pairs of `(x, y)`, in order and with no augmentation; in batches if a size is given."""
        import tensorflow as tf

        dataset = tf.data.Dataset.from_tensor_slices((np.asarray(self.x), self.y))
        return dataset if batch_size is None else dataset.batch(batch_size)

    def save(self, path: PathLike) -> None:
        """Writes an `.npz` that `load_data` reads back whole. Nothing is pickled."""
        if Path(path).suffix.lower() != ".npz":
            raise OptionError(f"The file's name must end in .npz. Received: {path}")
        about = {
            "format": NPZ_FORMAT,
            "signal": self.signal.to_dict(),
            "files": [*self.files.items()],
            "copies": self.copies,
        }
        members: dict[str, Any] = {
            "x": self.x,
            **self.columns(),
            NPZ_DESCRIPTION: json.dumps(about),
        }
        with whole_file(path) as temporary, temporary.open("wb") as stream:
            np.savez(stream, **members)

    def fingerprint(self) -> str:
        """Changes whenever the values, labels, groups or order of the windows do."""
        digest = hashlib.sha256(repr((self.x.shape, self.signal.class_names)).encode())
        for rows in chunks(self.x):
            digest.update(np.ascontiguousarray(self.x[rows]).tobytes())
        for values in (self.y, self.subject, self.trial, self.start, self.fold, self.split):
            digest.update(repr(None if values is None else values.tolist()).encode())
        return digest.hexdigest()[:16]

    def _facts(self) -> dict[str, object]:
        signal = self.signal
        names = () if (self.y == UNLABELLED).all() else signal.class_names
        return {
            "shape": self.shape,
            **describe_contents(signal.channels, signal.rate, names, self.subject),
        }


def locate_window(windows: Windows, index: int) -> tuple[str, float | None]:
    """A window's file, if known, and its start there: in seconds, or in samples with no rate."""
    start = int(windows.start[index])
    if start == UNKNOWN_START:
        return "", None
    begun = (each for each in windows.files.get(windows.trial[index], ()) if each[0] <= start)
    origin, file = max(begun, default=(0, ""))
    return file, round((start - origin) / (windows.signal.rate or 1), 6)


@dataclass(frozen=True, repr=False)
class LabelledData(Summarised):
    """What any kind of `DATA` loads into.

    Attributes:
        name: A short name, fit for a title or a folder.
        notes: Sentences on how the input was understood.
        warnings: Sentences on what may make a score misleading.
        dropped: Samples that reached no window, by reason.
        credit: The citation and licence of a public dataset.
        recordings: Gives the whole recordings that the windows were cut from, unlabelled time
            included, with the windows' channels, rate and class indices. `None` if there are none.
        description: The text of the description that the files were read by, if any.
    """

    name: str
    windows: Windows
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    dropped: dict[str, int] = field(default_factory=dict)
    credit: str = ""
    recordings: Callable[[], Sequence[Recording]] | None = field(
        default=None, compare=False, repr=False
    )
    description: str = ""

    def add_warnings(self, texts: Iterable[str]) -> LabelledData:
        """A copy that has these warnings too, each once."""
        return replace(self, warnings=tuple(dict.fromkeys((*self.warnings, *texts))))

    def __getstate__(self) -> dict[str, Any]:
        whole: Any = self.recordings and partial(list, self.recordings())
        return {**vars(self), "recordings": whole}

    def _facts(self) -> dict[str, object]:
        return {"name": self.name, **self.windows._facts(), "warnings": len(self.warnings)}


def describe_arrays(name: str, windows: Windows) -> LabelledData:
    """With what was assumed of arrays that came with no description."""
    (window, channels), notes, warnings = windows.signal.shape, [], []
    if channels % 3 == 0 and is_bare(windows.signal.channels):
        notes.append("The channels have no names, so each three in a row are taken as x, y and z.")
    if window < channels and window < 16 and is_bare(windows.signal.channels):
        warnings.append(
            f"`x` must have the shape (windows, time, channels), so it was read as {window} "
            f"samples of {channels} channels. "
            "If it is the other way round, give `x.transpose(0, 2, 1)`."
        )
    return LabelledData(name, windows, tuple(notes), tuple(warnings))


def label_windows(
    labels: NDArray[np.integer], window: int, step: int, dropped: Counter[str] | None = None
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The start and most frequent label of each window whose samples are all labelled.

    Windows restart at the beginning of each labelled stretch. `dropped` gains the samples that
    reach no window, by reason.
    """
    edges = np.flatnonzero(np.diff(labels != UNLABELLED, prepend=False, append=False))
    firsts, lengths = edges[::2], edges[1::2] - edges[::2]
    counts = np.maximum((lengths - window) // step + 1, 0)
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    starts = np.repeat(firsts, counts) + within * step
    if dropped is not None:
        covered = np.where(counts > 0, (counts - 1) * min(step, window) + window, 0)
        dropped += Counter(
            {
                "unlabelled": len(labels) - int(lengths.sum()),
                "in a stretch shorter than a window": int(lengths[counts == 0].sum()),
                "left over after a stretch's windows": int((lengths - covered)[counts > 0].sum()),
            }
        )
    majority = labels[starts].astype(np.int64)
    changes = np.flatnonzero(labels[1:] != labels[:-1]) + 1
    mixed = np.searchsorted(changes, starts, "right") < np.searchsorted(changes, starts + window)
    for index in np.flatnonzero(mixed):
        majority[index] = np.bincount(labels[starts[index] : starts[index] + window]).argmax()
    return starts, majority


def cut_windows(
    recordings: Sequence[Recording],
    signal: SignalDescription,
    dropped: Counter[str] | None = None,
    *,
    ignore_labels: bool = False,
) -> Windows:
    """Cuts windows of `signal.window` samples; none spans two recordings.

    With `ignore_labels` every window is kept, and is `UNLABELLED`.
    """
    window, step = signal.window, signal.window if signal.step is None else signal.step
    if window < 1 or step < 1:
        raise OptionError(
            f"The window and step must be at least 1 sample. Received: window={window}, step={step}"
        )
    labels = (np.zeros(len(one), np.int8) if ignore_labels else one.labels for one in recordings)
    cuts = [label_windows(one, window, step, dropped) for one in labels]
    counts = [len(starts) for starts, _ in cuts]
    x = allocate((sum(counts), *signal.shape))
    row = 0
    for recording, (starts, _) in zip(recordings, cuts, strict=True):
        for start in starts:
            x[row] = recording.signal[start : start + window]
            row += 1
    nothing = np.empty(0, np.int64)
    y = np.concatenate([nothing, *(majority for _, majority in cuts)])
    return Windows(
        x=x,
        y=np.full_like(y, UNLABELLED) if ignore_labels else y,
        subject=np.repeat(np.array([r.subject for r in recordings], str), counts),
        trial=np.repeat(np.array([r.trial for r in recordings], str), counts),
        start=np.concatenate(
            [nothing, *(r.offset + cut[0] for r, cut in zip(recordings, cuts, strict=True))]
        ),
        signal=signal,
    )


def concatenate(parts: Sequence[Windows]) -> Windows:
    """Joins windows of one signal. Given folds, splits and spans are left out."""
    x = allocate((sum(map(len, parts)), *parts[0].x.shape[1:]))
    filled = 0
    for part in parts:
        target = x[filled : filled + len(part)]
        for rows in chunks(part.x):
            target[rows] = part.x[rows]
        filled += len(part)
    names = ("y", "subject", "trial", "start")
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts]) for name in names
    }
    return Windows(x=x, signal=parts[0].signal, **columns)


def _warn_of_look_alikes(kind: str, names: Iterable[str]) -> Iterator[str]:
    groups = defaultdict(list)
    for name in names:
        folded = unicodedata.normalize("NFKC", name).casefold()
        groups[re.sub(r"[\s_]|\.$", "", folded)].append(name)
    for alike in groups.values():
        if len(alike) > 1:
            yield (
                f"The {kind} {' and '.join(map(repr, alike))} differ only in case, spaces or "
                "punctuation, and count as different. If they are one, spell them alike."
            )


def name_warnings(class_names: Iterable[str], subjects: Iterable[str]) -> list[str]:
    return [
        *_warn_of_look_alikes("labels", class_names),
        *_warn_of_look_alikes("subjects", sorted(set(subjects))),
    ]


def check_names(data: LabelledData, labels: Sequence[str]) -> LabelledData:
    """Refuses overlong labels and subjects, and adds a warning of those that look alike."""
    people = np.unique(data.windows.subject).tolist()
    arrays.check_name_lengths("label", labels)
    arrays.check_name_lengths("subject", people)
    return data.add_warnings(name_warnings(labels, people))


def class_warnings(windows: Windows) -> list[str]:
    names, people = windows.signal.class_names, set(windows.subject.tolist())
    if (windows.y < 0).any():
        return ["There are windows with no label. Training needs labels."]
    found = []
    if len(np.unique(windows.y)) == 1:
        found.append(f"There is one class only, {names[windows.y[0]]!r}. Training needs two.")
    if "" in people and len(people) > 1:
        found.append(
            f"{np.sum(windows.subject == ''):,} windows have no subject, while others have."
        )
    pairs = set(zip(windows.y.tolist(), windows.subject.tolist(), strict=True))
    performers = Counter(label for label, _ in pairs)
    alone = [
        f"{names[label]!r} ({person})" for label, person in sorted(pairs) if performers[label] == 1
    ]
    if alone and len(people) > 1:
        found.append(
            f"Performed by one person alone: {abbreviate(alone, 8)}. A model cannot be both "
            "trained and tested on such a class with people held out."
        )
    return found


def repeated_window_warnings(windows: Windows) -> list[str]:
    digests = Counter(
        hashlib.sha256(np.ascontiguousarray(x).data).digest()
        for x in windows.x
        if np.ptp(x, axis=0).any()
    )
    repeats = digests.total() - len(digests)
    return [f"Windows that are exact copies of others: {repeats:,}."] if repeats else []
