"""`Recordings`: continuous signals, before they are cut into windows."""

from __future__ import annotations

import copy
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from harzoo.data import arrays
from harzoo.data.channels import described_channels
from harzoo.data.options import DataOptions, checked
from harzoo.data.ordering import natural_sorted
from harzoo.data.recording import Recording, runs
from harzoo.data.recordings import changes, windowing
from harzoo.data.signal import Channel
from harzoo.data.summaries import Summarised, contents
from harzoo.data.windows import Windows
from harzoo.data.wording import abbreviate
from harzoo.errors import DataError
from harzoo.io.collection import Collection, Entry
from harzoo.io.remarks import Remarks

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def collect(
    pieces: Iterable[Recording], channels: Sequence[Channel], class_names: Sequence[str]
) -> Collection:
    """Pieces that came from no file, with an entry for each trial."""
    by_trial: dict[str, list[Recording]] = {}
    for piece in pieces:
        by_trial.setdefault(piece.trial, []).append(piece)
    entries = [Entry(name, (), own[0].rate, tuple(own), (), 0) for name, own in by_trial.items()]
    origins, rate = (("", ""),) * len(channels), entries[0].native_rate
    return Collection(tuple(entries), tuple(channels), origins, rate, tuple(class_names), Remarks())


def _for_each_array(name: str, values: Any, lengths: Sequence[int], *, listed: bool) -> list[Any]:
    own = values if listed and isinstance(values, list | tuple | np.ndarray) else [values]
    if len(own) not in (1, len(lengths)):
        raise DataError(
            f"`{name}` must have an entry for each of the {len(lengths)} arrays of `signal`. "
            f"Received {len(own)}."
        )
    pairs = zip(list(own) * (len(lengths) // len(own)), lengths, strict=True)
    return [arrays.as_text(name, one, length, gaps=name == "labels") for one, length in pairs]


@dataclass(frozen=True, repr=False, eq=False)
class Recordings(Summarised, Sequence[Recording]):
    """Continuous signals with the same channels, units and rate, with labels or without.

    `harzoo.read` and `from_arrays` make them. They are a sequence of `Recording`, one for each
    stretch between gaps. Every method returns a new object.

    >>> recordings = Recordings.from_arrays(np.zeros((500, 3)), rate=50, labels="sit")
    >>> recordings.resample(25).windows("4s", step="2s").shape
    (4, 100, 3)
    """

    _collection: Collection
    name: str = "arrays"
    _credit: str = ""

    @classmethod
    def from_arrays(
        cls,
        signal: ArrayLike | Sequence[ArrayLike],
        *,
        rate: float,
        channels: arrays.Channels = None,
        units: arrays.Units = None,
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
        rate, given = arrays.checked_rate(rate), signal
        listed = isinstance(given, list | tuple) and bool(given) and np.ndim(given[0]) == 2
        parts: Any = signal if listed else [signal]
        parts = [arrays.finite_array("signal", one, ("samples", "channels")) for one in parts]
        if len(widths := {one.shape[1] for one in parts}) > 1:
            raise DataError(f"Every signal must have as many channels. Received: {sorted(widths)}")
        columns = [
            _for_each_array(name, values, [len(one) for one in parts], listed=listed)
            for name, values in {"labels": labels, "subject": subject, "trial": trial}.items()
        ]
        found = np.concatenate([np.unique(own) for own in columns[0]])
        names, ends = arrays.class_order(found[found != ""]), Counter[str]()
        pieces: list[Recording] = []
        for values, said, people, trials in zip(parts, *columns, strict=True):
            y = arrays.class_indices(said, names).astype(np.int32)
            changed = np.r_[False, (people[1:] != people[:-1]) | (trials[1:] != trials[:-1])]
            for start, stop in runs(np.cumsum(changed)):
                who = str(people[start])
                name = "/".join(filter(None, (who, str(trials[start]) or str(len(pieces) + 1))))
                rows = slice(start, stop)
                pieces.append(Recording(values[rows], y[rows], rate, who, name, ends[name]))
                ends[name] += stop - start
        return cls(collect(pieces, described_channels(channels, units, widths.pop()), names))

    @property
    def channels(self) -> tuple[Channel, ...]:
        return self._collection.channels

    @property
    def rate(self) -> float | None:
        """Samples a second; `None` for files with no clock."""
        return self._collection.rate

    @property
    def class_names(self) -> tuple[str, ...]:
        """What each recording's `labels` index. Empty without labels."""
        return self._collection.class_names

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on how the files were understood."""
        return self._collection.remarks.notes

    @property
    def warnings(self) -> tuple[str, ...]:
        """Sentences on what may have been misread or left out."""
        return self._collection.remarks.warnings

    @cached_property
    def _pieces(self) -> list[Recording]:
        return self._collection.pieces

    def _opened(self) -> Collection:
        """For work that adds remarks, which must not reach this object."""
        return replace(self._collection, remarks=copy.deepcopy(self._collection.remarks))

    def _keeping(self, is_kept: Callable[[Recording], bool]) -> Recordings:
        entries = tuple(
            replace(entry, pieces=pieces)
            for entry in self._collection.entries
            if (pieces := tuple(filter(is_kept, entry.pieces)))
        )
        if not entries:
            raise DataError("That selects no recording.")
        return replace(self, _collection=replace(self._collection, entries=entries))

    def __len__(self) -> int:
        return len(self._pieces)

    @overload
    def __getitem__(self, index: int) -> Recording: ...
    @overload
    def __getitem__(self, index: slice) -> Recordings: ...
    def __getitem__(self, index: int | slice) -> Recording | Recordings:
        if not isinstance(index, slice):
            return self._pieces[index]
        kept = set(map(id, self._pieces[index]))
        return self._keeping(lambda piece: id(piece) in kept)

    def select(self, *, subject: Any = None, trial: Any = None, channels: Any = None) -> Recordings:
        """Keeps some of the recordings or channels. Each argument is one value or several.

        Args:
            subject: Whose recordings to keep.
            trial: Which recordings to keep, as their `trial` has it.
            channels: Names, patterns such as `"ankle_*"`, or words such as `"gyro"`, in order.
        """
        wanted = {}
        for name, values in {"subject": subject, "trial": trial}.items():
            known = {getattr(piece, name) for piece in self}
            given = (
                values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
            )
            wanted[name] = known if values is None else set(map(str, given))
            if unknown := wanted[name] - known:
                choices = abbreviate(natural_sorted(known - {""}), 40) or "none is known"
                raise DataError(f"There is no {name} {min(unknown)!r}. Choose from: {choices}.")
        kept = self._keeping(
            lambda p: p.subject in wanted["subject"] and p.trial in wanted["trial"]
        )
        if channels is None:
            return kept
        names = channels.split(",") if isinstance(channels, str) else channels
        return replace(kept, _collection=changes.keep_channels(kept._collection, names))

    def resample(self, rate: float) -> Recordings:
        """The recordings at `rate` Hz. A lower rate is filtered first, so that nothing aliases."""
        if self.rate is None:
            raise DataError(f"{self.name} has no clock to resample by. Read it with `rate`.")
        changed = changes.resample(self._collection, arrays.checked_rate(rate))
        return replace(self, _collection=changed)

    def relabel(self, mapping: Mapping[Any, str | None]) -> Recordings:
        """Merges, renames or drops classes, as in `{"jog": "run", "other": None}`.

        The samples of a dropped class stay, without a label.
        """
        given: Any = checked({"relabel": mapping}, ["relabel"])["relabel"]
        return replace(self, _collection=changes.relabel(self._collection, given))

    def windows(self, window: int | str | None = None, *, step: int | str | None = None) -> Windows:
        """Cuts the labelled stretches into windows, each with its most frequent label.

        Args:
            window: Samples, or seconds as in `"2s"`. By default 2.56 s, or less if the labelled
                stretches are shorter.
            step: From one window's start to the next. By default half a window.

        Returns:
            The windows. Without any labels every window is kept, with `y` = -1.
        """
        options, opened = DataOptions(window=window, step=step), self._opened()
        if not self.class_names:
            return windowing.cut(self.name, opened, options)
        data = windowing.to_windows(self.name, opened, options)
        for text in data.warnings:
            if text not in self.warnings:
                warnings.warn(text, stacklevel=2)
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

        return recordings_figure(self._collection)

    def _facts(self) -> dict[str, object]:
        samples = sum(map(len, self))
        length = f"{samples / self.rate / 60:,.1f} minutes" if self.rate else f"{samples:,} samples"
        about = contents(self.channels, self.rate, self.class_names, (p.subject for p in self))
        return {
            self.name: f"{len(self):,} recordings, {length}",
            **about,
            "warnings": len(self.warnings),
        }
