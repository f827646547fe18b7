"""A model of a few people, who are also its users: what to fit it on, and what to do next."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from harzoo.data.splits.folds import Fold, group_names, is_from_recorder
from harzoo.data.windows import Windows, uncopied
from harzoo.data.wording import abbreviate

# With more, the test set is a fifth of the people or less.
_FEW = 4
_WEAK = 0.8


def are_few(*parts: Windows) -> bool:
    people = {name for part in parts for name in group_names(part, "subject")}
    return len(people) <= _FEW and all(part.fold is None for part in parts)


def needs_all_data(windows: Windows) -> bool:
    """Whether the model is plainly for these people's own phones."""
    return are_few(windows) and is_from_recorder(windows)


def left_out(train: Windows, test: Windows) -> str:
    """A warning, if the test set is a loss to a model that these people will use."""
    if not are_few(train, test):
        return ""
    people = [p for p in group_names(test, "subject") if p not in group_names(train, "subject")]
    return (
        f"This model has learnt nothing from {abbreviate(people, _FEW) or 'its test windows'}, "
        "held out for the score. For a model to use, train with --fit-all."
    )


def next_step(windows: Windows, fold: Fold, predicted: NDArray[np.int64], saw_test: bool) -> str:
    """The one thing that would help most. `predicted` has the class of each test window."""
    parts = (uncopied(windows, rows) for rows in (fold.train, fold.test))
    if not saw_test and (warning := left_out(*parts)):
        return warning
    if not needs_all_data(windows):
        return ""
    names, true = windows.signal.class_names, windows.y[fold.test]
    recall = {label: np.mean(predicted[true == label] == label) for label in np.unique(true)}
    began = (trial.rpartition("#")[2] for trial in windows.trial)  # A take may be in two files.
    takes = Counter(label for label, _ in set(zip(windows.y, began, strict=True)))
    weakest = sorted(sorted(takes), key=lambda label: recall.get(label, 0))
    if single := [names[label] for label in weakest if takes[label] == 1]:
        return (
            f"Next: record a second take of {abbreviate(single, 6)}, with the phone put away anew, "
            "and train again. One take cannot show how another day will go."
        )
    if recall.get(weakest[0], 1) < _WEAK:
        return (
            f"Next: record another take of {names[weakest[0]]}, and train again. Only "
            f"{recall[weakest[0]]:.0%} of its test windows were recognised."
        )
    return "Next: try it on your phone, with `harzoo export RUN --web FOLDER`."
