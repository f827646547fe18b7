"""Adapting a trained model to one wearer, from labelled windows or from its own guesses."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from harzoo.applications.recipe import Recipe
from harzoo.applications.registry import CLASSIFIER
from harzoo.data.splits import (
    Fold,
    find_windows_far_from,
    k_fold,
    start_positions,
    strictest_grouping,
)
from harzoo.data.windows import Windows, concatenate
from harzoo.errors import DataError, ModelError, OptionError
from harzoo.lazy import keras
from harzoo.training.prediction import predictor

if TYPE_CHECKING:
    from harzoo.training.fit import CompiledModel, History, OnEpoch

Array = NDArray[np.floating]

BALANCED, LAST_LAYER, UNLABELLED = "balanced", "last-layer", "unlabelled"
METHODS = (BALANCED, LAST_LAYER, "alone", "mixed", UNLABELLED)
NEED_TRAINING_DATA = (BALANCED, "mixed")
_REPEATS = 10

_EPOCHS = {BALANCED: 2, "alone": 20, "mixed": 3}
_RATE_DIVISORS = {BALANCED: 2, "alone": 4, "mixed": 4}
_BALANCED_WINDOWS, _BALANCED_BATCH = 2000, 32

# How strongly a refitted last layer is pulled towards its old weights.
_PULL, _ITERATIONS = 1e-4, 40
_IMAGINED_PER_CLASS = 30
# A window that was taken for a missing class is moved over the boundary and no further, since
# that class's own windows lie just behind it.
_MOST_FOR_MISSING = 0.4

# A class with fewer windows, or less than this part of an even share, is taken for mistakes.
_FEWEST_WINDOWS, _LEAST_SHARE = 4, 0.1
# No class may give batch norm more than this many times the windows of the median class.
_MOST_OVER_MEDIAN = 2
_NORM_WINDOWS, _NORM_BATCH = 1024, 128
# New statistics that change more answers than this have mistaken an activity for the wearer.
_MOST_CHANGED = 0.25
# Small enough to help on recordings whose activities last very unequally too.
_MOST_BOOST = 0.75


def calibration_split(person: Windows, fraction: float = 0.2) -> Fold:
    """About `fraction` of each class to calibrate on, and the rest, clear of it, to test on.

    Whole recordings if each class has enough of them; otherwise each class's first moments.
    """
    if not 0 < fraction <= 0.5:
        raise OptionError(f"--fraction must be above 0 and at most 0.5. Received: {fraction}")
    classes = np.unique(person.y)
    if strictest_grouping(person) == "trial":
        for fold in k_fold(person, "trial", round(1 / fraction)):
            if all(np.isin(classes, person.y[part]).all() for part in (fold.train, fold.test)):
                return Fold("test", fold.test, fold.train, "trial")
    order = np.argsort(start_positions(person), kind="stable")
    members = [order[person.y[order] == label] for label in classes]
    first = np.sort(
        np.concatenate([rows[: max(1, round(fraction * len(rows)))] for rows in members])
    )
    rest = find_windows_far_from(person, first)
    if not len(rest):
        raise DataError(
            f"The person's {len(person)} windows leave none to test on that are clear of the "
            "calibration part. Record each activity for longer."
        )
    return Fold("test", first, rest, "time")


def calibration_set(person: Windows, original: Windows | None) -> Windows:
    """The person's windows alone, or ten-fold among the original training windows."""
    return person if original is None else concatenate([original, *[person] * _REPEATS])


def balanced_set(person: Windows, original: Windows, seed: int) -> Windows:
    """As many windows of each class, half of them the person's where there are any."""
    rng, classes = np.random.default_rng(seed), len(person.signal.class_names)
    half = max(_BALANCED_WINDOWS // 2, len(person)) // classes + 1

    def draw(windows: Windows, others: Windows) -> Windows:
        rows = []
        for label in np.unique(windows.y):
            count = half if label in others.y else 2 * half
            rows.append(np.resize(rng.permutation(np.flatnonzero(windows.y == label)), count))
        return windows.take(np.concatenate(rows))

    # The person's files may have the names of training files.
    apart = replace(person, trial=np.char.add("person/", person.trial))
    return concatenate([draw(original, person), draw(apart, original)])


def default_method(person: Windows, original: Windows | None) -> str:
    """All layers learn only where no class can be forgotten."""
    is_whole = len(np.unique(person.y)) == len(person.signal.class_names)
    return BALANCED if is_whole and original is not None else LAST_LAYER


def calibration_recipe(recipe: Recipe, method: str, epochs: int | None) -> Recipe:
    """The model's own recipe, shorter and gentler."""
    batch_size = (
        min(recipe.batch_size, _BALANCED_BATCH) if method == BALANCED else recipe.batch_size
    )
    return replace(
        recipe,
        epochs=_EPOCHS[method] if epochs is None else epochs,
        min_steps=0,
        batch_size=batch_size,
        learning_rate=recipe.learning_rate / _RATE_DIVISORS[method],
        schedule="cosine",
        patience=0,
        auto_rotation=False,
        # Compiling would take longer than the few steps that follow.
        jit_compile=recipe.jit_compile and method == "mixed",
    )


def _make_targets(
    old: Array, y: NDArray[np.int64], missing: NDArray[np.int64], smooth: float
) -> Array:
    """The labels, with the missing classes left the probability that they had."""
    classes = old.shape[1]
    targets = np.eye(classes)[y] * (1 - smooth) + smooth / classes
    targets[:, missing] = 0
    had = old[:, missing].sum(1, keepdims=True)
    share = np.minimum(had, _MOST_FOR_MISSING)
    targets *= (1 - share) / targets.sum(1, keepdims=True)
    targets[:, missing] = old[:, missing] * share / np.maximum(had, 1e-30)
    return targets


def _imagine_missing(
    features: Array, logits: Array, kernel: Array, missing: NDArray[np.int64]
) -> Array:
    """Stand-ins for the missing classes: features moved until such a class wins in their place."""
    wanted = np.repeat(missing, _IMAGINED_PER_CLASS)
    rows = np.random.default_rng(0).integers(len(features), size=len(wanted))
    at = np.arange(len(wanted))
    lead = logits[rows].max(1) - logits[rows, wanted]
    change = np.zeros((len(wanted), logits.shape[1]))
    change[at, wanted] += lead
    change[at, logits[rows].argmax(1)] -= lead
    return features[rows] + change @ np.linalg.pinv(kernel - kernel.mean(1, keepdims=True), 1e-4)


def refit_kernel(
    kernel: Array, bias: Array, features: Array, y: NDArray[np.int64], label_smoothing: float
) -> Array:
    """The kernel of a softmax regression that is pulled towards `kernel`. Classes count alike."""
    from scipy.optimize import minimize
    from scipy.special import log_softmax, softmax

    kernel, features = kernel.astype(np.float64), features.astype(np.float64)
    counts = np.bincount(y, minlength=len(bias))
    missing, logits = np.flatnonzero(counts == 0), features @ kernel + bias
    targets = _make_targets(softmax(logits, 1), y, missing, label_smoothing)
    weights = 1 / counts[y] / np.count_nonzero(counts)
    scale = np.sqrt(np.square(features).sum(1).mean()) or 1.0
    if len(missing):
        others = _imagine_missing(features, logits, kernel, missing)
        features, logits = np.r_[features, others], np.r_[logits, others @ kernel + bias]
        targets = np.r_[targets, softmax(logits[len(y) :], 1)]
        weights = np.r_[weights, np.full(len(others), 1 / len(others))]
    x, weights = features / scale, weights[:, None]

    def loss(change: Array) -> tuple[float, Array]:
        logs = log_softmax(logits + x @ change.reshape(kernel.shape), 1)
        gradient = (x.T @ (weights * (np.exp(logs) - targets))).ravel() + _PULL * change
        return _PULL / 2 * change @ change - np.sum(weights * targets * logs), gradient

    options = {"maxiter": _ITERATIONS}
    found = minimize(loss, np.zeros(kernel.size), method="L-BFGS-B", jac=True, options=options)
    return kernel + found.x.reshape(kernel.shape) / scale


class Calibrator:
    """Adapts one model in place. `reset` undoes that, and what was traced is used again.

    Args:
        recipe: The one that the model was trained by.
        original: The windows that it was trained on, if they are at hand.
    """

    def __init__(self, model: keras.Model, recipe: Recipe, original: Windows | None) -> None:
        if not any(one.name == CLASSIFIER and hasattr(one, "kernel") for one in model.layers):
            raise ModelError(f"Calibration needs a last Dense layer that is named {CLASSIFIER!r}.")
        self.model, self.recipe, self.original = model, recipe, original
        self.first_weights, self._classifier = model.get_weights(), model.get_layer(CLASSIFIER)
        self._compiled: dict[Recipe, CompiledModel] = {}

    def reset(self) -> None:
        self.model.set_weights(self.first_weights)

    @cached_property
    def features(self) -> Callable[[NDArray[np.float32]], NDArray[np.float32]]:
        """From windows to the classifier's input."""
        return predictor(keras.Model(self.model.input, self._classifier.input))

    def classify(self, features: NDArray[np.float32]) -> NDArray[np.float32]:
        return np.asarray(self._classifier(features))

    def probabilities(self, x: NDArray[np.float32]) -> NDArray[np.float32]:
        return self.classify(self.features(x))

    def refit_last_layer(self, features: NDArray[np.float32], y: NDArray[np.int64]) -> None:
        kernel, bias = self._classifier.get_weights()
        self._classifier.kernel.assign(
            refit_kernel(kernel, bias, features, y, self.recipe.label_smoothing)
        )

    def learn(
        self,
        person: Windows,
        method: str,
        *,
        epochs: int | None = None,
        seed: int = 0,
        on_epoch: OnEpoch | None = None,
    ) -> History:
        """Learns from labelled windows. The input scaling stays."""
        from harzoo.training.fit import CompiledModel

        if method == LAST_LAYER:
            self.refit_last_layer(self.features(person.x), person.y)
            return {}
        if method in NEED_TRAINING_DATA:
            assert self.original is not None
            if method == BALANCED:
                person = balanced_set(person, self.original, seed)
            else:
                person = calibration_set(person, self.original)
        recipe = calibration_recipe(self.recipe, method, epochs)
        if recipe not in self._compiled:
            self._compiled[recipe] = CompiledModel(self.model, recipe, teach_subjects=False)
        return self._compiled[recipe].fit(person, recipe, seed=seed, on_epoch=on_epoch)[0]


@dataclass(frozen=True)
class PseudoLabels:
    """The model's own labels for a recording.

    Attributes:
        y: For each window.
        used: The windows that it learnt from.
        changed: The share of the windows whose answer is now another.
    """

    y: NDArray[np.int64]
    used: NDArray[np.int64]
    changed: float


def smooth_guesses(probabilities: NDArray[np.float32]) -> NDArray[np.int64]:
    """The likeliest classes in a Markov chain that switches as often as the answers do.

    So windows in no order of time, or brief activities, are hardly smoothed.
    """
    count, classes = probabilities.shape
    answers = probabilities.argmax(1)
    stay = np.clip(np.sum(answers[1:] == answers[:-1]) / count, 1 / classes, 0.99)
    switch = (1 - stay) / max(classes - 1, 1)

    def predict_priors(rows: NDArray[np.float32]) -> Iterator[NDArray[np.float64]]:
        prior = np.full(classes, 1 / classes)
        for row in rows:
            yield prior
            prior = switch + (stay - switch) * prior * row / (prior @ row)

    forward, backward = (
        list(predict_priors(probabilities)),
        list(predict_priors(probabilities[::-1])),
    )
    return np.argmax(probabilities * forward * backward[::-1], 1)


def _find_common_classes(y: NDArray[np.int64], classes: int) -> NDArray[np.int64]:
    least = max(_FEWEST_WINDOWS, _LEAST_SHARE * len(y) / classes)
    return np.flatnonzero(np.bincount(y) >= least)


def _find_batch_norms(layer: keras.Layer) -> Iterator[keras.layers.BatchNormalization]:
    if isinstance(layer, keras.layers.BatchNormalization):
        yield layer
    for inner in getattr(layer, "layers", ()):
        yield from _find_batch_norms(inner)


def estimate_norms(model: keras.Model, x: NDArray[np.float32], strength: float = 1.0) -> None:
    """Moves batch norm's statistics this part of the way to those of shuffled windows."""
    norms = list(_find_batch_norms(model))
    statistics = [each for norm in norms for each in (norm.moving_mean, norm.moving_variance)]
    before, momenta = [each.numpy() for each in statistics], [norm.momentum for norm in norms]
    for done, batch in enumerate(
        np.array_split(x, math.ceil(len(x) / _NORM_BATCH)) if norms else ()
    ):
        for norm in norms:
            norm.momentum = done / (done + 1)  # The plain mean over the batches.
        model(batch, training=True)
    for norm, momentum in zip(norms, momenta, strict=True):
        norm.momentum = momentum
    for variable, old in zip(statistics, before, strict=True):
        variable.assign(old + strength * (variable.numpy() - old))


def _boost_rare_classes(probabilities: NDArray[np.float32], most: float) -> NDArray[np.float32]:
    """Gives the doubtful windows to classes that got few, by up to `most` in the logarithm."""
    classes = probabilities.shape[1]
    boost, evened = np.zeros(classes), probabilities
    for _ in range(20):
        boost = np.clip(boost - np.log(evened.mean(0) * classes + 1e-12) / 2, -most, most)
        evened = probabilities * np.exp(boost)
        evened /= evened.sum(1, keepdims=True)
    return evened


def _sample_evenly(y: NDArray[np.int64], found: NDArray[np.int64], seed: int) -> NDArray[np.int64]:
    rng = np.random.default_rng(seed)
    most = _MOST_OVER_MEDIAN * int(np.median(np.bincount(y)[found]))
    rows = np.concatenate([rng.permutation(np.flatnonzero(y == label))[:most] for label in found])
    return rng.permutation(rows)[:_NORM_WINDOWS]


def learn_unlabelled(
    calibrator: Calibrator,
    x: NDArray[np.float32],
    *,
    seed: int = 0,
    is_ood: NDArray[np.bool_] | None = None,
) -> PseudoLabels:
    """Adapts the calibrator's model to windows in order of time.

    Batch norm learns the wearer's statistics, the model's answers are smoothed over time, and the
    last layer is refitted to those. Windows that are `is_ood` may be of no class at all, so they
    are given none to learn.
    """
    model, weights = calibrator.model, calibrator.model.get_weights()
    features = calibrator.features(x)
    before = calibrator.classify(features)
    y, classes = smooth_guesses(before), before.shape[1]
    found = _find_common_classes(y, classes)
    # Statistics describe a mix of activities. With half of them missing, they say nothing.
    if (strength := 2 * len(found) / classes - 1) > 0:
        estimate_norms(model, x[_sample_evenly(y, found, seed)], strength)
        adapted = calibrator.features(x)
        after = calibrator.classify(adapted)
        if np.mean(smooth_guesses(after) != y) <= _MOST_CHANGED:
            features, y = (
                adapted,
                smooth_guesses(_boost_rare_classes(after, _MOST_BOOST * strength)),
            )
        else:
            model.set_weights(weights)
    familiar = np.ones(len(x), bool) if is_ood is None else ~is_ood
    used = np.flatnonzero(familiar & np.isin(y, _find_common_classes(y[familiar], classes)))
    if len(used):
        calibrator.refit_last_layer(features[used], y[used])
    changed = calibrator.classify(features).argmax(1) != before.argmax(1)
    return PseudoLabels(y, used, float(changed.mean()))
