"""harzoo's models for a search of your own in Keras Tuner."""

from collections.abc import Mapping, Sequence
from typing import Any

import keras
import keras_tuner

from harzoo.applications.assembly import Signal
from harzoo.applications.fitting.losses import SparseMacroF1
from harzoo.applications.fitting.streams import is_tf_dataset
from harzoo.applications.recipe import epoch_count, steps_per_epoch
from harzoo.applications.subject_aware import with_subject_input
from harzoo.data.windows import Windows
from harzoo.training.plan import read_examples
from harzoo.training.spec import ModelSpec
from harzoo.tuning.space import SearchSpace


def _read_if_unbatched(data: Any, model: keras.Model) -> Any:
    """What `tfds.load` gives, which Keras's `fit` does not take, as `Windows`."""
    if is_tf_dataset(data):
        spec = data.element_spec
        if isinstance(spec, Mapping) or spec[0].shape.rank == 2:
            return read_examples(data, model)
    return data


class HyperModel(keras_tuner.HyperModel):
    """Any of harzoo's models, for any of Keras Tuner's tuners.

    It searches the registry's space for the model, the learning rate and the augmentation. A
    hyperparameter in the tuner's `hyperparameters` that is named after a constructor option or a
    recipe field replaces ours, or adds to them. Models report `accuracy` and `macro_f1`.

    Args:
        model: A name with any settings to fix, such as `"danhar:width=0.25"`, or several.
        input_shape: `(time, channels)`.
        classes: How many there are. Labels are class indices.
        signal: As the constructors take it. With it, `input_shape` and `classes` are optional.
        architecture_only: Search the registry's space alone.

    >>> space = HyperModel("mlp", (128, 6), 7)
    >>> space.build(keras_tuner.HyperParameters()).output_shape
    (None, 7)
    """

    def __init__(
        self,
        model: str | Sequence[str],
        input_shape: Sequence[int] | None = None,
        classes: int | None = None,
        *,
        signal: Signal = None,
        architecture_only: bool = False,
        name: str | None = None,
    ) -> None:
        super().__init__(name=name)
        specs = [ModelSpec.parse(text) for text in ([model] if isinstance(model, str) else model)]
        self._space = SearchSpace(specs, architecture_only=architecture_only)
        self._input_shape, self._classes, self._signal = input_shape, classes, signal

    def declare_hyperparameters(self, hp: keras_tuner.HyperParameters) -> None:
        self._space.declare(hp)

    def _spec(self, hp: keras_tuner.HyperParameters) -> ModelSpec:
        self._space.declare(hp)
        return self._space.spec(hp.values)

    def model_spec(self, hp: keras_tuner.HyperParameters) -> str:
        """These hyperparameters as `--model` and `harzoo.train` take them."""
        return str(self._spec(hp))

    def build(self, hp: keras_tuner.HyperParameters) -> keras.Model:
        """A compiled model that takes raw units."""
        spec = self._spec(hp)
        model = spec.entry.constructor(
            self._input_shape, self._classes, signal=self._signal, **spec.options
        )
        model.compile(recipe=spec.recipe, metrics=["accuracy", SparseMacroF1()])
        return model

    def fit(
        self,
        hp: keras_tuner.HyperParameters,
        model: keras.Model,
        x: Any = None,
        y: Any = None,
        **kwargs: Any,
    ) -> keras.callbacks.History:
        """`model.fit`, by default for as many epochs as the recipe says.

        `x` and `validation_data` may also be datasets as `tfds.load` gives them, which are read
        into memory.
        """
        recipe = self._spec(hp).recipe
        x = _read_if_unbatched(x, model)
        kwargs["validation_data"] = _read_if_unbatched(kwargs.get("validation_data"), model)
        if "epochs" not in kwargs:
            kwargs["epochs"] = recipe.epochs
            if (isinstance(x, Windows) or y is not None) and "batch_size" not in kwargs:
                kwargs["epochs"] = epoch_count(recipe, len(x))
                kwargs.setdefault("steps_per_epoch", steps_per_epoch(recipe, len(x)))
        if isinstance(x, Windows):
            with model.distribute_strategy.scope():
                # The twin's layers are the model's, so the weights that the tuner saves fit both.
                if twin := with_subject_input(model):
                    twin.compile(
                        model.optimizer, metrics=["accuracy", SparseMacroF1()], recipe=recipe
                    )
                    model = twin
        return model.fit(x, y, **kwargs)
