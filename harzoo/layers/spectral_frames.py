"""AttnSense's front end, inside the model so that it reaches the phone."""

import math
from typing import Any

import keras
import numpy as np
from keras import ops

from harzoo.errors import ModelError
from harzoo.layers.checks import Shape, check_counts, check_flags, checked_width

# Keeps the gradient of a magnitude finite at zero.
_FLOOR = 1e-12


@keras.saving.register_keras_serializable(package="harzoo")
class SpectralFrames(keras.layers.Layer):
    """Cuts each channel into frames and takes their magnitude spectra (the AttnSense report, 4).

    The output equals `abs(numpy.fft.rfft(frame, norm="ortho"))`. Where the frames do not divide
    the window, they overlap evenly, so that no sample is lost. The transform is a product with a
    constant matrix, since TFLite's own FFT takes only powers of two.

    Args:
        frame_length: Samples in a frame.
        fft: With `False`, the frames are returned as they are.
        signed_mean: Keep the sign of the term at 0 Hz, which tells the direction of gravity.

    Input shape: `(batch, time, channels)`.
    Output shape: `(batch, ceil(time / frame_length), channels, frame_length // 2 + 1)`.

    >>> tuple(SpectralFrames()(keras.ops.ones((2, 500, 27))).shape)
    (2, 20, 27, 13)
    """

    def __init__(
        self, *, frame_length: int = 25, fft: bool = True, signed_mean: bool = False, **kwargs: Any
    ) -> None:
        # Squares overflow float16, and the floor vanishes in it.
        super().__init__(**{**kwargs, "dtype": "float32"})
        check_counts(frame_length=frame_length)
        check_flags(fft=fft, signed_mean=signed_mean)
        self.frame_length = frame_length
        self.fft = fft
        self.signed_mean = signed_mean

    def build(self, input_shape: Shape) -> None:
        checked_width(self, input_shape, ("time", "channels"))
        if input_shape[1] is not None and input_shape[1] < self.frame_length:
            raise ModelError(
                f"SpectralFrames needs windows of at least `frame_length` ({self.frame_length}) "
                f"samples. Received: {input_shape[1]}"
            )

    def _find_starts(self, x: Any) -> Any:
        length = self.frame_length
        if isinstance(time := x.shape[1], int):
            # Constants, so that a phone's file needs no operators for them.
            return np.linspace(0, time - length, math.ceil(time / length)).round().astype(np.int32)
        time = ops.shape(x)[1]
        count = (time + length - 1) // length
        starts = ops.arange(count, dtype="int32") * (time - length) / ops.maximum(count - 1, 1)
        return ops.cast(ops.round(starts), "int32")

    def call(self, x: Any) -> Any:
        starts, length = self._find_starts(x), self.frame_length
        rows = starts[:, None] + np.arange(length, dtype=np.int32)
        samples = ops.take(x, ops.reshape(rows, (-1,)), axis=1)
        shape = -1, ops.shape(starts)[0], length, x.shape[2]
        frames = ops.swapaxes(ops.reshape(samples, shape), 2, 3)
        if not self.fft:
            return frames
        basis = np.fft.rfft(np.eye(length), norm="ortho").astype(np.complex64)
        real, imaginary = ops.matmul(frames, basis.real), ops.matmul(frames, basis.imag)
        magnitude = ops.sqrt(real * real + imaginary * imaginary + _FLOOR)
        if self.signed_mean:
            return ops.concatenate([real[..., :1], magnitude[..., 1:]], -1)
        return magnitude

    def compute_output_shape(self, input_shape: Shape) -> Shape:
        batch, time, channels = input_shape
        bins = self.frame_length // 2 + 1 if self.fft else self.frame_length
        return batch, time and math.ceil(time / self.frame_length), channels, bins

    def get_config(self) -> dict[str, Any]:
        return {
            **super().get_config(),
            "frame_length": self.frame_length,
            "fft": self.fft,
            "signed_mean": self.signed_mean,
        }
