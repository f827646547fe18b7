"""CompactHAR: harzoo's own default, small enough for a microcontroller."""

from __future__ import annotations

from dataclasses import replace

from harzoo import layers as har
from harzoo.applications.assembly import Shape, Signal, assemble
from harzoo.applications.recipe import AUGMENTED
from harzoo.applications.registry import register_model
from harzoo.data.signal import SignalDescription
from harzoo.files import PathLike
from harzoo.layers.checks import check_counts
from harzoo.lazy import keras

_SHORTEST_POOLED = 12


def _convolution(
    x: keras.KerasTensor, width: int, kernel_size: int, name: str, strides: int = 1
) -> keras.KerasTensor:
    x = keras.layers.Conv1D(width, kernel_size, strides, "same", use_bias=False, name=name)(x)
    # Keras's momentum of 0.99 does not settle in a short training.
    return keras.layers.BatchNormalization(momentum=0.9, name=f"{name}_norm")(x)


def _block(x: keras.KerasTensor, width: int, kernel_size: int, name: str) -> keras.KerasTensor:
    y = keras.layers.ReLU()(_convolution(x, width, kernel_size, f"{name}_first"))
    y = _convolution(y, width, kernel_size, f"{name}_second")
    if width > x.shape[-1]:
        x = keras.ops.pad(x, ((0, 0), (0, 0), (0, width - x.shape[-1])))
    return keras.layers.ReLU()(keras.layers.Add()([x, y]))


@register_model(
    "compact_har",
    summary="The default: accurate on new people, quick to train and tiny on a device.",
    citation="harzoo's own: a residual network with AttnSense's attention pooling.",
    recipe=replace(
        AUGMENTED,
        epochs=15,
        min_steps=1200,
        learning_rate=6e-3,
        weight_decay=0.3,
        # Only a model with rotation-invariant features can afford wide rotations.
        auto_rotation=True,
        device_dropout=0.1,
        jit_compile=True,
        optimizer="muon",
    ),
    search_space={
        "width": (16, 24, 32, 48),
        "blocks": (2, 3, 4),
        "kernel_size": (3, 5, 7),
        "learning_rate": (2e-3, 6e-3, 1.5e-2),
    },
    small={"width": 16, "blocks": 1},
)
def CompactHAR(
    input_shape: Shape = None,
    classes: int | None = None,
    *,
    include_top: bool = True,
    weights: PathLike | None = None,
    classifier_activation: str | None = "softmax",
    name: str = "compact_har",
    signal: Signal = None,
    width: int = 32,
    blocks: int = 3,
    kernel_size: int = 3,
    motion_features: bool = True,
    time_pooling: int = 1,
) -> keras.Model:
    """A small residual 1-D network with attention pooling.

    `MotionFeatures` feeds a strided convolution, then residual blocks that each halve the length.
    AttnSense's attention and a maximum pool over time, so the same weights fit any window length.

    Args:
        weights: A preset from `harzoo.list_presets()`, or a file.
        width: Filters of the first block. Each later one has half as many more.
        blocks: Residual blocks.
        kernel_size: Of the blocks' convolutions.

    Returns:
        A model from (time, channels) to the classes' probabilities.

    >>> CompactHAR((128, 6), 7).count_params()
    45306
    """
    check_counts(width=width, blocks=blocks, kernel_size=kernel_size)

    def backbone(x: keras.KerasTensor, _: SignalDescription) -> keras.KerasTensor:
        x = keras.layers.ReLU()(_convolution(x, width, 5, "stem", 2))
        for index in range(blocks):
            if x.shape[1] is None or x.shape[1] >= _SHORTEST_POOLED:
                x = keras.layers.AveragePooling1D(2)(x)
            x = _block(x, width + index * width // 2, kernel_size, f"block{index + 1}")
        pooled = [
            har.ContextTemporalAttention(units=16, name="pooling")(x),
            keras.layers.GlobalMaxPooling1D()(x),
        ]
        return keras.layers.Concatenate()(pooled)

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
    )
