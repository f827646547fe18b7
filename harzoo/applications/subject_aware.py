"""The AttnSense report's subject-aware head, and the model that trains it."""

from typing import Any

import keras
from keras import ops

from harzoo.applications.fitting.model import HARModel
from harzoo.applications.registry import CLASSIFIER
from harzoo.layers.checks import Shape, check_counts, check_fractions


@keras.saving.register_keras_serializable(package="harzoo")
class SubjectAwareHead(keras.layers.Layer):
    """Appends to the features a distribution over the training subjects (the report, 10.4).

    Called with `subject` indices, it appends their one-hot vectors in place of its own guess, and
    adds the guess's cross-entropy to the loss. An index outside `range(subjects)` stands for an
    unknown person, who gets the guess and adds no loss.

    Args:
        subjects: People in the training data.
        weight: `α` in the loss `(1 − α) · activity + α · subject`. The activity loss is not
            scaled, so the subject loss is multiplied by `α / (1 − α)`.

    Input shape: `(batch, features)`. Output shape: `(batch, features + subjects)`.
    """

    def __init__(self, *, subjects: int, weight: float = 0.2, **kwargs: Any) -> None:
        super().__init__(**{**kwargs, "dtype": "float32"})
        check_counts(subjects=subjects, minimum=2)
        check_fractions(weight=weight)
        self.subjects = subjects
        self.weight = weight

    def build(self, features_shape: Shape) -> None:
        self.kernel = self.add_weight(name="kernel", shape=(features_shape[-1], self.subjects))
        self.bias = self.add_weight(name="bias", shape=(self.subjects,), initializer="zeros")

    def call(self, features: Any, subject: Any = None) -> Any:
        logits = ops.matmul(features, self.kernel) + self.bias
        who = ops.softmax(logits)
        if subject is not None:
            index = ops.reshape(ops.cast(subject, "int32"), (-1, 1))
            known = ops.cast(ops.equal(index, ops.arange(self.subjects, dtype="int32")), "float32")
            cross_entropy = -ops.mean(ops.sum(known * ops.log_softmax(logits), -1))
            self.add_loss(self.weight / (1 - self.weight) * cross_entropy)
            who = known + (1 - ops.sum(known, -1, keepdims=True)) * who
        return ops.concatenate([features, who], -1)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "subjects": self.subjects, "weight": self.weight}


def with_subject_input(model: keras.Model) -> HARModel | None:
    """A model that shares the weights of a subject-aware one and takes `[signal, subject]`.

    Fit this one, and predict with the original. `subject` holds an index for each window, or -1
    for an unknown person. Its `fit` also takes `Windows`, which know who is who.

    Args:
        model: One that was built with `subject_aware=True`.

    Returns:
        The model to fit, or `None` for a model without the head.

    >>> model = harzoo.applications.AttnSense((50, 3), 4, subject_aware=True, subjects=5)
    >>> with_subject_input(model).input_shape
    [(None, 50, 3), (None,)]
    """
    head = next((layer for layer in model.layers if isinstance(layer, SubjectAwareHead)), None)
    if head is None:
        return None
    subject = keras.Input((), dtype="int32", name="subject")
    activity = model.get_layer(CLASSIFIER)(head(head.input, subject=subject))
    return HARModel([model.inputs[0], subject], activity, name=f"{model.name}_with_subject")
