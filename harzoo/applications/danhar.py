"""DanHAR, and the plain CNN that it is compared with."""

from __future__ import annotations

from dataclasses import replace

from harzoo import layers as har
from harzoo.applications.assembly import Shape, Signal, assemble
from harzoo.applications.blocks import as_map, as_sequence
from harzoo.applications.recipe import AUGMENTED, Recipe
from harzoo.applications.registry import register_model
from harzoo.data.signal import SignalDescription
from harzoo.files import PathLike
from harzoo.layers.checks import check_choice, check_counts, check_flags, check_positive
from harzoo.lazy import keras

_CITATION = (
    "Gao et al. (2020). DanHAR: Dual Attention Network for Multimodal Human Activity Recognition "
    "Using Wearable Sensors. arXiv:2006.14435"
)
_RECIPE = replace(
    AUGMENTED,
    epochs=5,
    min_steps=2500,
    batch_size=32,
    learning_rate=6e-3,
    weight_decay=0.3,
    rotation=20.0,
    optimizer="muon",
    jit_compile=True,
)
# As on WISDM. The paper's batch size and rate differ from dataset to dataset.
_PAPER = Recipe(epochs=500, batch_size=210, learning_rate=1e-3, schedule="step", jit_compile=True)
_POOLING = ("flatten", "time", "average")
_SEARCH_SPACE = {
    "width": (0.125, 0.25, 0.5, 1.0),
    "kernel_size": (3, 6),
    "stride": (2, 3),
    "pooling": _POOLING,
    "learning_rate": (5e-4, 1e-3, 3e-3, 6e-3),
}
_ATTENTION = ("channel_temporal", "temporal_channel", "channel", "temporal", "none")
_FILTERS = (128, 256, 384)


def _convolve(
    x: keras.KerasTensor, filters: int, length: int, stride: int, name: str
) -> keras.KerasTensor:
    """Convolves along time only, so that each channel of the signal keeps its own column."""
    x = keras.layers.Conv2D(
        filters, (length, 1), strides=(stride, 1), padding="same", use_bias=False, name=name
    )(x)
    return keras.layers.BatchNormalization(momentum=0.9, epsilon=1e-5, name=f"{name}_norm")(x)


@register_model(
    "danhar",
    summary="A large residual CNN; suits many channels and long, weakly labelled windows.",
    citation=_CITATION,
    recipe=_RECIPE,
    paper_recipe=_PAPER,
    search_space={**_SEARCH_SPACE, "attention": _ATTENTION, "residual": (True, False)},
    small={"width": 0.0625, "reduction": 4},
)
def DanHAR(
    input_shape: Shape = None,
    classes: int | None = None,
    *,
    include_top: bool = True,
    weights: PathLike | None = None,
    classifier_activation: str | None = "softmax",
    name: str = "danhar",
    signal: Signal = None,
    attention: str = "channel_temporal",
    residual: bool = True,
    width: float = 1.0,
    kernel_size: int = 6,
    stride: int = 3,
    reduction: int = 16,
    pooling: str = "flatten",
    motion_features: bool = False,
    time_pooling: int = 1,
) -> keras.Model:
    """Three blocks of two convolutions, then channel and temporal attention (Gao et al. 2020).

    Args:
        attention: `"channel_temporal"`, `"temporal_channel"`, `"channel"`, `"temporal"` or
            `"none"`.
        residual: Give each block a shortcut.
        width: Multiplies the 128, 256 and 384 filters. Size and time go with its square.
        kernel_size: Of each block's first convolution and its shortcut; the second has 3.
        stride: By which each block shortens time.
        reduction: Of the channel attention.
        pooling: Before the classifier: `"flatten"`; the mean over `"time"`, which suits class
            activation maps; or the `"average"` over time and channels.

    Returns:
        A model from (time, channels) to the classes' probabilities.

    >>> DanHAR((128, 6), 7, width=0.25).output_shape
    (None, 7)
    """
    check_choice(_ATTENTION, attention=attention)
    check_choice(_POOLING, pooling=pooling)
    check_flags(residual=residual)
    check_positive(width=width)
    check_counts(kernel_size=kernel_size, stride=stride, reduction=reduction)

    def block(inputs: keras.KerasTensor, filters: int, prefix: str) -> keras.KerasTensor:
        x = _convolve(inputs, filters, kernel_size, stride, f"{prefix}_conv1")
        x = _convolve(keras.layers.ReLU()(x), filters, 3, 1, f"{prefix}_conv2")
        for part in attention.split("_"):
            if part == "channel":
                x = har.ChannelAttention(reduction=reduction, name=f"{prefix}_channel_attention")(x)
            elif part == "temporal":
                x = har.TemporalAttention(name=f"{prefix}_temporal_attention")(x)
        if residual:
            shortcut = _convolve(inputs, filters, kernel_size, stride, f"{prefix}_shortcut")
            x = keras.layers.Add()([x, shortcut])
        return keras.layers.ReLU()(x)

    def backbone(x: keras.KerasTensor, description: SignalDescription) -> keras.KerasTensor:
        x = as_map(x, description)
        for n, filters in enumerate(_FILTERS, 1):
            x = block(x, max(round(filters * width), 1), f"block{n}")
        if pooling == "average":
            return keras.layers.GlobalAveragePooling2D()(x)
        if pooling == "time":
            return keras.layers.GlobalAveragePooling1D()(as_sequence(x))
        return keras.layers.Flatten()(x)

    return assemble(
        backbone,
        input_shape,
        classes,
        include_top=include_top,
        weights=weights,
        classifier_activation=classifier_activation,
        name=name,
        signal=signal,
        motion_features=motion_features,
        time_pooling=time_pooling,
        any_length=pooling != "flatten",
    )


@register_model(
    "plain_cnn",
    summary="Baseline: DanHAR's six convolutions, without shortcuts or attention.",
    citation=f"The standard CNN of {_CITATION}",
    recipe=_RECIPE,
    paper_recipe=_PAPER,
    search_space=_SEARCH_SPACE,
    small={"width": 0.0625},
)
def PlainCNN(
    input_shape: Shape = None,
    classes: int | None = None,
    *,
    include_top: bool = True,
    weights: PathLike | None = None,
    classifier_activation: str | None = "softmax",
    name: str = "plain_cnn",
    signal: Signal = None,
    width: float = 1.0,
    kernel_size: int = 6,
    stride: int = 3,
    pooling: str = "flatten",
    motion_features: bool = False,
    time_pooling: int = 1,
) -> keras.Model:
    """The "standard CNN" of Gao et al. 2020.

    Args:
        width: Multiplies the 128, 256 and 384 filters.
        kernel_size: Of each block's first convolution; the second has 3.
        stride: By which each block shortens time.
        pooling: As in `DanHAR`.

    Returns:
        A model from (time, channels) to the classes' probabilities.

    >>> PlainCNN((128, 6), 7, width=0.25).output_shape
    (None, 7)
    """
    return DanHAR(
        input_shape,
        classes,
        include_top=include_top,
        weights=weights,
        classifier_activation=classifier_activation,
        name=name,
        signal=signal,
        motion_features=motion_features,
        time_pooling=time_pooling,
        attention="none",
        residual=False,
        width=width,
        kernel_size=kernel_size,
        stride=stride,
        pooling=pooling,
    )
