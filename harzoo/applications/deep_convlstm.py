"""DeepConvLSTM, the baseline of most papers in the field."""

from __future__ import annotations

from harzoo.applications.assembly import Shape, Signal, assemble
from harzoo.applications.blocks import as_map, as_sequence
from harzoo.applications.recipe import Recipe
from harzoo.applications.registry import register_model
from harzoo.data.signal import SignalDescription
from harzoo.files import PathLike
from harzoo.layers.checks import check_counts, check_fractions
from harzoo.lazy import keras


@register_model(
    "deep_convlstm",
    summary="Baseline: the field's usual point of comparison; large and slow.",
    citation=(
        "Ordóñez and Roggen (2016). Deep Convolutional and LSTM Recurrent Neural Networks for "
        "Multimodal Wearable Activity Recognition. Sensors 16(1). doi:10.3390/s16010115"
    ),
    recipe=Recipe(epochs=10, min_steps=400, learning_rate=2e-3, clipnorm=1.0),
    search_space={
        "filters": (16, 32, 64),
        "units": (32, 64, 128),
        "layers": (1, 2),
        "dropout": (0.0, 0.25, 0.5),
        "learning_rate": (5e-4, 1e-3, 2e-3),
    },
    small={"filters": 8, "units": 16, "dropout": 0.0},
)
def DeepConvLSTM(
    input_shape: Shape = None,
    classes: int | None = None,
    *,
    include_top: bool = True,
    weights: PathLike | None = None,
    classifier_activation: str | None = "softmax",
    name: str = "deep_convlstm",
    signal: Signal = None,
    filters: int = 64,
    kernel_size: int = 5,
    units: int = 128,
    layers: int = 2,
    dropout: float = 0.5,
    motion_features: bool = False,
    time_pooling: int = 1,
) -> keras.Model:
    """Four convolutions along time → two LSTMs (Ordóñez and Roggen 2016).

    Args:
        filters: Of each convolution.
        kernel_size: Of each convolution; a window needs `4 * kernel_size - 3` samples.
        units: Of each LSTM.
        layers: Stacked LSTMs.
        dropout: On the input of each LSTM and of the classifier.

    Returns:
        A model from (time, channels) to the classes' probabilities.

    >>> DeepConvLSTM((128, 6), 7).output_shape
    (None, 7)
    """
    check_counts(filters=filters, kernel_size=kernel_size, units=units, layers=layers)
    check_fractions(dropout=dropout)

    def backbone(x: keras.KerasTensor, description: SignalDescription) -> keras.KerasTensor:
        x = as_map(x, description)
        for n in range(1, 5):
            x = keras.layers.Conv2D(filters, (kernel_size, 1), activation="relu", name=f"conv{n}")(
                x
            )
        x = as_sequence(x)
        for n in range(1, layers + 1):
            x = keras.layers.Dropout(dropout)(x)
            x = keras.layers.LSTM(units, return_sequences=n < layers, name=f"lstm{n}")(x)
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
        min_window=4 * kernel_size - 3,
    )
