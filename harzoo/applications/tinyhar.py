"""TinyHAR, in the variant that WHAR Arena scores."""

from __future__ import annotations

from harzoo.applications.assembly import Shape, Signal, assemble
from harzoo.applications.blocks import (
    as_map,
    as_sequence,
    attend_channels,
    batch_norm,
)
from harzoo.applications.recipe import AUGMENTED_MUON
from harzoo.applications.registry import register_model
from harzoo.data.signal import SignalDescription
from harzoo.files import PathLike
from harzoo.layers.checks import check_counts, check_fractions
from harzoo.lazy import keras

# Length and stride of each convolution.
_CONVOLUTIONS = ((5, 2), (5, 1), (3, 2), (3, 1))
_SHORTEST = 25


@register_model(
    "tinyhar",
    summary="Lets the channels attend to each other; second on WHAR Arena.",
    citation=(
        "Zhou et al. (2022). TinyHAR: A Lightweight Deep Learning Model Designed for Human "
        "Activity Recognition. ISWC; in WHAR Arena's variant"
    ),
    recipe=AUGMENTED_MUON,
    search_space={
        "filters": (16, 32, 48),
        "units": (32, 64, 128),
        "dropout": (0.0, 0.1, 0.3),
        "learning_rate": (1e-3, 3e-3, 6e-3),
    },
    small={"filters": 8, "units": 16},
)
def TinyHAR(
    input_shape: Shape = None,
    classes: int | None = None,
    *,
    include_top: bool = True,
    weights: PathLike | None = None,
    classifier_activation: str | None = "softmax",
    name: str = "tinyhar",
    signal: Signal = None,
    filters: int = 32,
    units: int = 64,
    dropout: float = 0.1,
    motion_features: bool = False,
    time_pooling: int = 1,
) -> keras.Model:
    """Convolutions a channel → attention between channels → GRU → dense (Zhou et al. 2022).

    Args:
        filters: Of each of the four convolutions.
        units: Of the dense layer that fuses the channels, the GRU, and the dense layer after it.
        dropout: After the attention.

    Returns:
        A model from (time, channels) to the classes' probabilities.

    >>> sum(weight.numpy().size for weight in TinyHAR((128, 6), 5).trainable_weights)
    159078
    """
    check_counts(filters=filters, units=units)
    check_fractions(dropout=dropout)

    def backbone(x: keras.KerasTensor, description: SignalDescription) -> keras.KerasTensor:
        x = as_map(x, description, _SHORTEST)
        for n, (length, stride) in enumerate(_CONVOLUTIONS, 1):
            x = keras.layers.Conv2D(
                filters, (length, 1), (stride, 1), activation="relu", name=f"conv{n}"
            )(x)
            x = batch_norm(f"conv{n}")(x)
        x = keras.layers.Dropout(dropout)(attend_channels(x))
        x = keras.layers.Dense(units, activation="relu", name="fusion")(as_sequence(x))
        x = keras.layers.GRU(units, return_sequences=True, name="gru")(x)
        return keras.layers.Dense(units, activation="relu", name="steps")(keras.layers.Flatten()(x))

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
        any_length=False,
    )
