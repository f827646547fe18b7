"""DanHAR's channel attention: which features matter."""

from typing import Any

import keras
from keras import ops

from harzoo.layers.attention import AttentionLayer
from harzoo.layers.checks import Shape, check_counts, checked_width
from harzoo.layers.masks import (
    masked_max,
    masked_mean,
)

FEATURE_MAPS = (("time", "features"), ("time", "channels", "features"))


@keras.saving.register_keras_serializable(package="harzoo")
class ChannelAttention(AttentionLayer):
    """Scales each feature of a map by a gate from 0 to 1 (Gao et al. 2020, equation 2).

    `W = σ(w₂ ReLU(w₁ mean(A)) + w₂ ReLU(w₁ max(A)))`, pooled over all but the feature axis. The
    paper's "channels" are the filters of a convolution, not the channels of the signal.

    Args:
        reduction: `r`; the hidden layer has `features // r` units, and at least one.

    Input and output shape: `(batch, time, features)` or `(batch, time, channels, features)`.
    Attention weights: `(batch, features)`.

    >>> x = keras.ops.ones((2, 50, 32))
    >>> output, weights = ChannelAttention()(x, return_attention_weights=True)
    >>> tuple(output.shape), tuple(weights.shape)
    ((2, 50, 32), (2, 32))
    """

    kind = "feature"
    weight_axes = ("feature",)

    def __init__(self, *, reduction: int = 16, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        check_counts(reduction=reduction)
        self.reduction = reduction

    def build(self, input_shape: Shape) -> None:
        features = checked_width(self, input_shape, *FEATURE_MAPS)
        hidden = max(features // self.reduction, 1)
        self.squeeze = self.add_weight(name="squeeze", shape=(features, hidden))
        self.excite = self.add_weight(name="excite", shape=(hidden, features))

    def attend(self, x: Any, mask: Any = None) -> tuple[Any, Any]:
        positions = tuple(range(1, len(x.shape) - 1))
        from_mean = ops.relu(ops.matmul(masked_mean(x, mask, positions), self.squeeze))
        from_max = ops.relu(ops.matmul(masked_max(x, mask, positions), self.squeeze))
        weights = ops.sigmoid(ops.matmul(from_mean + from_max, self.excite))
        return x * ops.reshape(weights, (-1, *(1 for _ in positions), x.shape[-1])), weights

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "reduction": self.reduction}
