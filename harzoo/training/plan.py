"""A recipe as the pieces that Keras's own `compile` and `fit` take."""

from collections.abc import Mapping
from typing import Any

import keras
import numpy as np

from harzoo.applications.fitting.batches import Batches, class_weights, subject_numbers
from harzoo.applications.fitting.examples import adopt_signal, check_labels, windows_for
from harzoo.applications.fitting.losses import SparseMacroF1
from harzoo.applications.fitting.model import compile_defaults, early_stopping
from harzoo.applications.fitting.orientation import choose_rotation
from harzoo.applications.fitting.schedule import Schedule
from harzoo.applications.fitting.streams import is_tf_dataset, mark_augmented
from harzoo.applications.recipe import Recipe, epoch_count, steps_per_epoch
from harzoo.applications.subject_aware import with_subject_input
from harzoo.data.splits import require_labels
from harzoo.data.windows import Windows
from harzoo.errors import DataError
from harzoo.layers.standardize import find_standardize
from harzoo.lazy import tf
from harzoo.seeding import check_seed
from harzoo.training.devices import require_tensorflow
from harzoo.training.fit import recipe_for


def _name_columns(element: Any) -> Mapping[str, Any]:
    if isinstance(element, Mapping):
        return element
    return dict(zip(("signal", "label"), element, strict=True))


def _holds_examples(data: Any) -> bool:
    if not is_tf_dataset(data):
        return isinstance(data, tuple) and len(data) == 2
    spec = data.element_spec
    is_pair = isinstance(spec, tuple) and len(spec) == 2
    is_named = isinstance(spec, Mapping) and {"signal", "label"} <= spec.keys()
    return (is_pair or is_named) and data.cardinality() != tf.data.INFINITE_CARDINALITY


def _read_columns(dataset: Any) -> dict[str, np.ndarray]:
    specs = _name_columns(dataset.element_spec)
    batched = dataset.batch(256) if specs["signal"].shape.rank == 2 else dataset
    batches = [_name_columns(batch) for batch in batched.as_numpy_iterator()]
    return {name: np.concatenate([batch[name] for batch in batches] or [[]]) for name in specs}


def _to_text(values: np.ndarray) -> np.ndarray:
    return np.array([v.decode() if isinstance(v, bytes) else str(v) for v in values.tolist()])


def read_examples(data: Any, model: keras.Model) -> Windows:
    """All of `data` in memory, checked against the model."""
    columns: dict[str, Any]
    if isinstance(data, Windows):
        require_labels(data)
        columns = {"signal": data.x, "label": data.y}
    elif not _holds_examples(data):
        raise DataError(
            "The data must be `Windows`, arrays `(x, y)`, or a finite dataset of such pairs or "
            f"from `tfds.load`. Received: {data!r:.200}"
        )
    elif is_tf_dataset(data):
        columns = _read_columns(data)
    else:
        columns = {"signal": np.asarray(data[0]), "label": np.asarray(data[1])}
    names = columns.keys() & {"subject", "trial"}
    facts = {name: _to_text(columns[name]) for name in names}
    if "start" in columns:
        facts["start"] = columns["start"]
    windows = windows_for(model, columns["signal"], columns["label"], facts)
    check_labels(columns["label"], model.output_shape[-1])
    return data if isinstance(data, Windows) else windows


class TrainingPlan:
    """What `HARModel` does in `compile` and `fit`, as pieces for any model or for your own loop.

    It also sets the model's input scaling from the data. Under a distribution strategy, make it in
    the strategy's scope.

    Args:
        model: Ends in a softmax.
        data: `Windows`, arrays `(x, y)`, or a finite dataset, which is read into memory. Give what
            `tfds.load` returns without `as_supervised`, and the recipe knows who is who.
        recipe: A `Recipe`, or a model as `--model` takes it, such as `"danhar:recipe=paper"`. By
            default the one that the model was built with, and for your own `Recipe()`.
        seed: Of the batches' order and the augmentation.

    Attributes:
        optimizer: With the recipe's schedule, laid out over `epochs`.
        loss: For class indices.
        dataset: One epoch of shuffled and augmented batches; each pass over it is new.
        epochs: How many to train.
        compile_args: `optimizer` and `loss`, with metrics and the choice of XLA.
        callbacks: Early stopping, if the recipe has it. `fit` then needs `validation_data`.
        model: The model to compile and fit. It is the one given, or for a subject-aware one its
            twin from `with_subject_input`.
        recipe: With the rotation that was chosen.

    >>> windows = harzoo.Windows.from_arrays(np.ones((8, 20, 3)), [0, 1] * 4)
    >>> plan = TrainingPlan(harzoo.applications.MLP(signal=windows), windows, "mlp:epochs=5")
    >>> plan.epochs, len(plan.dataset)
    (5, 1)
    """

    def __init__(
        self, model: keras.Model, data: Any, recipe: Recipe | str | None = None, *, seed: int = 0
    ) -> None:
        require_tensorflow()
        check_seed(seed)
        windows = read_examples(data, model)
        adopt_signal(model, windows)
        # A frozen base has learnt its features on the scale that it has.
        if (scaling := find_standardize(model)) and scaling.trainable:
            scaling.adapt(windows.x)
        self.recipe = recipe = choose_rotation(recipe_for(model, recipe), windows).recipe
        self.epochs, steps = (
            epoch_count(recipe, len(windows)),
            steps_per_epoch(recipe, len(windows)),
        )
        self.model = with_subject_input(model) or model
        self.compile_args = compile_defaults(model, recipe, Schedule.of(recipe, steps, self.epochs))
        self.compile_args["metrics"] = ["accuracy", SparseMacroF1()]
        self.optimizer, self.loss = self.compile_args["optimizer"], self.compile_args["loss"]
        self.callbacks = early_stopping(recipe)
        columns = [windows.y, class_weights(windows)] if recipe.class_weights else [windows.y]
        subjects = None if self.model is model else subject_numbers(windows)
        batches = Batches(windows, columns, recipe, steps, seed, subjects=subjects)
        self.dataset = mark_augmented(batches.as_dataset(epochs=1))
