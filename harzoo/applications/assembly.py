"""The parts that every model shares: checked input, scaling, classifier and weights."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from typing import Any

from harzoo import layers as har
from harzoo.applications.registry import CLASSIFIER
from harzoo.data.signal import SignalDescription
from harzoo.errors import ModelError, OptionError
from harzoo.files import PathLike
from harzoo.layers.checks import check_counts, check_flags
from harzoo.lazy import keras

Shape = Sequence[int | None] | None
# A `SignalDescription` or its `to_dict()`, `Windows`, or a `tfds.core.DatasetInfo`.
Signal = Any
Backbone = Callable[["keras.KerasTensor", SignalDescription], "keras.KerasTensor"]

_default_signal: ContextVar[SignalDescription | None] = ContextVar("signal", default=None)


@contextmanager
def default_signal(signal: SignalDescription) -> Iterator[None]:
    """Our constructors, called inside by a user's function, get this `signal` if given none."""
    token = _default_signal.set(signal)
    try:
        yield
    finally:
        _default_signal.reset(token)


def _as_description(signal: Signal) -> SignalDescription:
    if hasattr(signal, "metadata"):
        signal = (signal.metadata or {}).get("signal", signal)
    signal = getattr(signal, "signal", signal)
    if isinstance(signal, Mapping):
        return SignalDescription.from_dict(signal)
    if not isinstance(signal, SignalDescription):
        raise OptionError(
            "`signal` must be the `DatasetInfo` of one of harzoo's datasets, `Windows` or a "
            f"`SignalDescription`. Received: {signal!r:.100}"
        )
    return signal


def resolve_signal(input_shape: Shape, classes: int | None, signal: Signal) -> SignalDescription:
    """The description of a model's input. Its `window` is `None` for a model of any length."""
    description = None if signal is None else _as_description(signal)
    if input_shape is None:
        if description is None:
            raise OptionError(
                "Give `signal`, which is a `DatasetInfo`, `Windows` or a `SignalDescription`, or "
                "else `input_shape` as (time, channels)."
            )
        input_shape = description.shape
    shape: Any = tuple(input_shape) if isinstance(input_shape, Iterable) else ()
    if len(shape) != 2 or not shape[1] or any(size is not None and size < 1 for size in shape):
        raise OptionError(f"`input_shape` must be (time, channels). Received: {input_shape!r:.100}")
    window, channels = shape[0] and int(shape[0]), int(shape[1])
    if description is None:
        return SignalDescription.bare(window, channels)
    if len(description.channels) != channels:
        raise OptionError(
            f"`signal` must describe all {channels} channels of `input_shape`. "
            f"Received {len(description.channels)} channels."
        )
    if classes is not None and len(description.class_names) not in (0, classes):
        raise OptionError(
            f"`classes` must match the {len(description.class_names)} class names of `signal`. "
            f"Received: classes={classes}"
        )
    return replace(description, window=window)


def _inherit_signal(signal: SignalDescription, input_shape: Shape, classes: int | None) -> Signal:
    """As much of the description that came with the weights as fits the new model."""
    if input_shape is not None and tuple(input_shape[1:]) != signal.shape[1:]:
        return None
    return signal if classes in (None, len(signal.class_names)) else replace(signal, class_names=())


@contextmanager
def _channels_last() -> Iterator[None]:
    """Layers would otherwise follow the user's `image_data_format`, and take time for channels."""
    before = keras.config.image_data_format()
    keras.config.set_image_data_format("channels_last")
    try:
        yield
    finally:
        keras.config.set_image_data_format(before)


def _check_window(name: str, window: int | None, shortest: int, any_length: bool) -> None:
    if window is None and not any_length:
        raise ModelError(
            f"The weights of this {name} depend on the window's length, so `input_shape` must "
            "give it. Received: None"
        )
    if window is not None and window < shortest:
        raise ModelError(f"{name} needs windows of at least {shortest} samples. Received: {window}")


def assemble(
    backbone: Backbone,
    input_shape: Shape,
    classes: int | None,
    *,
    include_top: bool,
    weights: PathLike | None,
    classifier_activation: str | None,
    name: str,
    signal: Signal,
    min_window: int = 1,
    any_length: bool = True,
    motion_features: bool = False,
    time_pooling: int = 1,
) -> keras.Model:
    """Builds raw input → scaling → `backbone` → classifier.

    `harzoo.applications` describes the arguments that all models share.

    Args:
        backbone: Takes the scaled signal and its description, and returns `(batch, features)`.
        min_window: The fewest samples that the backbone needs.
        any_length: Whether the backbone's weights fit windows of any length.

    Returns:
        A model from (time, channels) to the classes' probabilities.

    >>> def backbone(x, signal):
    ...     return keras.layers.GlobalMaxPooling1D()(x)
    >>> shared = dict(include_top=True, weights=None, classifier_activation="softmax", signal=None)
    >>> assemble(backbone, (128, 6), 7, name="mine", **shared).output_shape
    (None, 7)
    """
    check_flags(motion_features=motion_features)
    check_counts(time_pooling=time_pooling)
    # Imported here, so that listing the models needs no Keras.
    from harzoo.applications.fitting.model import HARModel
    from harzoo.applications.weights import load_start_weights, read_source
    from harzoo.layers.standardize import find_standardize, signal_of

    source = None if weights is None else read_source(weights)
    if signal is None and (known := _default_signal.get()):
        signal = _inherit_signal(known, input_shape, classes)
    expected_scale = None
    if signal is None and source is not None:
        signal = _inherit_signal(signal_of(source), input_shape, classes)
        # The data is only assumed to be in the weights' units, so `fit` checks that.
        if (trained := find_standardize(source)) is not None:
            expected_scale = trained.mean_squares().tolist()
    description = resolve_signal(input_shape, classes if include_top else None, signal)
    if classes is None:
        classes = len(description.class_names)
    if include_top and classes < 1:
        raise OptionError(
            "`classes` must be at least 1, or `signal` must name them. For features without a "
            f"classifier, pass include_top=False. Received: classes={classes or None}"
        )
    _check_window(name, description.window, min_window * time_pooling, any_length)

    inputs = keras.Input(description.shape, name="signal")
    scaling = har.MotionFeatures if motion_features else har.Standardize
    stored = description if include_top else replace(description, class_names=())
    with _channels_last():
        x = scaling(stored, expected_scale=expected_scale, name="standardize")(inputs)
        if time_pooling > 1:
            x = keras.layers.AveragePooling1D(time_pooling, padding="same", name="time_pooling")(x)
        x = backbone(x, description)
    if include_top:
        x = keras.layers.Dense(
            int(classes), activation=classifier_activation, dtype="float32", name=CLASSIFIER
        )(x)
    model = (HARModel if include_top else keras.Model)(inputs, x, name=name)
    if weights is not None:
        load_start_weights(model, source or weights)
    return model
