"""A perceptron on handcrafted statistics."""

from __future__ import annotations

from harzoo.applications.assembly import Shape, Signal, assemble
from harzoo.applications.blocks import group_columns
from harzoo.applications.recipe import Recipe
from harzoo.applications.registry import register_model
from harzoo.data.signal import SignalDescription
from harzoo.files import PathLike
from harzoo.layers.checks import check_counts
from harzoo.lazy import keras


@register_model(
    "mlp",
    summary="Baseline: one hidden layer on five statistics; tiny, and blind to order in time.",
    citation=(
        "Kwapisz, Weiss and Moore (2011). Activity recognition using cell phone accelerometers. "
        "SIGKDD Explorations 12(2). doi:10.1145/1964897.1964918"
    ),
    recipe=Recipe(epochs=40, min_steps=3000, learning_rate=1e-2),
    search_space={"units": (0, 32, 64, 128), "learning_rate": (1e-3, 3e-3, 1e-2, 3e-2)},
    small={"units": 32},
)
def MLP(
    input_shape: Shape = None,
    classes: int | None = None,
    *,
    include_top: bool = True,
    weights: PathLike | None = None,
    classifier_activation: str | None = "softmax",
    name: str = "mlp",
    signal: Signal = None,
    units: int = 0,
    motion_features: bool = False,
    time_pooling: int = 1,
) -> keras.Model:
    """Window statistics → one hidden layer (Kwapisz et al. 2011, as in Singh et al. 2020).

    Args:
        units: Of the hidden layer; 0 for the paper's `(features + classes) / 2`.

    Returns:
        A model from (time, channels) to the classes' probabilities.

    >>> MLP((128, 6), 7).output_shape
    (None, 7)
    """
    check_counts(units=units, minimum=0)

    def backbone(x: keras.KerasTensor, description: SignalDescription) -> keras.KerasTensor:
        from harzoo.layers.window_statistics import WindowStatistics

        groups = group_columns(x, description, description.sensor_groups().values())
        x = WindowStatistics(groups=groups, name="statistics")(x)
        hidden = units or int(x.shape[-1] + (classes or len(description.class_names))) // 2
        return keras.layers.Dense(hidden, activation="relu", name="hidden")(x)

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
        min_window=3,
    )
