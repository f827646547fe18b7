"""Self-attention between the channels of a signal, as in TinyHAR and Attend-and-Discriminate."""

from typing import Any

import keras
from keras import ops

from harzoo.layers.attention import AttentionLayer
from harzoo.layers.checks import Shape, checked_width
from harzoo.layers.masks import (
    masked_softmax,
)


@keras.saving.register_keras_serializable(package="harzoo")
class ChannelSelfAttention(AttentionLayer):
    """Lets each channel draw on the others at the same step (Abedin et al. 2021).

    The output is `x + γ softmax(x Q (x K)ᵀ) x V`, with the softmax over the channels that are
    drawn on. `γ` starts at 0, so an untrained layer changes nothing.

    Input and output shape: `(batch, time, channels, features)`.
    Attention weights: `(batch, time, channels, channels)`; the last axis sums to 1.

    >>> x = keras.ops.ones((2, 20, 6, 32))
    >>> output, weights = ChannelSelfAttention()(x, return_attention_weights=True)
    >>> tuple(output.shape), tuple(weights.shape)
    ((2, 20, 6, 32), (2, 20, 6, 6))
    """

    kind = "sensor"
    weight_axes = ("time", "query", "channel")

    def build(self, input_shape: Shape) -> None:
        features = checked_width(self, input_shape, ("time", "channels", "features"))
        # The scores are not scaled, so Glorot's larger weights would saturate the softmax.
        small = 1 / features**0.5
        self.query, self.key, self.value = (
            self.add_weight(
                (features, features), keras.initializers.RandomUniform(-small, small), name=name
            )
            for name in ("query", "key", "value")
        )
        self.gamma = self.add_weight((1,), "zeros", name="gamma")

    def attend(self, x: Any, mask: Any = None) -> tuple[Any, Any]:
        keys = ops.swapaxes(ops.matmul(x, self.key), -1, -2)
        scores = ops.matmul(ops.matmul(x, self.query), keys)
        if mask is None:
            weights = ops.softmax(scores)
        else:
            # A mask of channels applies to those that are drawn on, so they are moved forward.
            weights = ops.swapaxes(masked_softmax(ops.swapaxes(scores, 2, 3), mask, 2), 2, 3)
        return x + self.gamma * ops.matmul(weights, ops.matmul(x, self.value)), weights
