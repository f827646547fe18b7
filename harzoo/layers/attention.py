"""What the attention layers share: one `call`, and a way to watch their weights."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import keras
from keras import ops

from harzoo.layers.masks import fill_padding, pass_masks_through_recurrence

Recording = list[tuple["AttentionLayer", Any]]
_recording: ContextVar[Recording | None] = ContextVar("attention_recording", default=None)


class MaskedLayer(keras.layers.Layer):
    """A layer that gets its input's mask also when it follows a recurrent layer."""

    def __call__(self, x: Any, *arguments: Any, **options: Any) -> Any:
        pass_masks_through_recurrence(x)
        return super().__call__(x, *arguments, **options)


class AttentionLayer(MaskedLayer):
    """A layer whose `attend` gives an output and the weights behind it.

    Attributes:
        kind: What it weighs against each other: `"temporal"`, `"sensor"` or `"feature"`.
        weight_axes: What each axis of the weights after the batch runs over: `"time"`,
            `"sensor"`, `"channel"`, `"query"`, `"feature"`, `"hop"` or `"context"`.
        pools_time: Whether the output has no time axis, so that a mask ends here.
    """

    kind: str
    weight_axes: tuple[str, ...]
    pools_time = False

    def attend(self, x: Any, mask: Any = None) -> tuple[Any, Any]:
        """Gets `mask` only where the input has one. The padding in `x` is then zero."""
        raise NotImplementedError

    def call(self, x: Any, return_attention_weights: bool = False, mask: Any = None) -> Any:
        if mask is None:
            output, weights = self.attend(x)
        else:
            output, weights = self.attend(fill_padding(x, mask), mask)
        if (recording := _recording.get()) is not None:
            recording.append((self, weights))
        return (output, weights) if return_attention_weights else output

    def compute_mask(self, x: Any, mask: Any = None) -> Any:
        return None if self.pools_time else mask

    def penalise_changes(self, weights: Any, strength: float, mask: Any = None) -> None:
        """Adds `strength · Σₜ |wₜ − wₜ₋₁|`, averaged over the batch, to the model's loss."""
        if not strength:
            return
        weights = ops.cast(weights, "float32")
        changes = ops.abs(weights[:, 1:] - weights[:, :-1])
        if mask is not None:
            changes = fill_padding(changes, ops.logical_and(mask[:, 1:], mask[:, :-1]))
        self.add_loss(strength * ops.mean(ops.sum(changes, tuple(range(1, len(changes.shape))))))


@contextmanager
def recorded_attention() -> Iterator[Recording]:
    """Collects each attention layer that runs inside the block, with its weights."""
    recording: Recording = []
    token = _recording.set(recording)
    try:
        yield recording
    finally:
        _recording.reset(token)


def has_attention(layer: keras.layers.Layer) -> bool:
    """Whether a model or layer holds one of our attention layers, at any depth."""
    return any(isinstance(inner, AttentionLayer) for inner in layer._flatten_layers())
