"""What a test allows one to claim, when the sample is people and not windows.

It chooses the measure, and tells how sure a score is and whether a model's lead is real.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harzoo.data.splits import Fold
from harzoo.data.windows import Windows

Labels = NDArray[Any]

# With fewer, the sample often lacks the people on whom a model does worst.
ENOUGH_TESTED = 5
# A class is rare if the commonest has this many times its windows.
_RARER = 4
_BLOCKS_OF_TIME = 10
# Windows that are dealt out in turn to this many groups stand in for independent ones.
_DEALT_GROUPS = 61


def rare_classes(counts: Iterable[int]) -> list[int]:
    """The tested classes that accuracy all but ignores, the rarest first."""
    sizes = np.fromiter(counts, np.int64)
    return [
        int(y) for y in np.argsort(sizes, kind="stable") if 0 < _RARER * sizes[y] <= sizes.max()
    ]


def choose_measure(true: Labels) -> str:
    """`"macro_f1"` if some of the tested classes are rare, and otherwise `"accuracy"`."""
    return "macro_f1" if rare_classes(np.bincount(true)) else "accuracy"


def _count_by_group(true: Labels, predicted: Labels, groups: NDArray[Any]) -> NDArray[np.float64]:
    """The right, true and predicted windows of each class, as (groups, 3, classes)."""
    group = np.unique(groups, return_inverse=True)[1]
    counts = np.zeros((group.max() + 1, 3, max(true.max(), predicted.max()) + 1))
    np.add.at(counts[:, 0], (group, true), true == predicted)
    np.add.at(counts[:, 1], (group, true), 1)
    np.add.at(counts[:, 2], (group, predicted), 1)
    return counts


def _score_counts(counts: NDArray[np.float64], measure: str) -> NDArray[np.float64]:
    right, true, predicted = np.moveaxis(counts, -2, 0)
    if measure == "accuracy":
        return right.sum(-1) / true.sum(-1)
    return (2 * right / np.maximum(true + predicted, 1)).sum(-1) / (true + predicted > 0).sum(-1)


def score_answers(true: Labels, predicted: Labels, measure: str) -> float:
    """The accuracy, or the macro F1 over the classes that occur in either."""
    return float(_score_counts(_count_by_group(true, predicted, np.zeros(len(true))), measure)[0])


def _jackknife_interval(
    true: Labels, answers: Sequence[Labels], groups: NDArray[Any], measure: str, tail: float
) -> list[float]:
    """The interval of one model's score, or of the first of two models' lead."""
    from scipy import stats

    signed = list(zip((1, -1), answers, strict=False))

    def standard_error(by: NDArray[Any]) -> float:
        without_each = np.zeros(len(np.unique(by)))
        for sign, predicted in signed:
            counts = _count_by_group(true, predicted, by)
            without_each += sign * _score_counts(counts.sum(0) - counts, measure)
        return float(np.sqrt((len(without_each) - 1) * without_each.var()))

    score = sum(sign * score_answers(true, predicted, measure) for sign, predicted in signed)
    # Groups can agree by chance, so a score is never surer than independent windows would make it.
    error = max(standard_error(groups), standard_error(np.arange(len(true)) % _DEALT_GROUPS))
    margin = float(stats.t.ppf(1 - tail, len(np.unique(groups)) - 1)) * error
    return [score - margin, score + margin]


def clustered_interval(right: NDArray[Any], tested: NDArray[Any]) -> list[float] | None:
    """The 95% interval of the pooled accuracy, from each person's right and tested windows.

    Korn and Graubard's (Survey Methodology 24, 1998): the exact binomial interval for as many
    independent windows as would vary as much as the people do, and fewer still for few people.
    """
    from scipy import stats

    people, windows = len(tested), tested.sum()
    if people < 2:
        return None
    accuracy = right.sum() / windows
    variance = people / (people - 1) * np.square(right - accuracy * tested).sum() / windows**2
    count = min(accuracy * (1 - accuracy) / variance, windows) if variance else windows
    count *= (stats.t.ppf(0.975, windows - 1) / stats.t.ppf(0.975, people - 1)) ** 2
    hits, misses = count * accuracy, count * (1 - accuracy)
    return [
        float(stats.beta.ppf(0.025, hits, misses + 1)) if hits else 0.0,
        float(stats.beta.ppf(0.975, hits + 1, misses)) if misses else 1.0,
    ]


def spread(true: Labels, predicted: Labels, groups: NDArray[Any], measure: str) -> dict[str, Any]:
    """The range of the measure over the people, or other groups, and its 95% interval."""
    counts = _count_by_group(true, predicted, groups)
    by_group = _score_counts(counts, measure)
    if measure == "accuracy" or len(counts) < 2:
        interval = clustered_interval(counts[:, 0].sum(1), counts[:, 1].sum(1))
    else:
        ends = _jackknife_interval(true, [predicted], groups, measure, 0.025)
        interval = np.clip(ends, 0, 1).tolist()
    return {
        "measure": measure,
        "count": len(counts),
        "lowest": float(by_group.min()),
        "highest": float(by_group.max()),
        "interval": interval,
    }


def paired_lead(
    true: Labels,
    answers: tuple[Labels, Labels],
    groups: NDArray[Any],
    measure: str,
    comparisons: int = 1,
) -> dict[str, Any]:
    """The first model's lead in pooled `"accuracy"` or `"macro_f1"`, with groups as the sample.

    The interval holds at 95% over all `comparisons` (Bonferroni). Too few groups give none.
    """
    if len(np.unique(groups)) < ENOUGH_TESTED:
        return {"measure": measure, "interval": None}
    interval = _jackknife_interval(true, answers, groups, measure, 0.025 / comparisons)
    return {"measure": measure, "interval": interval}


def leads_over(
    baseline: str, windows: Windows, folds: Sequence[Fold], answers: Mapping[str, NDArray[Any]]
) -> dict[str, dict[str, Any]]:
    """Each other model's lead over the baseline. `answers` are for all folds."""
    tested, by = np.concatenate([fold.test for fold in folds]), folds[0].by
    true = windows.y[tested]
    if by in ("time", "window"):
        groups = np.argsort(np.argsort(tested)) * _BLOCKS_OF_TIME // len(tested)
    else:
        groups = getattr(windows, by)[tested]
    measure = choose_measure(true)
    return {
        name: paired_lead(true, (predicted, answers[baseline]), groups, measure, len(answers) - 1)
        for name, predicted in answers.items()
        if name != baseline
    }
