"""Self-attention that reads a sequence several times."""

from typing import Any

import keras
from keras import ops

from harzoo.layers.attention import AttentionLayer
from harzoo.layers.checks import Shape, check_counts, checked_width
from harzoo.layers.masks import (
    masked_softmax,
)


@keras.saving.register_keras_serializable(package="harzoo")
class StructuredSelfAttention(AttentionLayer):
    """Pools a sequence into one weighted mean for each hop (Singh et al. 2020, equations 4-5).

    `α = softmax(V tanh(U hᵀ))` along time, and the output is `α h`.

    Args:
        units: `D`, the paper's attention length.
        hops: `F`, the paper's output length.

    Input shape: `(batch, time, features)`. Output shape: `(batch, hops, features)`.
    Attention weights: `(batch, hops, time)`.

    >>> tuple(StructuredSelfAttention()(keras.ops.ones((2, 100, 32))).shape)
    (2, 10, 32)
    """

    kind = "temporal"
    weight_axes = ("hop", "time")
    pools_time = True

    def __init__(self, *, units: int = 32, hops: int = 10, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        check_counts(units=units, hops=hops)
        self.units = units
        self.hops = hops

    def build(self, input_shape: Shape) -> None:
        features = checked_width(self, input_shape, ("time", "features"))
        self.kernel = self.add_weight(name="kernel", shape=(features, self.units))
        self.context = self.add_weight(name="context", shape=(self.units, self.hops))

    def attend(self, x: Any, mask: Any = None) -> tuple[Any, Any]:
        scores = ops.matmul(ops.tanh(ops.matmul(x, self.kernel)), self.context)
        if mask is None:
            weights = ops.softmax(ops.swapaxes(scores, 1, 2))
        else:
            weights = ops.swapaxes(masked_softmax(scores, mask, 1), 1, 2)
        return ops.matmul(weights, x), weights

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "units": self.units, "hops": self.hops}
