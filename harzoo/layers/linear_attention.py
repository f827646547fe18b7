"""The simplest attention pooling: one linear score a step."""

from typing import Any

import keras
from keras import ops

from harzoo.layers.attention import AttentionLayer
from harzoo.layers.checks import Shape, checked_width
from harzoo.layers.masks import (
    masked_softmax,
)


@keras.saving.register_keras_serializable(package="harzoo")
class LinearTemporalAttention(AttentionLayer):
    """Pools a sequence into its weighted mean (Abedin et al. 2021; Bian et al. 2025).

    `βₜ = softmaxₜ(w · hₜ + b)`, and the output is `Σₜ βₜ hₜ`.

    Input shape: `(batch, time, features)`. Output shape: `(batch, features)`.
    Attention weights: `(batch, time)`.

    >>> tuple(LinearTemporalAttention()(keras.ops.ones((2, 20, 32))).shape)
    (2, 32)
    """

    kind = "temporal"
    weight_axes = ("time",)
    pools_time = True

    def build(self, input_shape: Shape) -> None:
        features = checked_width(self, input_shape, ("time", "features"))
        self.kernel = self.add_weight(name="kernel", shape=(features, 1))
        # The softmax cancels it, but the published counts of parameters include it.
        self.bias = self.add_weight(name="bias", shape=(1,), initializer="zeros")

    def attend(self, x: Any, mask: Any = None) -> tuple[Any, Any]:
        weights = masked_softmax(ops.squeeze(ops.matmul(x, self.kernel) + self.bias, -1), mask)
        return ops.sum(x * ops.expand_dims(weights, -1), -2), weights
