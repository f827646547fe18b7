"""AttnSense's convolutional subnets, one for each channel, computed together."""

import itertools
from typing import Any

import keras
from keras import ops

from harzoo.layers.checks import Shape, check_counts, checked_width

_TAPS = 3


@keras.saving.register_keras_serializable(package="harzoo")
class ChannelwiseConvolutions(keras.layers.Layer):
    """Gives each channel its own stack of convolutions along the bins of a frame.

    The convolutions have three taps and keep the length, with ReLU between them. All channels
    share one batched matrix product a layer.

    Args:
        layers: Convolutions in a stack.
        filters: Of each convolution but the last.
        output_filters: Of the last.

    Input shape: `(batch, time, channels, bins)`.
    Output shape: `(batch, time, channels, bins * output_filters)`.

    >>> tuple(ChannelwiseConvolutions()(keras.ops.ones((2, 20, 27, 13))).shape)
    (2, 20, 27, 13)
    """

    def __init__(
        self, *, layers: int = 4, filters: int = 8, output_filters: int = 1, **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        check_counts(layers=layers, filters=filters, output_filters=output_filters)
        self.depth = layers
        self.filters = filters
        self.output_filters = output_filters

    def build(self, input_shape: Shape) -> None:
        checked_width(self, input_shape, ("time", "channels", "bins"))
        channels = input_shape[2]
        widths = [1, *[self.filters] * (self.depth - 1), self.output_filters]
        self.kernels, self.biases = [], []
        for index, (before, after) in enumerate(itertools.pairwise(widths)):
            # He's initialisation, which Keras would scale by the number of channels too.
            he = keras.initializers.RandomNormal(stddev=(2 / (_TAPS * before)) ** 0.5)
            self.kernels.append(
                self.add_weight((channels, _TAPS * before, after), he, name=f"kernel_{index}")
            )
            self.biases.append(self.add_weight((channels, 1, after), "zeros", name=f"bias_{index}"))

    def call(self, x: Any) -> Any:
        time, (channels, bins) = ops.shape(x)[1], x.shape[2:]
        # With the frames of the whole batch last, that axis is long enough for vector instructions.
        x = ops.reshape(ops.transpose(x, (2, 3, 0, 1)), (channels, 1, bins, -1))
        for index, (kernel, bias) in enumerate(zip(self.kernels, self.biases, strict=True)):
            padded = ops.pad(ops.relu(x) if index else x, ((0, 0), (0, 0), (1, 1), (0, 0)))
            taps = ops.concatenate([padded[:, :, tap : tap + bins] for tap in range(_TAPS)], 1)
            taps = ops.reshape(taps, (channels, kernel.shape[1], -1))
            x = ops.matmul(ops.swapaxes(kernel, 1, 2), taps) + ops.swapaxes(bias, 1, 2)
            x = ops.reshape(x, (channels, kernel.shape[2], bins, -1))
        x = ops.transpose(x, (3, 0, 2, 1))
        return ops.reshape(x, (-1, time, channels, bins * self.output_filters))

    def compute_output_shape(self, input_shape: Shape) -> Shape:
        return (*input_shape[:-1], self.output_filters * (input_shape[-1] or 0))

    def get_config(self) -> dict[str, Any]:
        return {
            **super().get_config(),
            "layers": self.depth,
            "filters": self.filters,
            "output_filters": self.output_filters,
        }
