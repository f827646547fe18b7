"""DanHAR's block of channel and temporal attention, after CBAM."""

from typing import Any

import keras

from harzoo.layers.attention import MaskedLayer
from harzoo.layers.channel_attention import ChannelAttention
from harzoo.layers.checks import Shape, check_choice
from harzoo.layers.temporal_attention import TemporalAttention

ORDERS = ("channel_temporal", "temporal_channel")


@keras.saving.register_keras_serializable(package="harzoo")
class DualAttention(MaskedLayer):
    """`ChannelAttention` and `TemporalAttention`, one after the other (Gao et al. 2020).

    Args:
        reduction: Of the channel attention.
        kernel_size: Of the temporal attention.
        order: `"channel_temporal"` or `"temporal_channel"`.

    Input and output shape: `(batch, time, features)` or `(batch, time, channels, features)`.
    Attention weights: a dict with the keys `"channel"` and `"temporal"`.

    >>> x = keras.ops.ones((2, 50, 32))
    >>> output, weights = DualAttention()(x, return_attention_weights=True)
    >>> tuple(weights["channel"].shape), tuple(weights["temporal"].shape)
    ((2, 32), (2, 50))
    """

    def __init__(
        self,
        *,
        reduction: int = 16,
        kernel_size: int = 7,
        order: str = "channel_temporal",
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        check_choice(ORDERS, order=order)
        self.order = order
        self.supports_masking = True
        self.channel = ChannelAttention(
            reduction=reduction, dtype=self.dtype_policy, name=f"{self.name}_channel"
        )
        self.temporal = TemporalAttention(
            kernel_size=kernel_size, dtype=self.dtype_policy, name=f"{self.name}_temporal"
        )

    def build(self, input_shape: Shape) -> None:
        self.channel.build(input_shape)
        self.temporal.build(input_shape)

    def call(self, x: Any, return_attention_weights: bool = False, mask: Any = None) -> Any:
        weights = {}
        for part in self.order.split("_"):
            x, weights[part] = getattr(self, part)(x, return_attention_weights=True, mask=mask)
        return (x, weights) if return_attention_weights else x

    def get_config(self) -> dict[str, Any]:
        return {
            **super().get_config(),
            "reduction": self.channel.reduction,
            "kernel_size": self.temporal.kernel_size,
            "order": self.order,
        }
