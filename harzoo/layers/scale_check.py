"""Refusing data whose scale shows that it is in other units than a model's weights expect."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import keras
import numpy as np
from keras import ops

from harzoo.data.signal import ACCELEROMETER, GRAVITY, SignalDescription
from harzoo.errors import DataError

# Gravity fixes an accelerometer's scale, and g is 9.8 m/s². Other sensors vary with the
# activity, and a radian is 57 degrees.
_FACTOR_WITH_GRAVITY, _FACTOR_WITHOUT = 4, 15
# Fewer windows may all be of one quiet activity.
_ENOUGH_WINDOWS = 256


def check_scale(
    signal: SignalDescription, expected: Sequence[float], found: Sequence[float], windows: int
) -> None:
    """`expected` and `found` are each channel's mean square."""
    for name, group in signal.sensor_groups().items():
        stored, given = (
            np.sqrt(np.take(np.asarray(side), group).sum()) for side in (expected, found)
        )
        channel = signal.channels[group[0]]
        if not channel.unit or not stored or not given:
            continue
        feels_gravity = channel.sensor in (ACCELEROMETER, GRAVITY)
        factor = _FACTOR_WITH_GRAVITY if feels_gravity else _FACTOR_WITHOUT
        is_too_small = given < stored / factor and (feels_gravity or windows >= _ENOUGH_WINDOWS)
        if given > stored * factor or is_too_small:
            raise DataError(
                f"The weights expect the {name} in {channel.unit}, with a typical size of "
                f"{stored:.3g}. Received data of size {given:.3g}, which must be in another unit. "
                "Build the model with `signal=` set to your data's description, and its units "
                "are converted."
            )


class ScaleCheck(keras.metrics.Metric):
    """Runs `check_scale` on each epoch's data, whichever model's `fit` the layer is in.

    A layer cannot raise an error from a compiled step. But every `fit` resets its layers' metrics
    before an epoch and reads them after it, outside the step. This one adds nothing to the logs.
    """

    def __init__(self, signal: SignalDescription, expected: Sequence[float]) -> None:
        super().__init__(name="scale_check", dtype="float32")
        self.signal, self.expected = signal, tuple(expected)
        self.squares = self.add_variable((len(expected),), "zeros", name="squares")
        self.windows = self.add_variable((), "zeros", name="windows")
        self._is_in_epoch = False

    def reset_state(self) -> None:
        super().reset_state()
        self._is_in_epoch = True

    def update_state(self, mean_squares: Any, windows: Any) -> None:
        if not self._is_in_epoch:
            return  # Graphs for prediction and export are traced outside an epoch.
        if keras.config.backend() == "jax":
            import jax

            # JAX's step holds no metrics of layers, but can call back with each batch's values.
            check = partial(check_scale, self.signal, self.expected)
            jax.debug.callback(check, mean_squares, windows)
        else:
            self.squares.assign_add(mean_squares * windows)
            self.windows.assign_add(windows)

    def result(self) -> dict[str, Any]:
        try:
            squares, windows = ops.convert_to_numpy(self.squares + 0), float(self.windows + 0)
        except (TypeError, NotImplementedError):
            return {}  # Inside the compiled step, the sums have no values yet.
        # PyTorch reads the metrics after every step, and never traces.
        self._is_in_epoch = keras.config.backend() == "torch"
        if windows:
            check_scale(self.signal, self.expected, squares / windows, int(windows))
        return {}

    def save_own_variables(self, store: Any) -> None:
        """The sums are of one epoch, so files are the same with the check and without."""

    def load_own_variables(self, store: Any) -> None:
        """Files hold no sums."""
