"""TinierHAR, the smallest of the models that lead WHAR Arena."""

from __future__ import annotations

from dataclasses import replace

from harzoo import layers as har
from harzoo.applications.assembly import Shape, Signal, assemble
from harzoo.applications.blocks import as_map, as_sequence, batch_norm
from harzoo.applications.recipe import AUGMENTED_MUON
from harzoo.applications.registry import register_model
from harzoo.data.signal import SignalDescription
from harzoo.files import PathLike
from harzoo.layers.checks import check_counts, check_fractions
from harzoo.lazy import keras


def _block(inputs: keras.KerasTensor, filters: int, pooled: bool, name: str) -> keras.KerasTensor:
    x = keras.layers.DepthwiseConv2D((5, 1), padding="same", name=f"{name}_depthwise")(inputs)
    x = keras.layers.Conv2D(filters, 1, name=f"{name}_pointwise")(x)
    branches = [keras.layers.ReLU()(batch_norm(name)(x)), inputs]
    if pooled:
        shortcut = keras.layers.Conv2D(filters, 1, name=f"{name}_shortcut")(inputs)
        branches[1] = batch_norm(f"{name}_shortcut")(shortcut)
        branches = [keras.layers.MaxPooling2D((2, 1))(branch) for branch in branches]
    return keras.layers.Add()(branches)


@register_model(
    "tinierhar",
    summary="A few thousand parameters, and within a point of the best on WHAR Arena.",
    citation=(
        "Bian et al. (2025). TinierHAR: Towards Ultra-Lightweight Deep Learning Models for "
        "Efficient Human Activity Recognition on Edge Devices. ISWC"
    ),
    recipe=replace(AUGMENTED_MUON, jit_compile=True),
    search_space={
        "filters": (4, 8, 16),
        "blocks": (0, 2, 4),
        "units": (16, 32, 64),
        "dropout": (0.0, 0.3),
        "learning_rate": (1e-3, 3e-3, 6e-3),
    },
    small={"blocks": 1, "units": 8},
)
def TinierHAR(
    input_shape: Shape = None,
    classes: int | None = None,
    *,
    include_top: bool = True,
    weights: PathLike | None = None,
    classifier_activation: str | None = "softmax",
    name: str = "tinierhar",
    signal: Signal = None,
    filters: int = 4,
    blocks: int = 4,
    units: int = 16,
    dropout: float = 0.3,
    motion_features: bool = False,
    time_pooling: int = 1,
) -> keras.Model:
    """Separable convolutions → bidirectional GRU → attention pooling (Bian et al. 2025).

    Args:
        filters: Of the first block. All later ones have twice as many.
        blocks: Residual blocks after the two that halve the length.
        units: Of the GRU, each way.
        dropout: Before the GRU.

    Returns:
        A model from (time, channels) to the classes' probabilities.

    >>> sum(weight.numpy().size for weight in TinierHAR((128, 6), 5).trainable_weights)
    7252
    """
    check_counts(filters=filters, units=units)
    check_counts(blocks=blocks, minimum=0)
    check_fractions(dropout=dropout)

    def backbone(x: keras.KerasTensor, description: SignalDescription) -> keras.KerasTensor:
        x = _block(as_map(x, description, 4), filters, True, "block1")
        for n in range(2, blocks + 3):
            x = _block(x, 2 * filters, n == 2, f"block{n}")
        x = keras.layers.Dropout(dropout)(as_sequence(x))
        gru = keras.layers.GRU(units, return_sequences=True)
        x = keras.layers.Bidirectional(gru, name="gru")(x)
        return har.LinearTemporalAttention(name="temporal_attention")(x)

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
