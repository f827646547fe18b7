"""The training loop: augmentation, forward and backward pass and update in one compiled step."""

import math
from collections.abc import Callable
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from harzoo.applications.recipe import Recipe
from harzoo.applications.subject_aware import with_subject_input
from harzoo.data.windows import Windows
from harzoo.errors import HarzooError
from harzoo.layers.standardize import find_standardize, signal_of
from harzoo.training import batches
from harzoo.training.augmentation import Augment
from harzoo.training.inference import predictor
from harzoo.training.optimizers import build_optimizer

History = dict[str, list[float]]
OnEpoch = Callable[[int, int, dict[str, float]], None]


class Trainer:
    """Trains one model by a recipe. A second `fit` starts afresh but is not compiled again."""

    def __init__(self, model: keras.Model, recipe: Recipe) -> None:
        self.model, self.recipe = model, recipe
        self.predict = predictor(model)
        self._teacher_forced = with_subject_input(model)
        self._strategy = model.distribute_strategy
        replicas = self._strategy.num_replicas_in_sync
        self._batch_size = math.ceil(recipe.batch_size / replicas) * replicas
        with self._strategy.scope():
            self._optimizer = build_optimizer(model, recipe)
            self._augment = Augment(
                signal_of(model),
                noise=recipe.noise,
                rotation=recipe.rotation,
                scaling=recipe.scaling,
                time_warp=recipe.time_warp,
                seed=0,
            )
            self._augment.build(model.input_shape)
        self._fresh_optimizer = [variable.numpy() for variable in self._optimizer.variables]
        mirrored = isinstance(self._strategy, tf.distribute.MirroredStrategy)
        self._step = tf.function(
            self._mirrored_step if mirrored else self._single_step,
            jit_compile=recipe.jit_compile and not mirrored,
            autograph=False,
        )
        self._traced_step: Callable[..., Any] | None = None

    def _take_step(self, rate: float, batch: tuple[Any, ...]) -> Any:
        tensors = [tf.convert_to_tensor(value) for value in (np.float32(rate), *batch)]
        # Batches all have one shape, and matching it anew would cost a tenth of a small step.
        if self._traced_step is None:
            self._traced_step = self._step.get_concrete_function(*tensors)
        return self._traced_step(*tensors)

    def _learn(self, x: Any, y: Any, weight: Any, subject: Any) -> Any:
        """Updates the weights and returns this replica's share of the loss and accuracy."""
        x = self._augment(x, training=True)
        network = self._teacher_forced or self.model
        target = tf.one_hot(y, self.model.output_shape[-1])
        with tf.GradientTape() as tape:
            output = network([x, subject] if self._teacher_forced else x, training=True)
            losses = keras.losses.categorical_crossentropy(
                target, output, label_smoothing=self.recipe.label_smoothing
            )
            penalty = sum(tf.cast(term, tf.float32) for term in network.losses)
            loss = (tf.reduce_mean(losses * weight) + penalty) / self._strategy.num_replicas_in_sync
            scaled = self._optimizer.scale_loss(loss)
        variables = self.model.trainable_variables
        self._optimizer.apply(tape.gradient(scaled, variables), variables)
        right = tf.math.count_nonzero(tf.argmax(output, -1) == y, dtype=tf.float32)
        return tf.stack([loss, right / self._batch_size])

    def _single_step(self, rate: Any, *batch: Any) -> Any:
        self._optimizer.learning_rate.assign(rate)
        return self._learn(*batch)

    def _mirrored_step(self, rate: Any, *batch: Any) -> Any:
        self._optimizer.learning_rate.assign(rate)
        shares = self._strategy.experimental_distribute_values_from_function(
            lambda replica: tuple(
                tf.split(column, replica.num_replicas_in_sync)[replica.replica_id_in_sync_group]
                for column in batch
            )
        )
        return self._strategy.reduce("SUM", self._strategy.run(self._learn, shares), axis=None)

    def _validate(self, validation: Windows) -> dict[str, float]:
        output = self.predict(validation.x)
        losses = -np.log(np.maximum(output[np.arange(len(output)), validation.y], 1e-7))
        weights = batches.class_weights(validation) if self.recipe.class_weights else None
        return {
            "val_loss": float(np.average(losses, weights=weights)),
            "val_accuracy": float(np.mean(output.argmax(1) == validation.y)),
        }

    def _start(self, windows: Windows, seed: int, resume: bool) -> batches.Batches:
        """Resets what an earlier fit left, and takes the statistics of the windows."""
        for variable, value in zip(self._optimizer.variables, self._fresh_optimizer, strict=True):
            variable.assign(value)
        self._augment.generator.state.assign([seed, 0])
        self._augment.adapt(windows.x)
        subject = np.unique(windows.subject, return_inverse=True)[1].astype(np.int32)
        if resume:
            subject[:] = -1  # The subject-aware head knows other people by these numbers.
        elif scaling := find_standardize(self.model):
            scaling.adapt(windows.x)
        even = np.ones(len(windows), np.float32)
        weight = batches.class_weights(windows) if self.recipe.class_weights else even
        columns = windows.y.astype(np.int64), weight, subject
        return batches.Batches(windows, columns, self.recipe, self._batch_size, seed)

    def fit(
        self,
        windows: Windows,
        *,
        validation: Windows | None = None,
        seed: int = 0,
        on_epoch: OnEpoch | None = None,
        resume: bool = False,
    ) -> History:
        """With `resume`, a trained model goes on learning and keeps its input scaling."""
        recipe, source = self.recipe, self._start(windows, seed, resume)
        epochs = batches.epoch_count(recipe, len(windows))
        total_steps = epochs * math.ceil(len(windows) / self._batch_size)
        rates = (batches.learning_rate(recipe, step, total_steps) for step in range(total_steps))
        history: History = {}
        best_weights = None
        for epoch in range(1, epochs + 1):
            results = [self._take_step(next(rates), batch) for batch in source.epoch()]
            loss, accuracy = np.mean(results, axis=0).tolist()
            logs = {"loss": loss, "accuracy": accuracy}
            if validation is not None:
                logs |= self._validate(validation)
            if not np.isfinite(list(logs.values())).all():
                raise HarzooError(
                    f"Training diverged in epoch {epoch}: the loss is not finite. Lower "
                    f"`learning_rate` (now {recipe.learning_rate}) or set `clipnorm`."
                )
            for name, value in logs.items():
                history.setdefault(name, []).append(value)
            if on_epoch:
                on_epoch(epoch, epochs, logs)
            if validation is not None and recipe.patience:
                since_best = epoch - 1 - np.argmin(history["val_loss"])
                if since_best == 0:
                    best_weights = self.model.get_weights()
                elif since_best >= recipe.patience:
                    break
        if best_weights is not None:
            self.model.set_weights(best_weights)
        return history
