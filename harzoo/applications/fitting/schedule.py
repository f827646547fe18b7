"""A recipe's learning rate at each step."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import keras
import numpy as np
from keras import ops

from harzoo.applications.recipe import Recipe

_WARM_UP = 0.1
_RATE_SETTERS = (keras.callbacks.LearningRateScheduler, keras.callbacks.ReduceLROnPlateau)


@keras.saving.register_keras_serializable(package="harzoo")
class Schedule(keras.optimizers.schedules.LearningRateSchedule):
    """A recipe's `schedule`, for one step or an array of them."""

    def __init__(self, kind: str, peak: float, steps: int, decay_steps: int) -> None:
        self.kind, self.peak, self.steps, self.decay_steps = kind, peak, steps, decay_steps

    @classmethod
    def of(cls, recipe: Recipe, steps_per_epoch: int, epochs: int) -> "Schedule":
        lengths = steps_per_epoch * epochs, steps_per_epoch * recipe.decay_epochs
        return cls(recipe.schedule, recipe.learning_rate, *lengths)

    def __call__(self, step: Any) -> Any:
        step = ops.cast(step, "float32")
        if self.kind == "constant":
            return self.peak * ops.ones_like(step)
        if self.kind == "step":
            return self.peak * ops.power(0.1, ops.floor((step + 0.5) / self.decay_steps))
        progress = ops.minimum((step + 0.5) / self.steps, 1.0)
        if self.kind == "annealing":
            return self.peak * (1 + ops.cos(math.pi * progress)) / 2
        decay = (1 + ops.cos(math.pi * (progress - _WARM_UP) / (1 - _WARM_UP))) / 2
        return self.peak * ops.where(progress < _WARM_UP, progress / _WARM_UP, decay)

    def get_config(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("kind", "peak", "steps", "decay_steps")}


def inner_optimizer(model: keras.Model) -> keras.Optimizer:
    """The model's optimiser, without the loss scaling that mixed precision wraps round it."""
    return getattr(model.optimizer, "inner_optimizer", model.optimizer)


def has_own_schedule(model: keras.Model, callbacks: Sequence[keras.callbacks.Callback]) -> bool:
    """Whether the caller brought a schedule, as a callback or inside the optimiser."""
    if any(isinstance(callback, _RATE_SETTERS) for callback in callbacks):
        return True
    return isinstance(inner_optimizer(model).get_config()["learning_rate"], dict)


class FollowSchedule(keras.callbacks.Callback):
    """Lays a recipe's schedule over the epochs of one `fit`, with the optimiser's rate as its peak.

    Args:
        steps: In an epoch. For a stream of unknown length it is a guess, which one epoch corrects.
    """

    def __init__(self, recipe: Recipe, steps: int) -> None:
        super().__init__()
        self._recipe, self._steps = recipe, steps
        self._peak = 0.0

    def on_train_begin(self, logs: Any = None) -> None:
        optimizer = inner_optimizer(self.model)
        self._peak = optimizer.peak_rate or float(ops.convert_to_numpy(optimizer.learning_rate))
        optimizer.peak_rate = self._peak
        self._steps = self.params["steps"] or self._steps

    def on_epoch_begin(self, epoch: int, logs: Any = None) -> None:
        recipe = replace(self._recipe, learning_rate=self._peak)
        schedule = Schedule.of(recipe, self._steps, self.params["epochs"])
        # The steps of one call share the rate of the middle one.
        middle = (self.model.steps_per_execution - 1) / 2
        steps = epoch * self._steps + np.minimum(np.arange(self._steps) + middle, self._steps - 1)
        self._rates = ops.convert_to_numpy(schedule(steps))

    def on_train_batch_begin(self, batch: int, logs: Any = None) -> None:
        self._last_batch = batch
        self.model.optimizer.learning_rate = self._rates[min(batch, len(self._rates) - 1)]

    def on_epoch_end(self, epoch: int, logs: Any = None) -> None:
        self._steps = self.params["steps"] or self._last_batch + 1

    def restore_rate(self) -> None:
        """Lets the next `fit` start from the peak again, also after Ctrl-C."""
        if self._peak:
            self.model.optimizer.learning_rate = self._peak
            inner_optimizer(self.model).peak_rate = None
