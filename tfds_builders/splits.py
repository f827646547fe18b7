"""Which windows train, validate and test. No rule here looks at a signal or a score."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from harzoo.data.windows import Windows
from harzoo.data.wording import natural_sorted

SPLITS = ("train", "validation", "test")
NO_SPLIT = ""


class Split(Protocol):
    def describe(self, subjects: Sequence[str]) -> str:
        """A sentence on how the whole dataset, which has these subjects, is divided."""

    def assign(
        self, windows: Windows, subjects: Sequence[str]
    ) -> tuple[NDArray[np.str_], list[str]]:
        """Each window's split, or `NO_SPLIT`, and warnings."""


def _every_fifth(subjects: Sequence[str]) -> tuple[str, ...]:
    return tuple(subjects[4::5] or subjects[-1:])


def _find_spare_subject(windows: Windows, rows: NDArray[np.bool_]) -> str | None:
    """Of the subjects whose classes others in `rows` have too, the last with the most classes."""
    classes_of = {
        subject: set(windows.y[rows & (windows.subject == subject)].tolist())
        for subject in reversed(natural_sorted(windows.subject[rows]))
    }
    spare = [
        subject
        for subject, classes in classes_of.items()
        if classes <= set(windows.y[rows & (windows.subject != subject)].tolist())
    ]
    return max(spare, key=lambda subject: len(classes_of[subject]), default=None)


def _fill_empty_splits(split: NDArray[np.str_], windows: Windows) -> list[str]:
    """Moves subjects into the splits that a partial copy leaves empty."""
    warnings = []
    if "train" not in split:
        split[:] = "train"
        warnings.append("None of the usual training data is here, so the splits are drawn anew.")
    for name in ("test", "validation"):
        for donor in SPLITS:
            if name not in split and (stand_in := _find_spare_subject(windows, split == donor)):
                split[(split == donor) & (windows.subject == stand_in)] = name
                warnings.append(
                    f"None of the usual {name} data is here, so subject {stand_in} stands in."
                )
    return warnings


def _all_train(windows: Windows) -> NDArray[np.str_]:
    return np.full(len(windows), "train", f"U{max(map(len, SPLITS))}")


@dataclass(frozen=True)
class BySubject:
    """Holds out whole subjects.

    Where none are given, every fifth subject tests and every fifth of the rest validates; of
    fewer than five, the last.
    """

    validation: tuple[str, ...] = ()
    test: tuple[str, ...] = ()

    def _held_out(self, subjects: Sequence[str]) -> tuple[tuple[str, ...], tuple[str, ...]]:
        test = self.test or _every_fifth([one for one in subjects if one not in self.validation])
        return self.validation or _every_fifth([one for one in subjects if one not in test]), test

    def describe(self, subjects: Sequence[str]) -> str:
        validation, test = map(", ".join, self._held_out(subjects))
        return f"Split by subject: test {test}; validation {validation}."

    def assign(
        self, windows: Windows, subjects: Sequence[str]
    ) -> tuple[NDArray[np.str_], list[str]]:
        split = _all_train(windows)
        for name, held_out in zip(SPLITS[1:], self._held_out(subjects), strict=True):
            split[np.isin(windows.subject, held_out)] = name
        return split, _fill_empty_splits(split, windows)


@dataclass(frozen=True)
class ByTrial:
    """Holds out the trials whose names match these regular expressions, as some papers do."""

    validation: str
    test: str
    summary: str

    def describe(self, subjects: Sequence[str]) -> str:
        return f"Split by recording, with the same people on both sides: {self.summary}."

    def assign(
        self, windows: Windows, subjects: Sequence[str]
    ) -> tuple[NDArray[np.str_], list[str]]:
        split, trials = _all_train(windows), set(windows.trial.tolist())
        for name, pattern in (("validation", self.validation), ("test", self.test)):
            held_out = [trial for trial in trials if re.fullmatch(pattern, trial)]
            split[np.isin(windows.trial, held_out)] = name
        warning = "The test people are in the training data too, so expect less for a new person."
        return split, [warning, *_fill_empty_splits(split, windows)]


@dataclass(frozen=True)
class ByTime:
    """Cuts each class 80/10/10 in time order, with at least a window between the splits."""

    gap_seconds: float = 5.0

    def describe(self, subjects: Sequence[str]) -> str:
        return (
            "Split by time: each class's first 80% trains, the next 10% validates and the rest "
            f"tests, with gaps of a window or {self.gap_seconds:g} s, whichever is longer."
        )

    def assign(
        self, windows: Windows, subjects: Sequence[str]
    ) -> tuple[NDArray[np.str_], list[str]]:
        rank = np.zeros(len(windows), np.int64)
        for label in np.unique(windows.y):
            rows = np.flatnonzero(windows.y == label)
            rank[rows] = np.searchsorted([0.8, 0.9], np.arange(len(rows)) / len(rows), "right")
        window, rate = windows.signal.window, windows.signal.rate or 0
        reach = window + max(window, math.ceil(self.gap_seconds * rate))
        split = np.array(SPLITS)[rank]
        for trial in np.unique(windows.trial):
            for later in (1, 2):
                held_out = np.sort(windows.start[(windows.trial == trial) & (rank == later)])
                rows = np.flatnonzero((windows.trial == trial) & (rank < later))
                before = np.searchsorted(held_out, windows.start[rows] - reach, "right")
                near = before < np.searchsorted(held_out, windows.start[rows] + reach)
                split[rows[near]] = NO_SPLIT
        return split, ["One person is in every split, so the score says nothing about others."]
