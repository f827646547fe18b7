"""Attention over sensors that remembers its previous weights."""

from collections.abc import Iterable
from typing import Any

import keras
from keras import ops

from harzoo.layers.attention import AttentionLayer
from harzoo.layers.checks import Shape, check_counts, check_non_negative, checked_width
from harzoo.layers.groups import as_groups, membership
from harzoo.layers.masks import (
    fill_padding,
)


class _Step(keras.layers.Layer):
    """One step from `βₜ₋₁` and the already projected `Wₓ xₜ` to `βₜ`."""

    def __init__(self, sensors: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.state_size = sensors

    def build(self, input_shape: Shape) -> None:
        self.history = self.add_weight(name="history", shape=(self.state_size, input_shape[-1]))
        # A random start would multiply the signal by noise before anything is learnt.
        self.energy = self.add_weight(
            name="energy", shape=(input_shape[-1], self.state_size), initializer="zeros"
        )

    def get_initial_state(self, batch_size: Any = None) -> list[Any]:
        return [ops.ones((batch_size, self.state_size), self.compute_dtype) / self.state_size]

    def call(self, projected: Any, states: list[Any]) -> tuple[Any, list[Any]]:
        hidden = ops.tanh(ops.matmul(states[0], self.history) + projected)
        weights = ops.softmax(ops.matmul(hidden, self.energy))
        return weights, [weights]


@keras.saving.register_keras_serializable(package="harzoo")
class RecurrentSensorAttention(AttentionLayer):
    """Reweights the sensors at each sample (Zeng et al. 2018, equations 11-13 and 16).

    `βₜ = softmax(wₑᵀ tanh(W_β βₜ₋₁ + Wₓ xₜ))`, starting from equal weights, and each channel is
    multiplied by its sensor's weight. The penalty `λ₂ Σₜ |βₜ − βₜ₋₁|` joins the loss of any `fit`.
    Untrained, the layer keeps the weights equal.

    Args:
        groups: The channel indices of each sensor, such as `signal.sensor_groups().values()`.
            By default each channel stands alone.
        units: Size of the hidden layer.
        continuity: `λ₂`; 0 gives plain sensor attention.

    Input and output shape: `(batch, time, channels)`.
    Attention weights: `(batch, time, sensors)`.

    >>> layer = RecurrentSensorAttention(groups=[(0, 1, 2), (3, 4, 5)])
    >>> output, weights = layer(keras.ops.ones((2, 10, 6)), return_attention_weights=True)
    >>> tuple(output.shape), tuple(weights.shape)
    ((2, 10, 6), (2, 10, 2))
    """

    kind = "sensor"
    weight_axes = ("time", "sensor")

    def __init__(
        self,
        *,
        groups: Iterable[Iterable[int]] | None = None,
        units: int = 32,
        continuity: float = 0.5,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        check_counts(units=units)
        check_non_negative(continuity=continuity)
        self.groups = as_groups(groups)
        self.units = units
        self.continuity = continuity

    def build(self, input_shape: Shape) -> None:
        channels = checked_width(self, input_shape, ("time", "channels"))
        self.membership = membership(self.groups, channels)
        self.kernel = self.add_weight(name="kernel", shape=(channels, self.units))
        step = _Step(len(self.membership), dtype=self.dtype_policy, name="step")
        self.recurrence = keras.layers.RNN(
            step, return_sequences=True, dtype=self.dtype_policy, name="recurrence"
        )
        self.recurrence.supports_masking = True
        self.recurrence.build((*input_shape[:-1], self.units))

    def attend(self, x: Any, mask: Any = None) -> tuple[Any, Any]:
        weights = fill_padding(self.recurrence(ops.matmul(x, self.kernel), mask=mask), mask)
        self.penalise_changes(weights, self.continuity, mask)
        return x * ops.matmul(weights, ops.cast(self.membership, weights.dtype)), weights

    def get_config(self) -> dict[str, Any]:
        return {
            **super().get_config(),
            "groups": as_groups(self.groups),
            "units": self.units,
            "continuity": self.continuity,
        }
