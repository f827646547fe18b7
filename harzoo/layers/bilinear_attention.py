"""Temporal attention that compares each step with the last."""

from typing import Any

import keras
from keras import ops

from harzoo.layers.attention import AttentionLayer
from harzoo.layers.checks import Shape, check_non_negative, checked_width
from harzoo.layers.masks import (
    last_real_step,
    masked_softmax,
)


@keras.saving.register_keras_serializable(package="harzoo")
class BilinearTemporalAttention(AttentionLayer):
    """Pools recurrent states into their weighted mean (Zeng et al. 2018, equations 7-9 and 15).

    `αₜ = softmaxₜ(h_Tᵀ W hₜ)`, and the output is `Σₜ αₜ hₜ`. The penalty
    `λ₁ Σₜ |αₜ − αₜ₋₁|` joins the loss of any `fit`.

    Args:
        continuity: `λ₁`; 0 gives plain temporal attention.

    Input shape: `(batch, time, features)`. Output shape: `(batch, features)`.
    Attention weights: `(batch, time)`.

    >>> tuple(BilinearTemporalAttention()(keras.ops.ones((2, 100, 128))).shape)
    (2, 128)
    """

    kind = "temporal"
    weight_axes = ("time",)
    pools_time = True

    def __init__(self, *, continuity: float = 0.1, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        check_non_negative(continuity=continuity)
        self.continuity = continuity

    def build(self, input_shape: Shape) -> None:
        features = checked_width(self, input_shape, ("time", "features"))
        self.kernel = self.add_weight(name="kernel", shape=(features, features))

    def attend(self, x: Any, mask: Any = None) -> tuple[Any, Any]:
        query = ops.matmul(last_real_step(x, mask), self.kernel)
        weights = masked_softmax(ops.sum(x * ops.expand_dims(query, 1), -1), mask)
        self.penalise_changes(weights, self.continuity, mask)
        return ops.sum(x * ops.expand_dims(weights, -1), 1), weights

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "continuity": self.continuity}
