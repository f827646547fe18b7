"""AttnSense's attention, which scores items against learned context vectors."""

from typing import Any

import keras
from keras import ops

from harzoo.layers.attention import AttentionLayer
from harzoo.layers.checks import Shape, check_counts, checked_width
from harzoo.layers.masks import (
    masked_softmax,
)


class _ContextAttention(AttentionLayer):
    """Scores each vector `v` as `tanh(W v + b) · w`, for each context vector `w`."""

    layout: tuple[str, ...]
    contexts = 1

    def __init__(self, *, units: int | None = None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if units is not None:
            check_counts(units=units)
        self.units = units

    def build(self, input_shape: Shape) -> None:
        features = checked_width(self, input_shape, self.layout)
        units = self.units or features
        self.kernel = self.add_weight(name="kernel", shape=(features, units))
        self.bias = self.add_weight(name="bias", shape=(units,), initializer="zeros")
        self.context = self.add_weight(name="context", shape=(units, self.contexts))

    def scores(self, x: Any) -> Any:
        return ops.matmul(ops.tanh(ops.matmul(x, self.kernel) + self.bias), self.context)

    def attend(self, x: Any, mask: Any = None) -> tuple[Any, Any]:
        weights = masked_softmax(ops.squeeze(self.scores(x), -1), mask)
        return ops.sum(x * ops.expand_dims(weights, -1), -2), weights

    def compute_mask(self, x: Any, mask: Any = None) -> Any:
        if mask is None or self.pools_time:
            return None
        # The channels are fused, and a step is real if any of them is.
        return ops.any(mask, -1) if len(mask.shape) > 2 else mask

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "units": self.units}


@keras.saving.register_keras_serializable(package="harzoo")
class ContextTemporalAttention(_ContextAttention):
    """Pools a sequence into its weighted mean (AttnSense; Ma et al. 2019).

    `βₜ = softmaxₜ(tanh(W hₜ + b) · w)`, and the output is `Σₜ βₜ hₜ`.

    Args:
        units: Length of the context vector `w`; by default the number of features.

    Input shape: `(batch, time, features)`. Output shape: `(batch, features)`.
    Attention weights: `(batch, time)`.

    >>> tuple(ContextTemporalAttention()(keras.ops.ones((2, 20, 50))).shape)
    (2, 50)
    """

    layout = ("time", "features")
    kind = "temporal"
    weight_axes = ("time",)
    pools_time = True


@keras.saving.register_keras_serializable(package="harzoo")
class ContextSensorAttention(_ContextAttention):
    """Fuses the channels of each step into their weighted mean (AttnSense; Ma et al. 2019).

    `αₜₖ = softmaxₖ(tanh(W vₜₖ + b) · w)`, and the output is `Σₖ αₜₖ vₜₖ`.

    Args:
        units: Length of the context vector `w`; by default the number of features.

    Input shape: `(batch, time, channels, features)`. Output shape: `(batch, time, features)`.
    Attention weights: `(batch, time, channels)`.

    >>> tuple(ContextSensorAttention()(keras.ops.ones((2, 20, 27, 13))).shape)
    (2, 20, 13)
    """

    layout = ("time", "channels", "features")
    kind = "sensor"
    weight_axes = ("time", "channel")


@keras.saving.register_keras_serializable(package="harzoo")
class MultiContextSensorAttention(_ContextAttention):
    """`ContextSensorAttention` with several context vectors (the AttnSense report, 10.3).

    Each context gives its own weighted mean of the channels. These are concatenated, and one
    linear layer brings them back to the size of one.

    Args:
        contexts: Number of context vectors.
        units: Length of each; by default the number of features.

    Input shape: `(batch, time, channels, features)`. Output shape: `(batch, time, features)`.
    Attention weights: `(batch, time, contexts, channels)`.

    >>> tuple(MultiContextSensorAttention()(keras.ops.ones((2, 20, 27, 13))).shape)
    (2, 20, 13)
    """

    layout = ("time", "channels", "features")
    kind = "sensor"
    weight_axes = ("time", "context", "channel")

    def __init__(self, *, contexts: int = 3, units: int | None = None, **kwargs: Any) -> None:
        super().__init__(units=units, **kwargs)
        check_counts(contexts=contexts)
        self.contexts = contexts

    def build(self, input_shape: Shape) -> None:
        super().build(input_shape)
        features = self.kernel.shape[0]
        self.merge = self.add_weight(name="merge", shape=(self.contexts * features, features))
        self.merge_bias = self.add_weight(name="merge_bias", shape=(features,), initializer="zeros")

    def attend(self, x: Any, mask: Any = None) -> tuple[Any, Any]:
        if mask is None:
            weights = ops.softmax(ops.swapaxes(self.scores(x), -1, -2))
        else:
            weights = ops.swapaxes(masked_softmax(self.scores(x), mask, 2), -1, -2)
        fused = ops.reshape(ops.matmul(weights, x), (-1, ops.shape(x)[1], self.merge.shape[0]))
        return ops.matmul(fused, self.merge) + self.merge_bias, weights

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "contexts": self.contexts}
