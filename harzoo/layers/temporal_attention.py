"""DanHAR's temporal attention: which moments matter."""

from typing import Any

import keras
from keras import ops

from harzoo.layers.attention import AttentionLayer
from harzoo.layers.channel_attention import FEATURE_MAPS
from harzoo.layers.checks import Shape, check_counts, checked_width
from harzoo.layers.masks import (
    fill_padding,
)


@keras.saving.register_keras_serializable(package="harzoo")
class TemporalAttention(AttentionLayer):
    """Scales each position of a map by a gate from 0 to 1 (Gao et al. 2020, equation 3).

    `W = σ(conv([mean(A); max(A)]))`, pooled over the features and convolved along time. The
    convolution starts as a moving average of the maximum, so the gate opens where features are
    strong. Training keeps the sign that it starts with, and a random one inverts half of the maps.

    Args:
        kernel_size: Length of the convolution, in steps of the map.

    Input and output shape: `(batch, time, features)` or `(batch, time, channels, features)`.
    Attention weights: `(batch, time)` or `(batch, time, channels)`.

    >>> x = keras.ops.ones((2, 50, 32))
    >>> output, weights = TemporalAttention()(x, return_attention_weights=True)
    >>> tuple(output.shape), tuple(weights.shape)
    ((2, 50, 32), (2, 50))
    """

    kind = "temporal"

    def __init__(self, *, kernel_size: int = 7, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        check_counts(kernel_size=kernel_size)
        self.kernel_size = kernel_size

    def build(self, input_shape: Shape) -> None:
        checked_width(self, input_shape, *FEATURE_MAPS)
        self.weight_axes = ("time", "channel")[: len(input_shape) - 2]
        extent = (self.kernel_size, 1)[: len(input_shape) - 2]
        start = keras.initializers.Constant([[0.0], [1 / self.kernel_size]])
        self.kernel = self.add_weight((*extent, 2, 1), start, name="kernel")

    def attend(self, x: Any, mask: Any = None) -> tuple[Any, Any]:
        pooled = [ops.mean(x, -1, keepdims=True), ops.max(x, -1, keepdims=True)]
        scores = ops.conv(
            ops.concatenate(pooled, -1), self.kernel, padding="same", data_format="channels_last"
        )
        weights = fill_padding(ops.sigmoid(scores), mask)
        return x * weights, ops.squeeze(weights, -1)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "kernel_size": self.kernel_size}
