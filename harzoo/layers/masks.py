"""Reductions that leave out padding. A mask is `None`, or true at the real steps."""

from typing import Any

import keras
from keras import ops

# Low enough to vanish in a softmax, and still a float16 number.
_LOWEST = -6e4


def pass_masks_through_recurrence(x: keras.KerasTensor) -> None:
    """Makes the recurrent layers that lead to `x` hand on their mask, as Keras 3.16's do not."""
    while (history := getattr(x, "_keras_history", None)) is not None:
        layer = history.operation
        if isinstance(layer, keras.layers.RNN | keras.layers.Bidirectional):
            layer.supports_masking = True
        x = next(iter(layer._inbound_nodes[history.node_index].input_tensors), None)


def _align(mask: Any, x: Any) -> Any:
    """The mask with as many axes as `x`. Its own axes are the first ones."""
    mask = ops.cast(mask, "bool")
    while len(mask.shape) > len(x.shape):
        mask = ops.any(mask, -1)
    while len(mask.shape) < len(x.shape):
        mask = ops.expand_dims(mask, -1)
    return mask


def fill_padding(x: Any, mask: Any, value: float = 0.0) -> Any:
    return x if mask is None else ops.where(_align(mask, x), x, ops.cast(value, x.dtype))


def masked_mean(x: Any, mask: Any, axis: int | tuple[int, ...], keepdims: bool = False) -> Any:
    if mask is None:
        return ops.mean(x, axis, keepdims)
    count = ops.sum(fill_padding(ops.ones_like(x), mask), axis, keepdims)
    return ops.sum(fill_padding(x, mask), axis, keepdims) / ops.maximum(count, 1)


def masked_max(x: Any, mask: Any, axis: int | tuple[int, ...]) -> Any:
    return ops.max(fill_padding(x, mask, _LOWEST), axis)


def masked_softmax(scores: Any, mask: Any, axis: int = -1) -> Any:
    return fill_padding(ops.softmax(fill_padding(scores, mask, _LOWEST), axis), mask)


def last_real_step(x: Any, mask: Any) -> Any:
    """From `(batch, time, features)` to `(batch, features)`."""
    if mask is None:
        return x[:, -1]
    real = ops.cast(mask, "int32")
    is_last = real * ops.cumsum(real, 1) == ops.sum(real, 1, keepdims=True)
    return ops.sum(fill_padding(x, is_last), 1)
