"""A CNN that reads a window as a picture of time by channels."""

from __future__ import annotations

from harzoo.applications.assembly import Shape, Signal, assemble
from harzoo.applications.blocks import as_map
from harzoo.applications.recipe import Recipe
from harzoo.applications.registry import register_model
from harzoo.data.signal import SignalDescription
from harzoo.files import PathLike
from harzoo.layers.checks import check_flags, check_positive
from harzoo.lazy import keras

_FILTERS = (18, 36, 24)
_KERNELS = ((12, 2), (13, 1), (12, 1))
_SHORT_KERNELS = ((3, 2), (3, 1), (3, 1))


@register_model(
    "cnn_2d",
    summary="Baseline: three 2-D convolutions, the first across neighbouring channels.",
    citation=(
        "Chen and Xue (2015). A Deep Learning Approach to Human Activity Recognition Based on "
        "Single Accelerometer. IEEE SMC. doi:10.1109/SMC.2015.263"
    ),
    recipe=Recipe(epochs=15, min_steps=600, learning_rate=3e-3),
    search_space={
        "width": (0.5, 1.0, 2.0),
        "short_kernels": (False, True),
        "learning_rate": (3e-4, 1e-3, 3e-3),
    },
    small={"width": 0.5, "short_kernels": True},
)
def CNN2D(
    input_shape: Shape = None,
    classes: int | None = None,
    *,
    include_top: bool = True,
    weights: PathLike | None = None,
    classifier_activation: str | None = "softmax",
    name: str = "cnn_2d",
    signal: Signal = None,
    width: float = 1.0,
    short_kernels: bool = False,
    motion_features: bool = False,
    time_pooling: int = 1,
) -> keras.Model:
    """Chen and Xue's CNN, as Singh et al. 2020 set it up.

    Args:
        width: Multiplies the 18, 36 and 24 filters.
        short_kernels: 3 samples in place of 12 or 13, as the paper takes for WHARF and WISDM.

    Returns:
        A model from (time, channels) to the classes' probabilities.

    >>> CNN2D((128, 6), 7).output_shape
    (None, 7)
    """
    check_positive(width=width)
    check_flags(short_kernels=short_kernels)
    kernels = _SHORT_KERNELS if short_kernels else _KERNELS

    def backbone(x: keras.KerasTensor, description: SignalDescription) -> keras.KerasTensor:
        x = as_map(x, description)
        for n, (filters, kernel) in enumerate(zip(_FILTERS, kernels, strict=True), 1):
            scaled = max(round(filters * width), 1)
            x = keras.layers.Conv2D(
                scaled, kernel, padding="same", activation="relu", name=f"conv{n}"
            )(x)
            x = keras.layers.MaxPooling2D((2, 1))(x)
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
        min_window=8,
        any_length=False,
    )
