"""Training by a recipe from start to end, through `HARModel.compile` and `HARModel.fit`."""

import functools
import hashlib
import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import keras
import numpy as np

from harzoo.applications.fitting.examples import adopt_signal
from harzoo.applications.fitting.model import HARModel, default_recipe, early_stopping
from harzoo.applications.fitting.orientation import Choice, choose_rotation
from harzoo.applications.lineage import lineage_of, set_lineage
from harzoo.applications.recipe import ARENA, Recipe, epoch_count, steps_per_call, steps_per_epoch
from harzoo.applications.subject_aware import with_subject_input
from harzoo.applications.trained import Trained
from harzoo.applications.weights import start_from
from harzoo.data.lineage import Lineage
from harzoo.data.splits import Grouping, require_labels, validation_split
from harzoo.data.windows import Windows
from harzoo.errors import ModelError
from harzoo.layers.standardize import find_standardize
from harzoo.seeding import check_seed
from harzoo.training.backup import Backup, History
from harzoo.training.devices import Hardware, device_of, layers_set, require_tensorflow
from harzoo.training.spec import ModelSpec

OnEpoch = Callable[[int, int, dict[str, float]], None]

# The recipe's fields that a compiled step holds. The others belong to the batches and callbacks.
_COMPILED_IN = (
    "batch_size",
    "optimizer",
    "weight_decay",
    "clipnorm",
    "label_smoothing",
    "jit_compile",
    "monitor",
)


def recipe_for(model: keras.Model, recipe: Recipe | str | None) -> Recipe:
    """The recipe given or named, or else the model's."""
    if recipe is None:
        return model.recipe if isinstance(model, HARModel) else default_recipe(model)
    if recipe == "arena":
        return ARENA
    return ModelSpec.parse(recipe).recipe if isinstance(recipe, str) else recipe


class _Record(keras.callbacks.Callback):
    """Keeps the history, tells the caller of each epoch, and ends a training that has diverged."""

    def __init__(self, history: History, on_epoch: OnEpoch | None) -> None:
        super().__init__()
        self._history, self._on_epoch = history, on_epoch

    def on_epoch_end(self, epoch: int, logs: Any = None) -> None:
        if not np.isfinite(list(logs.values())).all():
            raise ModelError(
                f"Training diverged in epoch {epoch + 1}: the loss is not finite. Lower "
                f"`learning_rate` (now {self.model.recipe.learning_rate}) or set `clipnorm`."
            )
        for name, value in logs.items():
            self._history.setdefault(name, []).append(value)
        if self._on_epoch:
            self._on_epoch(epoch + 1, self.params["epochs"], logs)


class CompiledModel:
    """A compiled twin that shares a model's weights. It can fit again without compiling again.

    Args:
        teach_subjects: Tell a subject-aware head who each window is of.
    """

    def __init__(self, model: keras.Model, recipe: Recipe, *, teach_subjects: bool = True) -> None:
        require_tensorflow()
        self.model = model
        with model.distribute_strategy.scope(), device_of(model):
            twin = with_subject_input(model) if teach_subjects else None
            if twin is None:
                inputs = keras.Input(model.input_shape[1:])
                twin = HARModel(inputs, model(inputs))
            twin.compile(recipe=recipe, steps_per_execution=steps_per_call(recipe))
            twin.optimizer.build(twin.trainable_variables)
        self.twin = twin
        self._fresh_optimizer = [variable.numpy() for variable in twin.optimizer.variables]

    def fit(
        self,
        windows: Windows,
        recipe: Recipe,
        *,
        validation: Windows | None = None,
        seed: int = 0,
        on_epoch: OnEpoch | None = None,
        backups: tuple[Path, object] | None = None,
    ) -> tuple[History, Backup | None]:
        """Trains with a fresh optimiser. The input scaling stays, unless it has met no data.

        Args:
            recipe: Differs from the one that was compiled in none of `_COMPILED_IN`.
            backups: A folder for a long training's state, and what identifies the training.
        """
        twin = self.twin
        for variable, value in zip(twin.optimizer.variables, self._fresh_optimizer, strict=True):
            variable.assign(value)
        twin.optimizer.learning_rate = recipe.learning_rate
        twin._initial_epoch = None  # Keras keeps the epoch that a backup last restored.
        replicas = twin.distribute_strategy.num_replicas_in_sync
        recipe = replace(recipe, batch_size=math.ceil(recipe.batch_size / replicas) * replicas)
        # The early stopping is made here, so that the backup can keep its state.
        twin.recipe = replace(recipe, patience=0)
        stoppers = early_stopping(recipe) if validation is not None else []
        history: History = {}
        callbacks = [*stoppers, _Record(history, on_epoch)]
        backup = None
        if backups is not None:
            backup = Backup(*backups, history, stoppers[0] if stoppers else None)
            callbacks.append(backup)
        # Otherwise batch normalisation would use each device's few windows alone.
        shared = {"synchronized": True} if replicas > 1 else {}
        with layers_set(twin, **shared), device_of(twin):
            twin.fit(
                windows,
                epochs=epoch_count(recipe, len(windows)),
                steps_per_epoch=steps_per_epoch(recipe, len(windows)),
                validation_data=validation,
                callbacks=callbacks,
                seed=seed,
                verbose=0,
            )
        return history, backup


def _forget_scaling(model: keras.Model) -> None:
    """Lets `fit` take the scaling anew. A frozen base has learnt its features on its old one."""
    if (scaling := find_standardize(model)) and scaling.trainable:
        scaling.seen.assign(0)


def fit(
    model: keras.Model,
    windows: Windows,
    recipe: Recipe | str | None = None,
    *,
    validation: Windows | None = None,
    seed: int = 0,
    on_epoch: OnEpoch | None = None,
) -> History:
    """Trains any model that ends in a softmax, for as long as its recipe says.

    Args:
        model: Trained in place. Its input scaling, unless it is frozen, and its rate, step and
            class names are taken from `windows`.
        windows: The training windows.
        recipe: The optimiser's settings, augmentation and class weights, or the name of the model
            to borrow them from. By default those that the model was built with.
        validation: Scored after each epoch. With `recipe.patience`, it chooses the epoch.
        seed: Of the batches' order and the augmentation.
        on_epoch: Called with the epoch (from 1), the planned epochs and the epoch's scores.

    Returns:
        The loss and accuracy by epoch.

    >>> windows = harzoo.Windows.from_arrays(np.ones((8, 20, 3)), [0, 1] * 4)
    >>> len(fit(harzoo.applications.MLP(signal=windows), windows, "mlp:epochs=2")["loss"])
    2
    """
    check_seed(seed)
    require_labels(windows)
    expected = windows.signal.shape, len(windows.signal.class_names)
    if (found := (model.input_shape[1:], model.output_shape[-1])) != expected:
        raise ModelError(
            f"The model must take {expected[0]} and give {expected[1]} classes, as the windows "
            f"have. Received one that takes {found[0]} and gives {found[1]}."
        )
    activation = getattr(model.layers[-1], "activation", keras.activations.softmax)
    if activation is not keras.activations.softmax:
        raise ModelError(f"The model must end in a softmax. Received: {activation.__name__}")
    compiled = CompiledModel(model, recipe := recipe_for(model, recipe))
    adopt_signal(model, windows)
    seen = _extend_lineage(model, windows, validation if recipe.patience else None)
    _forget_scaling(model)
    history, _ = compiled.fit(windows, recipe, validation=validation, seed=seed, on_epoch=on_epoch)
    set_lineage(model, seen)
    return history


def _extend_lineage(model: keras.Model, windows: Windows, choosing: Windows | None) -> Lineage:
    """What the model will have seen. The windows that choose its epoch count too."""
    seen = lineage_of(model, may_be_new=True) | Lineage.of(windows)
    return seen if choosing is None else seen | Lineage.of(choosing)


@dataclass(frozen=True)
class Fitted:
    """A trained float32 model. `train` and `validation` index the windows that were given."""

    model: keras.Model
    history: History
    train: np.ndarray
    validation: np.ndarray
    choice: Choice
    checkpoint: Backup | None = None


class Fitter:
    """Trains new models from specs, and compiles only when the training step changes."""

    def __init__(self, hardware: Hardware | None = None, checkpoints: Path | None = None) -> None:
        """`checkpoints` is where long trainings of the zoo's models keep their state."""
        self._checkpoints = checkpoints
        self._hardware = hardware or Hardware()
        self._key: object = None
        self._compiled: CompiledModel | None = None
        self._one_at_a_time = threading.Lock()

    @staticmethod
    @functools.lru_cache(maxsize=1)
    def shared(hardware: Hardware | None = None) -> "Fitter":
        """The process's own, so that the folds of a cross-validation compile once."""
        return Fitter(hardware)

    def _load_into_compiled(
        self, spec: ModelSpec, windows: Windows, model: keras.Model
    ) -> CompiledModel:
        """A compiled model with the variables of `model`: the last one, if its step is the same."""
        step = [getattr(spec.recipe, name) for name in _COMPILED_IN], steps_per_call(spec.recipe)
        shapes = [variable.shape for variable in model.variables]
        key = spec.name, spec.edition, spec.options, step, windows.signal, shapes
        if self._compiled is None or key != self._key:
            with self._hardware.scope():
                working_copy = spec.build(windows)
            if set(map(id, model.trainable_weights)) & set(map(id, working_copy.trainable_weights)):
                raise ModelError(
                    f"Two calls of {spec.name} share weights, so one fold would learn from "
                    "another's test data. Make every layer inside the function."
                )
            self._key, self._compiled = key, CompiledModel(working_copy, spec.recipe)
        # Variables include the state of dropout's random numbers, which weights do not.
        for copy, original in zip(self._compiled.model.variables, model.variables, strict=True):
            copy.assign(original.numpy())
        return self._compiled

    def fit(
        self,
        spec: ModelSpec,
        windows: Windows,
        *,
        by: Grouping | None = None,
        seed: int = 0,
        weights: Trained | None = None,
        on_epoch: OnEpoch | None = None,
        validation: Windows | None = None,
    ) -> Fitted:
        """A recipe that stops early stops on `validation`, or on windows set aside by `by`."""
        train, held = np.arange(len(windows)), np.arange(0)
        if not spec.recipe.patience:
            validation = None
        elif validation is None:
            fold = validation_split(windows, by=by)
            train, held = fold.train, fold.test
            windows, validation = windows.take(train), windows.take(held)
        self._hardware.strategy()  # GPUs must be set up before the first variable is made.
        adopt_signal(model := spec.build(windows, seed), windows)
        if weights is not None:
            start_from(model, weights)
        seen = _extend_lineage(model, windows, validation)
        _forget_scaling(model)
        choice, backups = choose_rotation(spec.recipe, windows), None
        if self._checkpoints and not spec.edition:
            start = hashlib.sha256(b"".join(w.tobytes() for w in model.get_weights())).hexdigest()
            data = [(part.fingerprint(), part.signal) for part in (windows, validation) if part]
            backups = self._checkpoints, (str(spec), spec.recipe, self._hardware, start, data, seed)
        with self._one_at_a_time:
            compiled = self._load_into_compiled(spec, windows, model)
            history, backup = compiled.fit(
                windows,
                choice.recipe,
                validation=validation,
                seed=seed,
                on_epoch=on_epoch,
                backups=backups,
            )
            model.set_weights(compiled.model.get_weights())
        set_lineage(model, seen)
        return Fitted(model, history, train, held, choice, backup)
