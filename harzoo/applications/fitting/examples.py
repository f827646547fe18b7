"""Training examples, in the forms that Keras users have them, as `Windows` that suit a model."""

from collections.abc import Mapping
from dataclasses import astuple, replace
from typing import Any

import keras
import numpy as np

from harzoo.data.channels import is_bare
from harzoo.data.recording import UNKNOWN_START
from harzoo.data.signal import Channel, SignalDescription
from harzoo.data.windows import Windows
from harzoo.data.wording import abbreviate
from harzoo.errors import DataError, ModelError
from harzoo.layers.standardize import find_standardize, signal_of


def class_indices(y: np.ndarray, classes: int) -> np.ndarray:
    """From indices or one-hot rows. Labels that only a loss of the user's accepts are clipped."""
    y = y.reshape(len(y), -1)
    return y.argmax(1) if y.shape[1] > 1 else np.clip(y[:, 0], 0, classes - 1).astype(np.int64)


def check_labels(y: np.ndarray, classes: int) -> None:
    if y.ndim == 2 and y.shape[1] == classes:
        return
    if y.size != len(y):
        raise DataError(
            f"Each window needs a class index, or a row of {classes} probabilities. "
            f"Received labels of the shape {y.shape}."
        )
    if len(wrong := y[~np.isin(y, np.arange(classes))]):
        raise DataError(
            f"Labels must be class indices from 0 to {classes - 1}. Received: {wrong[0]}"
        )


def windows_for(
    model: keras.Model, x: np.ndarray, y: np.ndarray, facts: Mapping[str, np.ndarray] | None = None
) -> Windows:
    """Arrays as windows of the model's signal. `facts` may hold `subject`, `trial` and `start`."""
    signal, classes = signal_of(model), model.output_shape[-1]
    window, channels = model.inputs[0].shape[1:]
    fits = x.ndim == 3 and window in (None, x.shape[1]) and x.shape[2] == channels
    if not fits or not len(x) or len(y) != len(x):
        raise DataError(
            f"The model needs windows of {(window, channels)}, each with a label. "
            f"Received windows of {x.shape} and labels of {y.shape}."
        )
    if len(signal.channels) != channels:
        signal = SignalDescription.bare(x.shape[1], channels)
    names = signal.class_names or tuple(map(str, range(classes)))
    unknown = {"subject": "", "trial": "", "start": UNKNOWN_START}
    columns: dict[str, Any] = {name: np.full(len(x), value) for name, value in unknown.items()}
    columns.update(facts or {})
    return Windows(
        x=x if x.dtype == np.float32 else x.astype(np.float32),
        y=class_indices(y, classes),
        signal=replace(signal, window=x.shape[1], class_names=names),
        **columns,
    )


def _differ(a: Channel, b: Channel) -> bool:
    return a.name != b.name or any(
        x and y and x != y for x, y in zip(astuple(a), astuple(b), strict=True)
    )


def _spell_out(channel: Channel) -> str:
    return " ".join(filter(None, astuple(channel)))


def _conflict(kind: str, expected: list[str], given: list[str]) -> ModelError:
    return ModelError(
        f"The model's description has the {kind} {abbreviate(expected, 9)}, and the windows have "
        f"{abbreviate(given, 9)}. Build the model with `signal=windows.signal`."
    )


def adopt_signal(model: keras.Model, windows: Windows) -> None:
    """Gives the model the windows' rate, step and classes, unless it says it is for other ones.

    Its channels stay, since they shaped its graph. What either side leaves unsaid is no conflict.
    """
    if (scaling := find_standardize(model)) is None:
        return
    given = windows.signal
    stored = scaling.signal or given.bare(*given.shape)
    if len(stored.channels) != len(given.channels):
        return  # The layer lies behind others, and does not describe the input.
    if not is_bare(stored.channels) and not is_bare(given.channels):
        pairs = zip(stored.channels, given.channels, strict=True)
        if differing := [(a, b) for a, b in pairs if _differ(a, b)]:
            expected = [_spell_out(a) for a, _ in differing]
            raise _conflict("channels", expected, [_spell_out(b) for _, b in differing])
    numbers = tuple(map(str, range(len(given.class_names))))
    named = [
        names for names in (stored.class_names, given.class_names) if names not in ((), numbers)
    ]
    if len(set(named)) > 1 or len(stored.class_names) not in (0, len(numbers)):
        raise _conflict("classes", list(stored.class_names), list(given.class_names))
    scaling.signal = replace(
        stored,
        rate=given.rate or stored.rate,
        step=given.step or stored.step,
        class_names=named[0] if named else numbers,
    )
