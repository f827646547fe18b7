"""Attend-and-Discriminate, as WHAR Arena scores it: without its centre loss or mixup."""

from __future__ import annotations

from harzoo import layers as har
from harzoo.applications.assembly import Shape, Signal, assemble
from harzoo.applications.blocks import (
    as_map,
    as_sequence,
    attend_channels,
)
from harzoo.applications.recipe import AUGMENTED_MUON
from harzoo.applications.registry import register_model
from harzoo.data.signal import SignalDescription
from harzoo.files import PathLike
from harzoo.layers.checks import check_counts, check_fractions
from harzoo.lazy import keras

_SHORTEST = 17


@register_model(
    "attend_discriminate",
    summary="Attention between channels and over time; large and slow.",
    citation=(
        "Abedin et al. (2021). Attend and Discriminate: Beyond the State-of-the-Art for Human "
        "Activity Recognition Using Wearable Sensors. IMWUT 5(1)"
    ),
    recipe=AUGMENTED_MUON,
    search_space={
        "filters": (16, 32, 64),
        "units": (32, 64, 128),
        "dropout": (0.0, 0.25, 0.5),
        "learning_rate": (1e-3, 3e-3, 6e-3),
    },
    small={"filters": 8, "units": 16, "dropout": 0.0},
)
def AttendDiscriminate(
    input_shape: Shape = None,
    classes: int | None = None,
    *,
    include_top: bool = True,
    weights: PathLike | None = None,
    classifier_activation: str | None = "softmax",
    name: str = "attend_discriminate",
    signal: Signal = None,
    filters: int = 64,
    units: int = 128,
    dropout: float = 0.5,
    motion_features: bool = False,
    time_pooling: int = 1,
) -> keras.Model:
    """Convolutions → channel attention → two GRUs → attention pooling (Abedin et al. 2021).

    Args:
        filters: Of each of the four convolutions.
        units: Of each GRU.
        dropout: Before the GRUs and before the classifier; half as much between the GRUs.

    Returns:
        A model from (time, channels) to the classes' probabilities.

    >>> sum(weight.numpy().size for weight in AttendDiscriminate((128, 6), 5).trainable_weights)
    371527
    """
    check_counts(filters=filters, units=units)
    check_fractions(dropout=dropout)

    def backbone(x: keras.KerasTensor, description: SignalDescription) -> keras.KerasTensor:
        x = as_map(x, description, _SHORTEST)
        for n in range(1, 5):
            x = keras.layers.Conv2D(filters, (5, 1), activation="relu", name=f"conv{n}")(x)
        x = as_sequence(attend_channels(x))
        for n in (1, 2):
            x = keras.layers.Dropout(dropout / n)(x)
            x = keras.layers.GRU(units, return_sequences=True, name=f"gru{n}")(x)
        x = har.LinearTemporalAttention(name="temporal_attention")(x)
        return keras.layers.Dropout(dropout)(x)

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
