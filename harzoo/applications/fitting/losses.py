"""The recipes' loss and metric, for class indices and one-hot labels alike."""

from typing import Any

import keras
from keras import ops


def _one_hot(labels: Any, outputs: Any) -> Any:
    classes = outputs.shape[-1]
    if len(labels.shape) == 2 and labels.shape[1] == classes:
        return labels
    return ops.one_hot(ops.cast(ops.reshape(labels, (-1,)), "int32"), classes)


@keras.saving.register_keras_serializable(package="harzoo")
class SmoothedCrossentropy(keras.losses.CategoricalCrossentropy):
    def call(self, y_true: Any, y_pred: Any) -> Any:
        return super().call(_one_hot(y_true, y_pred), y_pred)


@keras.saving.register_keras_serializable(package="harzoo")
class SparseMacroF1(keras.metrics.F1Score):
    def __init__(self, name: str = "macro_f1", **kwargs: Any) -> None:
        super().__init__(**{**kwargs, "average": "macro", "name": name})

    def update_state(self, y_true: Any, y_pred: Any, sample_weight: Any = None) -> None:
        super().update_state(_one_hot(y_true, y_pred), y_pred, sample_weight)
