"""A small ConvLSTM with structured self-attention."""

from __future__ import annotations

from dataclasses import replace

from harzoo import layers as har
from harzoo.applications.assembly import Shape, Signal, assemble
from harzoo.applications.blocks import lstm
from harzoo.applications.recipe import AUGMENTED, Recipe
from harzoo.applications.registry import register_model
from harzoo.data.signal import SignalDescription
from harzoo.files import PathLike
from harzoo.layers.checks import check_choice, check_counts
from harzoo.lazy import keras


@register_model(
    "self_attention_convlstm",
    summary="Very small; reads a window several times, each hop with its own focus.",
    citation=(
        "Singh et al. (2020). Deep ConvLSTM with self-attention for human activity decoding "
        "using wearable sensors. IEEE Sensors Journal. arXiv:2005.00698"
    ),
    recipe=replace(
        AUGMENTED,
        epochs=30,
        min_steps=8000,
        batch_size=32,
        learning_rate=1e-2,
        weight_decay=0.1,
        clipnorm=1.0,
        rotation=20.0,
        jit_compile=True,
    ),
    paper_recipe=Recipe(
        epochs=100,
        patience=10,
        batch_size=32,
        learning_rate=1e-4,
        schedule="constant",
        jit_compile=True,
    ),
    paper_options={"filters": 3},
    search_space={
        "filters": (3, 6, 12, 32, 64),
        "units": (16, 32, 64),
        "attention_units": (8, 16, 32, 64),
        "hops": (6, 8, 10, 12, 14),
        "learning_rate": (1e-3, 3e-3, 1e-2),
    },
    small={"units": 16, "attention_units": 8, "hops": 6},
)
def SelfAttentionConvLSTM(
    input_shape: Shape = None,
    classes: int | None = None,
    *,
    include_top: bool = True,
    weights: PathLike | None = None,
    classifier_activation: str | None = "softmax",
    name: str = "self_attention_convlstm",
    signal: Signal = None,
    attention: str = "self",
    filters: int = 32,
    units: int = 32,
    layers: int = 1,
    attention_units: int = 32,
    hops: int = 10,
    motion_features: bool = False,
    time_pooling: int = 1,
) -> keras.Model:
    """A mix of the channels → LSTM → self-attention (Singh et al. 2020).

    Args:
        attention: `"self"`, or `"none"` for the paper's baseline, which classifies the last state.
        filters: `K`, the mixes of the channels at each sample. The paper takes 3, and 6 for
            MHEALTH.
        units: `E`, of each LSTM.
        layers: Stacked LSTMs.
        attention_units: `D`, the attention length.
        hops: `F`, the output length.

    Returns:
        A model from (time, channels) to the classes' probabilities.

    >>> SelfAttentionConvLSTM((128, 6), 7).output_shape
    (None, 7)
    """
    check_choice(("self", "none"), attention=attention)
    check_counts(
        filters=filters, units=units, layers=layers, attention_units=attention_units, hops=hops
    )

    def backbone(x: keras.KerasTensor, description: SignalDescription) -> keras.KerasTensor:
        # Equation 1: a filter as wide as the channels and one sample long is a dense layer.
        x = keras.layers.Dense(filters, name="embedding")(x)
        for n in range(1, layers + 1):
            sequences = attention == "self" or n < layers
            x = lstm(units, x.shape[1], sequences=sequences, name=f"lstm{n}")(x)
        if attention == "none":
            return x
        x = har.StructuredSelfAttention(units=attention_units, hops=hops, name="self_attention")(x)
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
        min_window=2,
    )
