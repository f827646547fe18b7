"""Adapting a trained model to one person's labelled windows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from harzoo.applications.recipe import Recipe
from harzoo.data.splits.folds import Fold, clear_of, k_fold, start_positions, strictest_grouping
from harzoo.data.windows import Windows, concatenate
from harzoo.errors import DataError, ModelError, OptionError
from harzoo.lazy import keras

if TYPE_CHECKING:
    from harzoo.training.trainer import History, OnEpoch, Trainer

BALANCED, LAST_LAYER, UNLABELLED = "balanced", "last-layer", "unlabelled"
METHODS = (BALANCED, LAST_LAYER, "alone", "mixed", UNLABELLED)
NEED_TRAINING_DATA = (BALANCED, "mixed")
REPEATS = 10

_EPOCHS = {BALANCED: 2, "alone": 20, "mixed": 3}
_SLOWER = {BALANCED: 2, "alone": 4, "mixed": 4}
_BALANCED_WINDOWS, _BALANCED_BATCH = 2000, 32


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
    rest = clear_of(person, first)
    if not len(rest):
        raise DataError(
            f"The person's {len(person)} windows leave none to test on that are clear of the "
            "calibration part. Record each activity for longer."
        )
    return Fold("test", first, rest, "time")


def calibration_set(person: Windows, original: Windows | None) -> Windows:
    """The person's windows alone, or ten-fold among the original training windows."""
    return person if original is None else concatenate([original, *[person] * REPEATS])


def balanced_set(person: Windows, original: Windows, seed: int) -> Windows:
    """As many windows of each class, half of them the person's where there are any."""
    rng, classes = np.random.default_rng(seed), len(person.signal.class_names)
    half = max(_BALANCED_WINDOWS // 2, len(person)) // classes + 1

    def drawn(windows: Windows, others: Windows) -> Windows:
        rows = [
            np.resize(rng.permutation(np.flatnonzero(windows.y == y)), half * (1 + alone))
            for y in np.unique(windows.y)
            for alone in [y not in others.y]
        ]
        return windows.take(np.concatenate(rows))

    # The person's files may have the names of training files.
    apart = replace(person, trial=np.char.add("person/", person.trial))
    return concatenate([drawn(original, person), drawn(apart, original)])


def default_method(person: Windows, original: Windows | None) -> str:
    """All layers learn only where no class can be forgotten."""
    is_whole = len(np.unique(person.y)) == len(person.signal.class_names)
    return BALANCED if is_whole and original is not None else LAST_LAYER


def calibration_recipe(recipe: Recipe, method: str, epochs: int | None) -> Recipe:
    """The model's own recipe, shorter and gentler."""
    return replace(
        recipe,
        epochs=_EPOCHS[method] if epochs is None else epochs,
        min_steps=0,
        batch_size=min(recipe.batch_size, _BALANCED_BATCH)
        if method == BALANCED
        else recipe.batch_size,
        learning_rate=recipe.learning_rate / _SLOWER[method],
        schedule="cosine",
        patience=0,
        # Compiling would take longer than the few steps that follow.
        jit_compile=recipe.jit_compile and method == "mixed",
    )


class Calibrator:
    """Adapts one model in place. `reset` undoes that, and what was traced is used again.

    Args:
        recipe: The one that the model was trained by.
        original: The windows that it was trained on, if they are at hand.
    """

    def __init__(self, model: keras.Model, recipe: Recipe, original: Windows | None) -> None:
        from harzoo.applications.assembly import CLASSIFIER

        if not any(one.name == CLASSIFIER and hasattr(one, "kernel") for one in model.layers):
            raise ModelError(f"Calibration needs a last Dense layer that is named {CLASSIFIER!r}.")
        self.model, self.recipe, self.original = model, recipe, original
        self.first_weights, self._classifier = model.get_weights(), model.get_layer(CLASSIFIER)
        self._trainers: dict[Recipe, Trainer] = {}

    def reset(self) -> None:
        self.model.set_weights(self.first_weights)

    @cached_property
    def features(self) -> Callable[[NDArray[np.float32]], NDArray[np.float32]]:
        """From windows to the classifier's input."""
        from harzoo.training.prediction import predictor

        return predictor(keras.Model(self.model.input, self._classifier.input))

    def classify(self, features: NDArray[np.float32]) -> NDArray[np.float32]:
        return np.asarray(self._classifier(features))

    def probabilities(self, x: NDArray[np.float32]) -> NDArray[np.float32]:
        return self.classify(self.features(x))

    def refit_last_layer(self, features: NDArray[np.float32], y: NDArray[np.int64]) -> None:
        from harzoo.training.personalisation.last_layer import refitted

        kernel, bias = self._classifier.get_weights()
        self._classifier.kernel.assign(
            refitted(kernel, bias, features, y, self.recipe.label_smoothing)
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
        from harzoo.training.trainer import Trainer

        if method == LAST_LAYER:
            self.refit_last_layer(self.features(person.x), person.y)
            return {}
        if method in NEED_TRAINING_DATA:
            assert self.original is not None
            is_mixed = method == "mixed"
            person = (
                calibration_set(person, self.original)
                if is_mixed
                else balanced_set(person, self.original, seed)
            )
        recipe = calibration_recipe(self.recipe, method, epochs)
        if recipe not in self._trainers:
            self._trainers[recipe] = Trainer(self.model, recipe)
        return self._trainers[recipe].fit(person, seed=seed, on_epoch=on_epoch, resume=True)
