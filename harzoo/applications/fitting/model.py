"""`HARModel`: a Functional model whose `compile` and `fit` follow its recipe."""

import json
import math
import platform
import random
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import keras
import numpy as np

from harzoo.applications.fitting.batches import (
    Augmenter,
    Batches,
    BatchesInOrder,
    class_weights,
    subject_numbers,
)
from harzoo.applications.fitting.examples import adopt_signal, check_labels, windows_for
from harzoo.applications.fitting.losses import SmoothedCrossentropy, SparseMacroF1
from harzoo.applications.fitting.optimizers import ScheduledAdam, build_optimizer
from harzoo.applications.fitting.orientation import choose_rotation
from harzoo.applications.fitting.quick_layers import in_quick_step, quick_step, run_graph_quickly
from harzoo.applications.fitting.schedule import FollowSchedule, has_own_schedule, inner_optimizer
from harzoo.applications.fitting.streams import augment_stream, is_augmented, preview_stream
from harzoo.applications.metadata import describe_training, set_metadata
from harzoo.applications.recipe import Recipe
from harzoo.applications.registry import CLASSIFIER, list_models, model_entry
from harzoo.data.splits import require_labels
from harzoo.data.storage import RowsOf
from harzoo.data.windows import Windows
from harzoo.errors import DataError, OptionError
from harzoo.layers.scale_check import check_scale
from harzoo.layers.standardize import find_standardize
from harzoo.lazy import tf

Callbacks = Sequence[keras.callbacks.Callback]


def default_recipe(model: keras.Model) -> Recipe:
    """That of the constructor which built the model, or `Recipe()` for a model of the user's."""
    name = getattr(find_standardize(model), "architecture", None) or model.name
    return model_entry(name).recipe if name in list_models() else Recipe()


def can_use_xla(model: keras.Model) -> bool:
    """Whether XLA may take TensorFlow's training step."""
    layers = model._flatten_layers()
    if not all(layer.supports_jit for layer in layers):
        return False
    if model.distribute_strategy.num_replicas_in_sync > 1:
        return False
    if model.inputs[0].shape[1] is None:
        return False  # XLA would compile again for each length.
    if not tf.config.get_visible_devices("GPU"):
        return True
    # XLA has no kernels for Apple's GPUs, and would take the place of cuDNN's quicker ones.
    return platform.system() != "Darwin" and not any(hasattr(one, "use_cudnn") for one in layers)


def compile_defaults(model: keras.Model, recipe: Recipe, rate: Any = None) -> dict[str, Any]:
    """The arguments of Keras's `compile` that a recipe stands for."""
    gives_logits = getattr(model.layers[-1], "activation", None) is keras.activations.linear
    is_tensorflow = keras.config.backend() == "tensorflow"
    return {
        "optimizer": build_optimizer(model, recipe, rate),
        "loss": SmoothedCrossentropy(gives_logits, label_smoothing=recipe.label_smoothing),
        "metrics": ["accuracy", SparseMacroF1()] if recipe.monitor == "f1" else ["accuracy"],
        "jit_compile": recipe.jit_compile and can_use_xla(model) if is_tensorflow else "auto",
    }


def early_stopping(recipe: Recipe) -> list[keras.callbacks.Callback]:
    if not recipe.patience:
        return []
    monitor, mode = ("val_macro_f1", "max") if recipe.monitor == "f1" else ("val_loss", "min")
    options = {"mode": mode, "patience": recipe.patience, "restore_best_weights": True}
    return [keras.callbacks.EarlyStopping(monitor, **options)]


def _is_array(data: Any, rank: int | None = None) -> bool:
    return hasattr(data, "__array__") and rank in (None, len(getattr(data, "shape", ())))


def _to_numpy(array: Any) -> np.ndarray:
    return keras.ops.convert_to_numpy(array) if keras.ops.is_tensor(array) else np.asanyarray(array)


@dataclass(frozen=True)
class _Look:
    """What `fit` learnt from its look at the data.

    Attributes:
        recipe: With the rotation that was chosen.
        steps: In an epoch; for a stream of unknown length, a guess.
        windows: `None` for data that is left to Keras as it is.
    """

    recipe: Recipe
    steps: int = 1
    windows: Windows | None = None


@keras.saving.register_keras_serializable(package="harzoo", name="HARModel")
class HARModel(keras.Model):
    """What the constructors return: a Functional model that knows how it is best trained.

    `HARModel(inputs, outputs)` gives a model of your own the same `compile` and `fit`.

    Attributes:
        recipe: The optimiser's settings, the schedule and the augmentation.

    >>> model = harzoo.applications.CompactHAR((128, 6), 7)
    >>> model.compile()
    >>> type(model.optimizer).__name__, model.recipe.rotation
    ('Muon', 10.0)
    """

    _given_recipe: Recipe | None = None

    @property
    def recipe(self) -> Recipe:
        return self._given_recipe or default_recipe(self)

    @recipe.setter
    def recipe(self, recipe: Recipe) -> None:
        if not isinstance(recipe, Recipe):
            raise OptionError(f"`recipe` must be a `Recipe`. Received: {recipe!r:.100}")
        self._given_recipe = recipe

    def compile(
        self,
        optimizer: Any = "auto",
        loss: Any = "auto",
        loss_weights: Any = None,
        metrics: Any = "auto",
        *,
        jit_compile: bool | str = "auto",
        recipe: Recipe | None = None,
        **options: Any,
    ) -> None:
        """Keras's `compile`, with the recipe's defaults.

        Args:
            optimizer: By default the recipe's, whose rate follows the recipe's schedule. One of
                your own keeps its rate.
            loss: By default cross-entropy, for class indices or one-hot labels.
            loss_weights: As in Keras.
            metrics: By default the accuracy.
            jit_compile: By default XLA is used where it measured quicker for this model.
            recipe: Replaces `self.recipe`.
            **options: The other arguments of Keras's `compile`.
        """
        if recipe is not None:
            self.recipe = recipe
        if options.get("run_eagerly") and jit_compile == "auto":
            jit_compile = False
        given = {
            "optimizer": optimizer,
            "loss": loss,
            "metrics": metrics,
            "jit_compile": jit_compile,
        }
        chosen = {name: value for name, value in given.items() if value != "auto"}
        arguments = compile_defaults(self, self.recipe) | chosen
        super().compile(loss_weights=loss_weights, **arguments, **options)

    def train_step(self, *arguments: Any) -> Any:
        """Under TensorFlow's XLA on a CPU, some layers compute in a quicker order."""
        is_xla = keras.config.backend() == "tensorflow" and self.jit_compile
        is_fixed = is_xla and all(None not in each.shape[1:] for each in self.inputs)
        with quick_step(is_fixed and not tf.config.get_visible_devices("GPU")):
            return super().train_step(*arguments)

    def _run_through_graph(
        self, inputs: Any, operation_fn: Any = lambda layer: layer, **options: Any
    ) -> Any:
        if in_quick_step.get() and not options:
            return run_graph_quickly(super()._run_through_graph, inputs, operation_fn)
        return super()._run_through_graph(inputs, operation_fn, **options)

    def get_compile_config(self) -> dict[str, Any]:
        config = super().get_compile_config()
        if config and self._given_recipe:
            return {**config, "recipe": asdict(self._given_recipe)}
        return config

    def compile_from_config(self, config: dict[str, Any]) -> None:
        arguments = keras.saving.deserialize_keras_object(config)
        if stored := arguments.pop("recipe", None):
            known = {field.name for field in fields(Recipe)}
            self.recipe = Recipe(**{name: stored[name] for name in known & stored.keys()})
        self.compile(**arguments)
        if self.optimizer is not None:
            self.optimizer.build(self.trainable_variables)

    def load_weights(self, *arguments: Any, **options: Any) -> None:
        """Keeps the recipe's peak rate, since a checkpoint holds the rate of its own moment."""
        is_scheduled = self.compiled and isinstance(inner_optimizer(self), ScheduledAdam)
        if not is_scheduled or has_own_schedule(self, ()):
            super().load_weights(*arguments, **options)
            return
        rate = keras.ops.convert_to_numpy(self.optimizer.learning_rate)
        super().load_weights(*arguments, **options)
        self.optimizer.learning_rate = rate

    def fit(
        self,
        x: Any = None,
        y: Any = None,
        batch_size: int | None = None,
        epochs: int = 1,
        verbose: int | str = "auto",
        callbacks: Callbacks | None = None,
        validation_split: float = 0.0,
        validation_data: Any = None,
        *,
        augment: bool = True,
        seed: int | None = None,
        **options: Any,
    ) -> keras.callbacks.History:
        """Keras's `fit`, with the recipe's augmentation and schedule.

        It first looks at the training data, or at a stream's first 50,000 windows or 100 MB. From
        those it takes a new model's input scaling, and finds the flips and rotations that leave
        the activities recognisable.

        Args:
            x: Whatever Keras takes, or `Windows`.
            y: For arrays: class indices or one-hot rows.
            batch_size: For arrays and `Windows`; by default the recipe's.
            epochs: The schedule is laid over these.
            verbose: As in Keras.
            callbacks: As in Keras. One that sets the learning rate replaces the schedule.
            validation_split: As in Keras. The last windows may overlap the others, and be of the
                same people, so `validation_data` of other people is the honest choice.
            validation_data: Whatever Keras takes, or `Windows`. It is never augmented.
            augment: With `False`, the model learns from the windows as they are.
            seed: Of the order and the augmentation. By default it follows
                `keras.utils.set_random_seed`.
            **options: The other arguments of Keras's `fit`.

        Returns:
            Keras's `History`.
        """
        self._assert_compile_called("fit")
        recipe = self.recipe if augment else self.recipe.without_augmentation()
        recipe = replace(recipe, batch_size=batch_size or recipe.batch_size)
        seed = random.getrandbits(31) if seed is None else seed
        if isinstance(callbacks, keras.callbacks.Callback):
            callbacks = [callbacks]
        arguments: dict[str, Any] = {
            "x": x,
            "y": y,
            "batch_size": batch_size,
            "callbacks": list(callbacks or ()),
            "validation_split": validation_split,
            "validation_data": self._as_validation_data(validation_data, recipe.batch_size),
            **options,
        }
        if isinstance(x, Windows) or (_is_array(x, rank=3) and y is not None):
            look = self._prepare_arrays(arguments, recipe, seed)
        else:
            look = self._prepare_stream(arguments, recipe, seed)

        callbacks = arguments.pop("callbacks")
        if arguments["validation_data"] is not None:
            callbacks = [*early_stopping(recipe), *callbacks]
        with ExitStack() as stack:
            is_ours = isinstance(inner_optimizer(self), ScheduledAdam)
            if is_ours and recipe.schedule != "constant" and not has_own_schedule(self, callbacks):
                schedule = FollowSchedule(recipe, look.steps)
                stack.callback(schedule.restore_rate)
                callbacks = [schedule, *callbacks]
            if scaling := find_standardize(self):
                stack.enter_context(scaling.skip_settled_statistics())
            history = super().fit(epochs=epochs, verbose=verbose, callbacks=callbacks, **arguments)
        self._remember_data(look)
        return history

    def _remember_data(self, look: _Look) -> None:
        """Stores what `predict` needs to notice other units or signs, for the export."""
        scaling = find_standardize(self)
        if look.windows is None or scaling is None or scaling.signal is None:
            return
        # Thresholds for events are kept, so that the export can warn that they are out of date.
        has_thresholds = scaling.metadata and "events" in json.loads(scaling.metadata.content)
        if self.layers[-1].name == CLASSIFIER and not has_thresholds:
            set_metadata(self, describe_training(look.windows, look.recipe))

    def _as_validation_data(self, data: Any, batch_size: int) -> Any:
        if isinstance(data, Windows):
            weights = [class_weights(data)] if self.recipe.class_weights else []
            data = data.x, data.y, *weights
        if not isinstance(data, tuple) or not _is_array(x := data[0], rank=3):
            return data
        if len(self.inputs) == 2:
            # To a subject-aware head, the validation people are strangers.
            data = (x, np.full(len(x), -1, np.int32)), *data[1:]
        return BatchesInOrder(data, batch_size) if isinstance(x, np.memmap | RowsOf) else data

    def _prepare_scaling(self, x: np.ndarray, *, is_whole: bool, has_units: bool) -> None:
        """A new model takes its input scaling from `x`. A trained one refuses other units."""
        scaling = find_standardize(self)
        if scaling is None or scaling.mean.shape[0] != x.shape[2]:
            return
        is_new = not scaling.seen.numpy()
        expected: Any = None if is_new else scaling.mean_squares()
        if scaling.scale_check is not None:
            expected = scaling.scale_check.expected
        if not has_units and scaling.signal and expected is not None:
            sample = np.asarray(x[:: math.ceil(len(x) / 2000)], np.float64)
            check_scale(scaling.signal, expected, np.mean(sample**2, (0, 1)), len(x))
        if is_new and scaling.trainable:
            scaling.adapt(x, keep_learning=not is_whole)

    def _look_at_arrays(self, x: np.ndarray, y: np.ndarray, *, is_whole: bool = True) -> Windows:
        windows = windows_for(self, x, y)
        if isinstance(getattr(self, "loss", None), SmoothedCrossentropy):
            check_labels(y, self.output_shape[-1])
        self._prepare_scaling(windows.x, is_whole=is_whole, has_units=False)
        return windows

    def _weigh(self, windows: Windows, recipe: Recipe, by_window: Any, by_class: Any) -> Any:
        """Each window's weight, or `None`. Those that `fit` was given come before the recipe's."""
        if by_class and by_window is not None:
            raise OptionError("Give `class_weight` or `sample_weight`, not both.")
        if by_class:
            table = [by_class.get(label, 1.0) for label in range(self.output_shape[-1])]
            return np.array(table, np.float32)[windows.y]
        return class_weights(windows) if by_window is None and recipe.class_weights else by_window

    def _prepare_arrays(self, arguments: dict[str, Any], recipe: Recipe, seed: int) -> _Look:
        """Replaces the arrays in `fit`'s arguments by batches."""
        data, weights = arguments["x"], arguments.pop("sample_weight", None)
        is_described = isinstance(data, Windows)
        x, y = (data.x, data.y) if is_described else (_to_numpy(data), _to_numpy(arguments["y"]))
        weights = None if weights is None else _to_numpy(weights)
        if (share := arguments.pop("validation_split")) and arguments["validation_data"] is None:
            if not 0 < (cut := math.floor(len(y) * (1 - share))) < len(y):
                raise DataError(f"`validation_split={share}` cannot divide {len(y)} windows.")
            parts = (x, y) if weights is None else (x, y, weights)
            arguments["validation_data"] = tuple(np.asarray(part[cut:]) for part in parts)
            data, x, y = data[:cut], x[:cut], y[:cut]
            weights = None if weights is None else weights[:cut]
        if is_described:
            require_labels(windows := data)
            adopt_signal(self, windows)
            check_labels(y, self.output_shape[-1])
            self._prepare_scaling(windows.x, is_whole=True, has_units=True)
        else:
            windows = self._look_at_arrays(x, y)

        weights = self._weigh(windows, recipe, weights, arguments.pop("class_weight", None))
        columns = [y] if weights is None else [y, weights]
        subjects = subject_numbers(windows) if len(self.inputs) == 2 else None

        recipe = choose_rotation(recipe, windows).recipe
        shuffle = bool(arguments.get("shuffle", True))
        steps = arguments.get("steps_per_epoch") or math.ceil(len(windows) / recipe.batch_size)
        # Keras takes whole calls from a stream, so an epoch must hold a whole number of them.
        steps = math.ceil(steps / self.steps_per_execution) * self.steps_per_execution
        batches = Batches(windows, columns, recipe, steps, seed, subjects=subjects, shuffle=shuffle)
        arguments["validation_batch_size"] = (
            arguments.get("validation_batch_size") or recipe.batch_size
        )
        arguments.update(y=None, batch_size=None, shuffle=False, steps_per_epoch=steps)
        arguments["x"] = batches.as_stream()
        arguments["callbacks"].append(_StartAtFirstEpoch(batches))
        return _Look(recipe, steps, windows)

    def _prepare_stream(self, arguments: dict[str, Any], recipe: Recipe, seed: int) -> _Look:
        """Augments the stream in `fit`'s arguments."""
        if is_augmented(arguments["x"]):
            arguments["shuffle"] = False
            return _Look(recipe)
        arguments["x"], preview = preview_stream(arguments["x"], arguments.get("steps_per_epoch"))
        if preview is None:
            return _Look(recipe)
        windows = self._look_at_arrays(preview.x, preview.y, is_whole=preview.is_whole)
        if recipe.class_weights and not preview.has_weights and not arguments.get("class_weight"):
            weights = zip(windows.y.tolist(), class_weights(windows).tolist(), strict=True)
            arguments["class_weight"] = dict(weights)
        recipe = choose_rotation(recipe, windows).recipe
        if recipe != recipe.without_augmentation():
            augmenter = Augmenter(windows, recipe)
            arguments["x"] = augment_stream(arguments["x"], augmenter, self.output_shape[-1], seed)
        if not isinstance(arguments["x"], keras.utils.PyDataset):
            arguments["shuffle"] = False  # Keras would warn that it cannot shuffle a stream.
        return _Look(recipe, preview.batches, windows)


# Keras files a nested model's weights under its class's name, and stored files have this one.
HARModel.__name__ = "Functional"


class _StartAtFirstEpoch(keras.callbacks.Callback):
    """Gives a training that resumes the batches that it would have had without the break."""

    def __init__(self, batches: Batches) -> None:
        super().__init__()
        self._batches: Batches | None = batches

    def on_epoch_begin(self, epoch: int, logs: Any = None) -> None:
        if self._batches is not None:
            self._batches.next_epoch, self._batches = epoch, None
