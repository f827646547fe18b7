"""What every explanation needs of a model and its windows."""

from collections.abc import Iterator

import keras
import numpy as np
from numpy.typing import ArrayLike, NDArray

from harzoo.applications.trained import Trained, as_model
from harzoo.data.conforming import conform_channels
from harzoo.data.signal import SignalDescription
from harzoo.data.storage import chunks
from harzoo.data.windows import LabelledData, Windows
from harzoo.errors import DataError, ModelError, OptionError
from harzoo.layers.standardize import find_standardize, signal_of

# Values of input in a batch: long windows of many channels go through a few at a time.
_BATCH_VALUES = 2**16


def checked_model(trained: Trained) -> keras.Model:
    shape = getattr(model := as_model(trained), "input_shape", None)
    if not isinstance(shape, tuple) or len(shape) != 3 or None in shape[1:]:
        raise ModelError(
            "The model must be a built Functional or Sequential model with one input of a fixed "
            f"(time, channels). Received one with the input shape {shape}."
        )
    return model


def checked_windows(model: keras.Model, x: ArrayLike) -> NDArray[np.float32]:
    """`x` as a batch of finite windows that fit the model. One window becomes a batch of one."""
    shape = model.input_shape
    if isinstance(x, Windows):
        x = conform_channels(LabelledData("x", x), signal_of(model)).windows.x
    try:
        windows = np.asarray(x, np.float32)
    except (TypeError, ValueError) as error:
        raise DataError(
            f"The windows must be an array of numbers. Received: {type(x).__name__}"
        ) from error
    batch = windows[None] if windows.ndim == 2 else windows
    if batch.shape[1:] != shape[1:] or not len(batch):
        raise DataError(
            f"The windows must have the shape (n, {shape[1]}, {shape[2]}), with n at least 1. "
            f"Received: {windows.shape}"
        )
    if not all(np.isfinite(batch[rows]).all() for rows in chunks(batch)):
        raise DataError("The windows must be finite. Received NaN or infinity.")
    return batch


def checked_classes(model: keras.Model, indices: ArrayLike, count: int) -> NDArray[np.int64]:
    """One class index for each of `count` windows."""
    classes, values = model.output_shape[-1], np.asarray(indices)
    fits = values.dtype.kind in "iu" and values.shape in ((), (count,))
    if not fits or values.min() < 0 or values.max() >= classes:
        raise OptionError(
            f"Classes must be indices from 0 to {classes - 1}: one, or one for each of the "
            f"{count} windows. Received: {indices!r:.100}"
        )
    return np.broadcast_to(values, count).astype(np.int64)


def batches(count: int, window_shape: tuple[int, ...]) -> Iterator[slice]:
    size = int(np.clip(_BATCH_VALUES // np.prod(window_shape), 1, 128))
    return (slice(start, start + size) for start in range(0, count, size))


def resting_levels(model: keras.Model) -> NDArray[np.float32]:
    """The value of each channel that tells the model least: its training mean, or else zero."""
    scaling = find_standardize(model)
    if scaling is None:
        return np.zeros(model.input_shape[-1], np.float32)
    return np.asarray(scaling.mean.numpy(), np.float32)


def sensors_of(signal: SignalDescription) -> dict[str, tuple[int, ...]]:
    """Channel indices by sensor; by channel where there is only one sensor to tell apart."""
    groups = signal.sensor_groups()
    if len(groups) > 1:
        return groups
    return {channel.name: (index,) for index, channel in enumerate(signal.channels)}


def devices_of(signal: SignalDescription) -> dict[str, tuple[int, ...]]:
    """Channel indices by the name of their device, where that is known."""
    devices: dict[str, tuple[int, ...]] = {}
    for index, channel in enumerate(signal.channels):
        if channel.device:
            devices[channel.device] = (*devices.get(channel.device, ()), index)
    return devices
