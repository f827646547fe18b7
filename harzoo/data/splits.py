"""Dividing windows so that what is tested shares no person, recording or sample with training."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from harzoo.data.arrays import WindowArrays
from harzoo.data.overlap import (
    TOLERATED_OVERLAP,
    find_copied_pairs,
    find_overlapping_pairs,
    join_overlapping_groups,
    shares_samples,
)
from harzoo.data.recording import UNKNOWN_START, UNLABELLED
from harzoo.data.wording import natural_sorted
from harzoo.errors import DataError, OptionError

Grouping = Literal["subject", "trial", "fold", "time", "window"]

PROTOCOLS = ("kfold", "loso", "loto", "fold", "holdout", "snow", "fnow")

# What each protocol holds out. The others take the strictest grouping that the data allows.
_GROUPINGS: dict[str, Grouping] = {
    "loso": "subject",
    "loto": "trial",
    "fold": "fold",
    "snow": "window",
    "fnow": "window",
}
_UNITS = {
    "subject": "people",
    "trial": "recordings",
    "fold": "folds of the file",
    "time": "blocks of time",
    "window": "windows",
}
_MEANINGS = {
    "subject": "No test person is seen in training.",
    "trial": "The same people can be in training and test, so expect less on a new person.",
    "fold": "The score speaks for new people only if the file's folds keep people apart.",
    "time": "A window-long gap separates them from training, but the recordings are the same, "
    "so expect less on a new recording or person.",
    "window": "",
}
_HOLDOUT_PARTS = 5
# The phone page names each take by the moment that it began.
_PAGE_TRIAL = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}[+-]\d\d:\d\d")


@dataclass(frozen=True)
class Fold:
    """Indices of the training and test windows, and what keeps them apart.

    Attributes:
        validation: Windows outside `train` that a protocol withholds, to stop early on.
    """

    name: str
    train: NDArray[np.int64]
    test: NDArray[np.int64]
    by: Grouping
    validation: NDArray[np.int64] | None = None

    def untrained_classes(self, windows: WindowArrays) -> list[str]:
        missing = np.setdiff1d(windows.y[self.test], windows.y[self.train])
        return [windows.signal.class_names[index] for index in missing]


@dataclass(frozen=True)
class Split:
    """Folds, with what a reader must know about scores that come from them.

    Attributes:
        summary: What is tested.
        meaning: What the scores speak for, or why they flatter.
        note: Says so if groups were joined.
    """

    protocol: str
    folds: Sequence[Fold]
    summary: str
    leaky: bool
    meaning: str = ""
    note: str = ""

    @property
    def description(self) -> str:
        return " ".join(filter(None, (self.summary, self.meaning, self.note)))

    @property
    def held_out(self) -> str:
        """Such as `"held-out people"`, to follow "on"."""
        return "a leaky split" if self.leaky else f"held-out {_UNITS[self.folds[0].by]}"


def group_names(windows: WindowArrays, by: Grouping) -> list[str]:
    """The subjects, trials or given folds; none unless every window has one."""
    groups = getattr(windows, by, None)
    return [] if groups is None or (groups == "").any() else natural_sorted(np.unique(groups))


def is_from_recorder(windows: WindowArrays) -> bool:
    return all(map(_PAGE_TRIAL.search, np.unique(windows.trial)))


def strictest_grouping(windows: WindowArrays) -> Grouping:
    """The largest unit that can be held out whole."""
    if len(group_names(windows, "subject")) > 1:
        return "subject"
    if len(group_names(windows, "fold")) > 1:
        return "fold"
    if group_names(windows, "trial"):
        trials = [len(np.unique(windows.trial[windows.y == y])) for y in np.unique(windows.y)]
        if min(trials) > 1:
            return "trial"
    return "time"


def make_fold(name: str, is_test: NDArray[np.bool_], by: Grouping) -> Fold:
    return Fold(name, np.flatnonzero(~is_test), np.flatnonzero(is_test), by)


def _join_copies(windows: WindowArrays, by: Grouping) -> WindowArrays:
    """The windows, with people or trials that hold copies of the same samples as one group.

    If that would leave a single group, they stay as they are.
    """
    if by not in ("subject", "trial") or len(group_names(windows, by)) < 2:
        return windows
    groups = join_overlapping_groups(windows, getattr(windows, by))
    column: dict[str, Any] = {by: groups}
    return replace(windows, **column) if len(np.unique(groups)) > 1 else windows


def _hold_out_each(windows: WindowArrays, by: Grouping) -> list[Fold]:
    return [make_fold(name, getattr(windows, by) == name, by) for name in group_names(windows, by)]


def leave_one_out(windows: WindowArrays, by: Grouping) -> list[Fold]:
    """A fold for each group. Groups that hold copies of the same samples share one."""
    return _hold_out_each(_join_copies(windows, by), by)


def _deal_groups(
    groups: NDArray[np.generic], y: NDArray[np.int64], parts: int, seed: int
) -> NDArray[np.int64]:
    """Deals whole groups into parts with similar class counts. No part stays empty."""
    # scikit-learn's StratifiedGroupKFold can leave a part empty.
    group = np.unique(groups, return_inverse=True)[1]
    counts = np.zeros((group.max() + 1, y.max() + 1))
    np.add.at(counts, (group, y), 1)
    shares = counts / np.maximum(counts.sum(0), 1)
    shuffled = np.random.default_rng(seed).permutation(len(counts))
    held = np.zeros((parts, counts.shape[1]))
    part = np.empty(len(counts), np.int64)
    for index in shuffled[np.argsort(-counts.sum(1)[shuffled], kind="stable")]:
        part[index] = np.lexsort((held.sum(1), held @ shares[index]))[0]
        held[part[index]] += shares[index]
    return part[group]


def start_positions(windows: WindowArrays) -> NDArray[np.int64]:
    """Each window's start on one axis, with trials laid far apart."""
    length = windows.signal.window
    # Windows with no start are taken to be in time order, overlapping by half.
    unknown = (windows.start == UNKNOWN_START).any()
    start = np.arange(len(windows)) * max(1, length // 2) if unknown else windows.start
    return np.unique(windows.trial, return_inverse=True)[1] * (start.max() + 4 * length) + start


def find_windows_far_from(windows: WindowArrays, others: NDArray[np.int64]) -> NDArray[np.int64]:
    """The windows that lie at least a window's length away from all of `others`."""
    time, reach = start_positions(windows), 2 * windows.signal.window
    taken = np.sort(time[others])
    near = np.searchsorted(taken, time - reach, "right") < np.searchsorted(taken, time + reach)
    return np.flatnonzero(~near)


def _hold_out_time(windows: WindowArrays, parts: int) -> list[Fold]:
    order = np.argsort(start_positions(windows), kind="stable")
    block = np.empty(len(windows), np.int64)
    for label in np.unique(windows.y):
        members = order[windows.y[order] == label]
        block[members] = np.arange(len(members)) * parts // len(members)
    tests = [np.flatnonzero(block == part) for part in np.unique(block)]
    return [
        Fold(str(n), find_windows_far_from(windows, test), test, "time")
        for n, test in enumerate(tests, 1)
    ]


def k_fold(windows: WindowArrays, by: Grouping, parts: int, seed: int = 0) -> list[Fold]:
    """Up to `parts` folds, in which each window is tested once and copies stay on one side."""
    return _deal_into_folds(_join_copies(windows, by), by, parts, seed)


def _deal_into_folds(windows: WindowArrays, by: Grouping, parts: int, seed: int = 0) -> list[Fold]:
    if by == "time":
        return _hold_out_time(windows, parts)
    groups = np.arange(len(windows)) if by == "window" else getattr(windows, by)
    part = _deal_groups(groups, windows.y, parts, seed)
    return [make_fold(str(index + 1), part == index, by) for index in np.unique(part)]


def _hold_out_fifth(windows: WindowArrays, by: Grouping, seed: int) -> Fold:
    """About a fifth, chosen so that each class is trained and as many as can be are tested."""

    def merit(fold: Fold) -> tuple[int, int, float]:
        misfit = 0.0 if by == "time" else abs(len(fold.test) / len(windows) - 1 / _HOLDOUT_PARTS)
        return -len(fold.untrained_classes(windows)), len(np.unique(windows.y[fold.test])), -misfit

    # Reversed, so that of equal blocks of time the latest is tested.
    best = max(reversed(_deal_into_folds(windows, by, _HOLDOUT_PARTS, seed)), key=merit)
    if best.untrained_classes(windows) and by in ("subject", "fold"):
        best = max([best, *_hold_out_each(windows, by)], key=merit)
    if by == "trial" and is_from_recorder(windows):
        # With two or three takes of each activity, a fifth of them would leave most untested.
        larger = (_deal_into_folds(windows, by, parts, seed) for parts in range(2, _HOLDOUT_PARTS))
        best = max([best, *(fold for folds in larger for fold in folds)], key=merit)
    return Fold("test", best.train, best.test, by)


def _find_dataset_split(windows: WindowArrays, name: str) -> Fold | None:
    """The dataset's own split, if it has this one."""
    if windows.split is None or not 0 < (chosen := windows.split == name).sum() < len(windows):
        return None
    for by in ("subject", "trial"):
        groups = getattr(windows, by)
        if not np.isin(groups[chosen], groups[~chosen]).any():
            return make_fold(name, chosen, by)
    return make_fold(name, chosen, "time")


def holdout(windows: WindowArrays) -> Fold:
    """The dataset's own test split, or else about a fifth of the strictest groups."""
    if official := _find_dataset_split(windows, "test"):
        return official
    by = strictest_grouping(windows)
    return _hold_out_fifth(_join_copies(windows, by), by, seed=0)


def validation_split(windows: WindowArrays, *, seed: int = 0, by: Grouping | None = None) -> Fold:
    """Holds validation windows out of training windows, as the test set was (`by`) if possible."""
    if by is None or (by != "window" and len(group_names(windows, by)) < 2):
        by = strictest_grouping(windows)
    official = _find_dataset_split(windows, "validation")
    if official and official.by == by and not official.untrained_classes(windows):
        return official
    joined = _join_copies(windows, by)
    for grouping in (by, "time"):
        fold = _hold_out_fifth(joined, grouping, seed)
        if grouping == "time" or (joined is windows and grouping != "window"):
            fold = _drop_copies_from_training(windows, fold)
        if len(fold.train) and not fold.untrained_classes(windows):
            return fold
    raise DataError(
        f"The {len(windows)} training windows are too few to set validation data aside with every "
        "class left to learn from. Record more, or train without early stopping (patience=0)."
    )


def _drop_copies_from_training(windows: WindowArrays, fold: Fold) -> Fold:
    pairs = np.concatenate([find_overlapping_pairs(windows.x)[:, :2], find_copied_pairs(windows)])
    return replace(fold, train=fold.train[~shares_samples(pairs, fold.train, fold.test)])


def describe_groups(windows: WindowArrays, indices: np.ndarray, by: Grouping) -> str:
    """Such as `"2 people (4, 9)"`."""
    if by in ("time", "window"):
        return f"{len(indices):,} windows"
    names = natural_sorted(np.unique(getattr(windows, by)[indices]))
    unit = _UNITS[by]
    if len(names) == 1:
        unit = {"subject": "person", "trial": "recording", "fold": "fold of the file"}[by]
    return f"{len(names)} {unit}" + (f" ({', '.join(names)})" if len(names) <= 12 else "")


def _require_groups(windows: WindowArrays, by: Grouping, count: int, protocol: str) -> None:
    if (found := len(group_names(windows, by))) < count:
        raise DataError(
            f"The split `{protocol}` needs at least {count} values of `{by}`, and one for every "
            f"window. The data has {found}. Add them, or change --protocol or --folds."
        )


def _find_disjoint_windows(windows: WindowArrays) -> np.ndarray:
    kept = np.zeros(len(windows), bool)
    if (windows.start == UNKNOWN_START).any():
        pairs = find_overlapping_pairs(windows.x)
        kept[:] = True
        for earlier, later in np.unique(np.sort(pairs[:, :2], axis=1), axis=0):
            kept[later] &= not kept[earlier]
    else:
        time, free_from = start_positions(windows), 0
        for index in np.argsort(time, kind="stable"):
            if time[index] >= free_from:
                kept[index], free_from = True, time[index] + windows.signal.window
    return np.flatnonzero(kept)


def _make_folds(
    windows: WindowArrays, protocol: str, by: Grouping, count: int | None, seed: int
) -> list[Fold]:
    if protocol == "holdout":
        return [_hold_out_fifth(windows, by, seed)]
    if protocol in ("loso", "fold"):
        folds = _hold_out_each(windows, by)
        people_apart = by == "fold" and _folds_keep_people_apart(windows)
        return [replace(fold, by="subject") for fold in folds] if people_apart else folds
    if protocol == "fnow":
        kept = _find_disjoint_windows(windows)
        folds = _deal_into_folds(windows.take(kept), by, count or 10)
        return [replace(fold, train=kept[fold.train], test=kept[fold.test]) for fold in folds]
    return _deal_into_folds(windows, by, count or (5 if protocol == "kfold" else 10))


def _split_by(
    windows: WindowArrays, protocol: str, by: Grouping, count: int | None, name: str, seed: int = 0
) -> Split:
    joined = _join_copies(windows, by)
    split = describe_split(windows, protocol, _make_folds(joined, protocol, by, count, seed), name)
    if len(group_names(joined, by)) == len(group_names(windows, by)):
        return split
    note = f"{_UNITS[by].capitalize()} with copies of the same samples stay on one side."
    return replace(split, note=note)


def _folds_keep_people_apart(windows: WindowArrays) -> bool:
    if windows.fold is None:
        return False
    pairs = set(zip(windows.subject, windows.fold, strict=True))
    return len(pairs) == len(group_names(windows, "subject"))


def check_protocol(protocol: str | None, count: int | None) -> None:
    if protocol is not None and protocol not in PROTOCOLS:
        raise OptionError(f"Unknown protocol {protocol!r}. Choose from: {', '.join(PROTOCOLS)}.")
    if count is not None and (count < 2 or protocol in ("loso", "fold", "holdout")):
        raise OptionError(
            "--folds must be at least 2, and goes with kfold, loto, snow or fnow. "
            f"Received: {count}" + (f" with {protocol}" if protocol else "")
        )


def _choose_protocol(windows: WindowArrays, protocol: str | None, count: int | None) -> str:
    check_protocol(protocol, count)
    if windows.fold is not None and count is None:
        has_subjects = bool(group_names(windows, "subject"))
        if protocol is None and (not has_subjects or _folds_keep_people_apart(windows)):
            return "fold"
        if protocol in ("loso", "loto") and not has_subjects and not group_names(windows, "trial"):
            return "fold"
    return protocol or "kfold"


def _find_leak(windows: WindowArrays, folds: Sequence[Fold], data_name: str) -> str | None:
    by = folds[0].by
    if by == "window":
        return "windows of one recording are on both sides"
    pairs = find_overlapping_pairs(windows.x)
    shared = np.concatenate([shares_samples(pairs, f.test, f.train) for f in folds]).mean()
    if shared > TOLERATED_OVERLAP:
        return f"{shared:.0%} of the test windows share samples with training windows"
    copies = find_copied_pairs(windows)
    if count := sum(int(shares_samples(copies, f.test, f.train).sum()) for f in folds):
        return f"{count:,} of the test windows hold samples that training files have too"
    if by == "fold":
        trial = windows.trial
        if any(np.isin(trial[f.test], trial[f.train]).any() for f in folds if (trial != "").all()):
            return "windows of one recording are on both sides"
        # Random folds of windows that do not overlap leave no trace in the values.
        if {"snow", "fnow"} & set(re.split(r"[\W_]+", data_name.lower())):
            return "the file's name says that its folds are random windows (SNOW or FNOW)"
    return None


def require_labels(windows: WindowArrays) -> None:
    if not len(windows):
        raise DataError("There are no windows. Check what they were selected by.")
    if missing := int((windows.y == UNLABELLED).sum()):
        raise DataError(
            f"{missing:,} of the {len(windows):,} windows have no label. Give them labels, or "
            "leave them out."
        )


def check_classes(
    windows: WindowArrays, folds: Sequence[Fold], allow_untrained: bool, note: str = ""
) -> None:
    require_labels(windows)
    if len(present := np.unique(windows.y)) < 2:
        found = [windows.signal.class_names[index] for index in present]
        raise DataError(f"Training needs windows of at least 2 classes. The data has: {found}.")
    for fold in folds:
        missing = fold.untrained_classes(windows)
        if not missing or (allow_untrained and len(np.unique(windows.y[fold.train])) > 1):
            continue
        if fold.by in ("time", "window"):
            raise DataError(
                f"Class {missing[0]!r} has too few windows to train on some and test on others. "
                "Record more of it, shorten --window, or remove the class."
            )
        raise DataError(
            f"Class {missing[0]!r} occurs only in the test data, "
            f"{describe_groups(windows, fold.test, fold.by)}, so it cannot be learnt. Record it "
            "from others too, remove it, or pass --allow-untrained-classes to count it as errors. "
            f"{note}".rstrip()
        )


def make_split(
    windows: WindowArrays,
    protocol: str | None = None,
    *,
    folds: int | None = None,
    test_subjects: Sequence[str] = (),
    allow_untrained_classes: bool = False,
    data_name: str = "",
) -> Split:
    """Splits by a named protocol. No seed is taken, so none can be tried for a kinder split."""
    protocol = _choose_protocol(windows, protocol, folds)
    check_classes(windows, [], allow_untrained_classes)
    official = _find_dataset_split(windows, "test") if protocol == "holdout" else None
    if test_subjects:
        known = group_names(windows, "subject")
        if not set(test_subjects) < set(known):
            raise OptionError(
                f"--test-subject must name some, not all, of the subjects: {', '.join(known)}. "
                f"Received: {', '.join(test_subjects)}"
            )
        fold = make_fold("test", np.isin(windows.subject, test_subjects), "subject")
        split = describe_split(windows, protocol, [fold], data_name)
    elif official:
        split = describe_split(windows, protocol, [official], data_name)
    else:
        by = _GROUPINGS.get(protocol) or strictest_grouping(windows)
        if by not in ("time", "window"):
            _require_groups(windows, by, folds or 2, protocol)
        split = _split_by(windows, protocol, by, folds, data_name)
    check_classes(windows, split.folds, allow_untrained_classes, split.note)
    return split


def split_train_test(windows: WindowArrays, by: Any, seed: int) -> Split:
    """The split behind `Windows.train_test_split`."""
    if by not in (None, "subject", "trial", "time"):
        raise OptionError(f"`by` must be subject, trial or time. Received: {by!r}")
    if by in ("subject", "trial") and len(group_names(windows, by)) < 2:
        raise DataError(f"A split by {by} needs at least 2 of them, and one for every window.")
    require_labels(windows)
    if by is None and (official := _find_dataset_split(windows, "test")):
        return describe_split(windows, "holdout", [official], "")
    return _split_by(windows, "holdout", by or strictest_grouping(windows), None, "", seed)


def describe_split(
    windows: WindowArrays, protocol: str, folds: Sequence[Fold], data_name: str
) -> Split:
    by = folds[0].by
    if len(folds) > 1:
        text = f"{len(folds)} folds, each holding out different {_UNITS[by]}."
    elif by == "time":
        text = f"Tested on blocks of time from each class ({len(folds[0].test):,} windows)."
    else:
        text = f"Tested on {describe_groups(windows, folds[0].test, by)}, held out whole."
    if protocol == "fold":
        text = f"The file's own {len(folds)} folds, each held out in turn."
    if leak := _find_leak(windows, folds, data_name):
        return Split(protocol, folds, text, True, f"Leaky: {leak}, so the scores flatter.")
    return Split(protocol, folds, text, False, _MEANINGS[by])
