"""CompactHARTiny: harzoo's own model for a small microcontroller."""

from __future__ import annotations

from dataclasses import replace

from harzoo.applications.assembly import Shape, Signal, assemble
from harzoo.applications.recipe import AUGMENTED
from harzoo.applications.registry import register_model
from harzoo.data.signal import SignalDescription
from harzoo.files import PathLike
from harzoo.layers.checks import check_counts
from harzoo.lazy import keras


@register_model(
    "compact_har_tiny",
    summary="For a small board: a dozen operators, and int8 from just after the input scaling.",
    citation="harzoo's own: strided convolutions, with mean and maximum pooling.",
    recipe=replace(
        AUGMENTED,
        epochs=30,
        min_steps=2400,
        learning_rate=1e-2,
        weight_decay=0.1,
        jit_compile=True,
        optimizer="muon",
        light_unknown=True,
    ),
    search_space={"width": (8, 16, 24), "depth": (3, 4, 5), "learning_rate": (3e-3, 1e-2, 2e-2)},
    small={"width": 8, "depth": 2},
)
def CompactHARTiny(
    input_shape: Shape = None,
    classes: int | None = None,
    *,
    include_top: bool = True,
    weights: PathLike | None = None,
    classifier_activation: str | None = "softmax",
    name: str = "compact_har_tiny",
    signal: Signal = None,
    width: int = 16,
    depth: int = 4,
    motion_features: bool = False,
    time_pooling: int = 1,
) -> keras.Model:
    """Convolutions that each halve the length, then a mean and a maximum over time.

    On a microcontroller an operator costs flash and RAM beside its weights. So there is no
    shortcut and no attention, and the convolutions are 2-D, which need no reshaping around them.

    Args:
        width: Filters of the first convolution. The next two each have half as many more.
        depth: Convolutions.

    Returns:
        A Functional model that takes raw units.

    >>> CompactHARTiny((128, 6), 7).count_params()
    7892
    """
    check_counts(width=width, depth=depth)

    def backbone(x: keras.KerasTensor, _: SignalDescription) -> keras.KerasTensor:
        layers = keras.layers
        x = layers.Reshape((1, x.shape[1] or -1, x.shape[2]))(x)
        for n in range(depth):
            filters, size = width + min(n, 2) * width // 2, 3 if n else 5
            x = layers.Conv2D(filters, (1, size), (1, 2), "same", use_bias=False, name=f"c{n}")(x)
            x = layers.ReLU()(layers.BatchNormalization(momentum=0.9, name=f"n{n}")(x))
        if x.shape[2] is None:
            pooled = [layers.GlobalAveragePooling2D()(x), layers.GlobalMaxPooling2D()(x)]
            return layers.Concatenate()(pooled)
        # The reductions over time have no kernels as small as pooling's.
        whole = (1, x.shape[2])
        pooled = [layers.AveragePooling2D(whole)(x), layers.MaxPooling2D(whole)(x)]
        return layers.Flatten()(layers.Concatenate()(pooled))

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
