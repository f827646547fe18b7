"""CNN-HAR, the plain convolutional network that has WHAR Arena's best mean score."""

from __future__ import annotations

from harzoo.applications.assembly import Shape, Signal, assemble
from harzoo.applications.blocks import as_map
from harzoo.applications.recipe import AUGMENTED_MUON
from harzoo.applications.registry import register_model
from harzoo.data.signal import SignalDescription
from harzoo.files import PathLike
from harzoo.layers.checks import check_counts, check_positive
from harzoo.lazy import keras

# Filters and length of each convolution, and whether pooling follows.
_CONVOLUTIONS = ((50, 5, True), (40, 5, True), (20, 3, False))
_SHORTEST = 30


@register_model(
    "cnn_har",
    summary="A plain CNN with no recurrence; the best mean score on WHAR Arena.",
    citation=(
        "Yang et al. (2015). Deep Convolutional Neural Networks on Multichannel Time Series for "
        "Human Activity Recognition. IJCAI"
    ),
    recipe=AUGMENTED_MUON,
    search_space={
        "width": (0.5, 1.0, 2.0),
        "units": (100, 200, 400),
        "learning_rate": (1e-3, 3e-3, 6e-3),
    },
    small={"width": 0.25, "units": 32},
)
def CNNHAR(
    input_shape: Shape = None,
    classes: int | None = None,
    *,
    include_top: bool = True,
    weights: PathLike | None = None,
    classifier_activation: str | None = "softmax",
    name: str = "cnn_har",
    signal: Signal = None,
    width: float = 1.0,
    units: int = 400,
    motion_features: bool = False,
    time_pooling: int = 1,
) -> keras.Model:
    """Three convolutions a channel → one across the channels → maximum (Yang et al. 2015).

    Args:
        width: Multiplies the 50, 40 and 20 filters of the first three convolutions.
        units: Filters of the convolution across the channels.

    Returns:
        A model from (time, channels) to the classes' probabilities.

    >>> sum(weight.numpy().size for weight in CNNHAR((128, 6), 5).trainable_weights)
    63165
    """
    check_positive(width=width)
    check_counts(units=units)

    def backbone(x: keras.KerasTensor, description: SignalDescription) -> keras.KerasTensor:
        from harzoo.layers.local_response_normalization import LocalResponseNormalization

        x = as_map(x, description, _SHORTEST)
        for n, (filters, length, pooled) in enumerate(_CONVOLUTIONS, 1):
            filters = max(round(filters * width), 1)
            x = keras.layers.Conv2D(filters, (length, 1), activation="relu", name=f"conv{n}")(x)
            if pooled:
                x = keras.layers.MaxPooling2D((4, 1), (2, 1))(x)
            x = LocalResponseNormalization()(x)
        x = keras.layers.Conv2D(units, (1, x.shape[2]), activation="relu", name="conv4")(x)
        return keras.layers.GlobalMaxPooling2D()(LocalResponseNormalization()(x))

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
