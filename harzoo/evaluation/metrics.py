"""Scores of predictions, pooled and by fold, person and class, and tests between models."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats
from sklearn.metrics import confusion_matrix, f1_score, precision_recall_fscore_support

from harzoo.data.splits import Fold, group_names
from harzoo.data.windows import Windows
from harzoo.evaluation.baselines import FOREST
from harzoo.evaluation.evidence import Labels, choose_measure, leads_over, spread

# As in Keras's cross-entropy. A forest often gives a class exactly 0.
_LEAST_PROBABILITY = 1e-7
# As in Guo et al., "On Calibration of Modern Neural Networks", ICML 2017.
_CALIBRATION_BINS = 15


@dataclass(frozen=True)
class FoldResult:
    """One model's output on one fold's test windows.

    Attributes:
        dropout: The classes as (devices, windows), without each device in turn.
        choice: What the training data decided about the recipe, and why.
    """

    probabilities: NDArray[np.float32]
    history: dict[str, list[float]] = field(default_factory=dict)
    dropout: NDArray[np.int64] | None = None
    choice: str = ""

    def first(self, count: int) -> "FoldResult":
        """On the first of the test windows alone."""
        dropout = None if self.dropout is None else self.dropout[:, :count]
        return replace(self, probabilities=self.probabilities[:count], dropout=dropout)


# By model, the result on each fold.
Results = Mapping[str, Sequence[FoldResult]]


def drop_added_windows(results: Results, folds: Sequence[Fold]) -> Results:
    """Events and timelines add windows after each fold's test windows. They are scored apart."""
    return {
        name: [result.first(len(fold.test)) for result, fold in zip(by_fold, folds, strict=True)]
        for name, by_fold in results.items()
    }


def pool_answers(results: Sequence[FoldResult]) -> Labels:
    return np.concatenate([result.probabilities.argmax(1) for result in results])


def pool_labels(windows: Windows, folds: Sequence[Fold]) -> Labels:
    return np.concatenate([windows.y[fold.test] for fold in folds])


def scores(true: NDArray[np.integer], predicted: NDArray[np.integer]) -> dict[str, float]:
    """Accuracy and F1, over the classes that occur in `true` or `predicted`."""
    return {
        "accuracy": float(np.mean(true == predicted)),
        "macro_f1": float(f1_score(true, predicted, average="macro", zero_division=0)),
        "weighted_f1": float(f1_score(true, predicted, average="weighted", zero_division=0)),
    }


def score_probabilities(true: Labels, probabilities: NDArray[np.floating]) -> dict[str, float]:
    """Log loss, the Brier score summed over the classes, and the expected calibration error."""
    # A window that overflows the network gets NaN, which counts as no probability for any class.
    probabilities = np.nan_to_num(probabilities.astype(np.float64))
    of_true = probabilities[np.arange(len(true)), true]
    confidence, is_right = probabilities.max(1), probabilities.argmax(1) == true
    bins = np.digitize(confidence, np.linspace(0, 1, _CALIBRATION_BINS + 1)[1:-1], right=True)
    return {
        "log_loss": float(-np.log(np.clip(of_true, _LEAST_PROBABILITY, 1)).mean()),
        "brier_score": float(np.mean(np.square(probabilities).sum(1) - 2 * of_true + 1)),
        "calibration_error": float(abs(np.bincount(bins, is_right - confidence)).sum() / len(true)),
    }


def _score_folds(
    windows: Windows, folds: Sequence[Fold], results: Sequence[FoldResult]
) -> dict[str, Any]:
    entries = []
    for fold, result in zip(folds, results, strict=True):
        entry: dict[str, Any] = {"fold": fold.name, "windows": len(fold.test)}
        entry |= scores(windows.y[fold.test], result.probabilities.argmax(1))
        if result.choice:
            entry["choice"] = result.choice
        entries.append(entry)
    accuracies = [entry["accuracy"] for entry in entries]
    interval = mean_interval(accuracies)
    return {
        "folds": entries,
        "fold_mean_accuracy": float(np.mean(accuracies)),
        "fold_accuracy_interval": interval and np.clip(interval, 0, 1).tolist(),
    }


def _score_classes(names: Sequence[str], true: Labels, predicted: Labels) -> dict[str, Any]:
    labels = np.arange(len(names))
    precision, recall, f1, support = precision_recall_fscore_support(
        true, predicted, labels=labels, average=None, zero_division=0
    )
    classes = {
        name: {
            "windows": int(support[index]),
            "precision": float(precision[index]),
            "recall": float(recall[index]),
            "f1": float(f1[index]),
        }
        for index, name in enumerate(names)
    }
    confusion = confusion_matrix(true, predicted, labels=labels)
    return {"classes": classes, "confusion": confusion.tolist()}


def _score_sensor_dropout(
    windows: Windows, true: Labels, results: Sequence[FoldResult]
) -> dict[str, Any]:
    by_fold = [result.dropout for result in results if result.dropout is not None]
    if not by_fold:
        return {}
    answers = zip(windows.signal.devices(), np.concatenate(by_fold, axis=1), strict=True)
    without = {device: scores(true, predicted) for device, predicted in answers}
    return {
        "silent_devices": {device: entry["accuracy"] for device, entry in without.items()},
        "silent_devices_macro_f1": {device: entry["macro_f1"] for device, entry in without.items()},
    }


def summarise(
    windows: Windows, folds: Sequence[Fold], results: Sequence[FoldResult]
) -> dict[str, Any]:
    """One model's entry in `metrics.json`."""
    tested = np.concatenate([fold.test for fold in folds])
    true, predicted, subject = windows.y[tested], pool_answers(results), windows.subject[tested]
    entry: dict[str, Any] = {
        **scores(true, predicted),
        **score_probabilities(true, np.concatenate([result.probabilities for result in results])),
        "windows": len(tested),
        **_score_sensor_dropout(windows, true, results),
        **_score_folds(windows, folds, results),
        "subjects": {
            name: {"windows": int(rows.sum()), **scores(true[rows], predicted[rows])}
            for name in group_names(windows, "subject")
            if (rows := subject == name).any()
        },
        **_score_classes(windows.signal.class_names, true, predicted),
    }
    # Windows and blocks of time are not held out whole, so they are no sample to judge by.
    if (by := folds[0].by) not in ("time", "window"):
        groups = getattr(windows, by)
        entry["spread"] = {"over": by, "in_data": len(np.unique(groups))}
        entry["spread"] |= spread(true, predicted, groups[tested], choose_measure(true))
    return entry


def score_models(windows: Windows, folds: Sequence[Fold], results: Results) -> dict[str, Any]:
    """The `models` and `comparisons` of `metrics.json`."""
    models = {name: summarise(windows, folds, by_fold) for name, by_fold in results.items()}
    answers = {name: pool_answers(by_fold) for name, by_fold in results.items()}
    for name, lead in leads_over(FOREST, windows, folds, answers).items():
        models[name]["over_forest"] = lead
    measure = choose_measure(pool_labels(windows, folds))
    by_fold = {name: [fold[measure] for fold in entry["folds"]] for name, entry in models.items()}
    return {"models": models, "comparisons": compare(by_fold)}


def score_seeds(
    windows: Windows, folds: Sequence[Fold], by_seed: Mapping[int, Results]
) -> dict[str, list[dict[str, Any]]]:
    """For each model, each seed's scores, pooled over the folds."""
    true = pool_labels(windows, folds)
    by_model: dict[str, list[dict[str, Any]]] = {}
    for seed, results in by_seed.items():
        for name, by_fold in results.items():
            entry = {"seed": seed, **scores(true, pool_answers(by_fold))}
            by_model.setdefault(name, []).append(entry)
    return by_model


def score_draws(
    windows: Windows, folds: Sequence[Fold], by_seed: Mapping[int, Results]
) -> dict[str, Any]:
    """Each model's scores with a few windows a class, where each seed has drawn other windows."""
    models: dict[str, Any] = {}
    answers = {}
    for name, seeds in score_seeds(windows, folds, by_seed).items():
        means = {
            measure: float(np.mean([seed[measure] for seed in seeds]))
            for measure in ("accuracy", "macro_f1", "weighted_f1")
        }
        models[name] = {**means, "seeds": seeds}
        answers[name] = np.concatenate([pool_answers(draw[name]) for draw in by_seed.values()])
    for name, lead in leads_over(FOREST, windows, [*folds] * len(by_seed), answers).items():
        models[name]["over_forest"] = lead
    return models


def mean_interval(values: Sequence[float]) -> tuple[float, float] | None:
    """The 95% t interval of the mean, or `None` for a single value."""
    if len(values) < 2:
        return None
    margin = stats.t.ppf(0.975, len(values) - 1) * np.std(values, ddof=1) / np.sqrt(len(values))
    return float(np.mean(values) - margin), float(np.mean(values) + margin)


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's correction for several comparisons."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    scaled = np.asarray(p_values)[order] * np.arange(len(order), 0, -1)
    adjusted[order] = np.minimum(np.maximum.accumulate(scaled), 1)
    return [float(p) for p in adjusted]


def _paired_p_values(differences: np.ndarray) -> tuple[float, float]:
    if not differences.any():
        return 1.0, 1.0
    # SciPy's t test warns when all differences are equal.
    t_test = stats.ttest_1samp(differences, 0).pvalue if np.ptp(differences) else 0.0
    return float(t_test), float(stats.wilcoxon(differences).pvalue)


def compare(fold_scores: Mapping[str, Sequence[float]]) -> list[dict[str, Any]]:
    """Two-sided paired t and Wilcoxon tests of each pair of models, Holm-corrected."""
    pairs = [pair for pair in combinations(fold_scores, 2) if len(fold_scores[pair[0]]) > 1]
    # Rounded, so that equal differences tie in the ranks.
    differences = [np.subtract(fold_scores[a], fold_scores[b]).round(12) for a, b in pairs]
    raw = [_paired_p_values(values) for values in differences]
    t_tests, wilcoxons = holm([p[0] for p in raw]), holm([p[1] for p in raw])
    return [
        {
            "models": list(pair),
            "mean_difference": float(values.mean()),
            "interval": mean_interval(values.tolist()),
            "t_test_p": t_test,
            "wilcoxon_p": wilcoxon,
        }
        for pair, values, t_test, wilcoxon in zip(
            pairs, differences, t_tests, wilcoxons, strict=True
        )
    ]
