"""An LSTM with continuous temporal and sensor attention, and the same LSTM without."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from harzoo import layers as har
from harzoo.applications.assembly import Shape, Signal, assemble
from harzoo.applications.blocks import group_columns, lstm
from harzoo.applications.recipe import AUGMENTED, Recipe
from harzoo.applications.registry import register_model
from harzoo.data.signal import SignalDescription
from harzoo.files import PathLike
from harzoo.layers.checks import check_choice, check_counts, check_non_negative
from harzoo.lazy import keras

_CITATION = (
    "Zeng et al. (2018). Understanding and Improving Recurrent Networks for Human Activity "
    "Recognition by Continuous Attention. ISWC. doi:10.1145/3267242.3267286"
)
_RECIPE = replace(
    AUGMENTED,
    epochs=5,
    min_steps=3000,
    batch_size=32,
    learning_rate=8e-3,
    weight_decay=0.1,
    clipnorm=1.0,
    rotation=20.0,
    jit_compile=True,
)
# The paper gives no batch size or length of training.
_PAPER = Recipe(
    epochs=100, patience=10, learning_rate=0.05, schedule="constant", clipnorm=1.0, jit_compile=True
)
_SEARCH_SPACE = {"units": (32, 64, 128), "layers": (1, 2), "learning_rate": (1e-3, 3e-3, 8e-3)}
_GRANULARITIES = ("device", "sensor", "channel")


def _groups(signal: SignalDescription, granularity: str) -> list[Sequence[int]]:
    """The groups to attend over: finer than asked for where there would be only one."""
    by_device: dict[str, list[int]] = {}
    for index, channel in enumerate(signal.channels):
        by_device.setdefault(channel.device, []).append(index)
    levels: list[list[Sequence[int]]] = [
        list(by_device.values()),
        list(signal.sensor_groups().values()),
        [[index] for index in range(len(signal.channels))],
    ]
    return next((g for g in levels[_GRANULARITIES.index(granularity) :] if len(g) > 1), [])


@register_model(
    "continuous_attention_lstm",
    summary="Shows when and on which sensor an activity happens, in smooth weights.",
    citation=_CITATION,
    recipe=_RECIPE,
    paper_recipe=_PAPER,
    search_space={
        **_SEARCH_SPACE,
        "attention": ("both", "temporal", "sensor"),
        "temporal_continuity": (0.0, 0.01, 0.1, 0.5),
        "sensor_continuity": (0.0, 0.01, 0.1, 0.5),
    },
    small={"units": 16, "attention_units": 8},
)
def ContinuousAttentionLSTM(
    input_shape: Shape = None,
    classes: int | None = None,
    *,
    include_top: bool = True,
    weights: PathLike | None = None,
    classifier_activation: str | None = "softmax",
    name: str = "continuous_attention_lstm",
    signal: Signal = None,
    attention: str = "both",
    temporal_continuity: float = 0.1,
    sensor_continuity: float = 0.01,
    granularity: str = "sensor",
    units: int = 128,
    layers: int = 1,
    attention_units: int = 32,
    motion_features: bool = False,
    time_pooling: int = 1,
) -> keras.Model:
    """Sensor attention → LSTM → temporal attention (Zeng et al. 2018).

    Args:
        attention: `"both"`, `"temporal"`, `"sensor"` or `"none"`.
        temporal_continuity: `λ₁`, the penalty on changes of temporal attention; 0 for none.
        sensor_continuity: `λ₂`, the same for sensor attention. The paper has 0.5.
        granularity: Sensor attention has a weight for each `"device"`, `"sensor"` or `"channel"`.
        units: Of each LSTM.
        layers: Stacked LSTMs.
        attention_units: Hidden size of the sensor attention.

    Returns:
        A model from (time, channels) to the classes' probabilities.

    >>> ContinuousAttentionLSTM((128, 6), 7, attention="temporal").output_shape
    (None, 7)
    """
    check_choice(("both", "temporal", "sensor", "none"), attention=attention)
    check_choice(_GRANULARITIES, granularity=granularity)
    check_non_negative(temporal_continuity=temporal_continuity, sensor_continuity=sensor_continuity)
    check_counts(units=units, layers=layers, attention_units=attention_units)
    temporal = attention in ("both", "temporal")

    def backbone(x: keras.KerasTensor, description: SignalDescription) -> keras.KerasTensor:
        groups = _groups(description, granularity) if attention in ("both", "sensor") else []
        if groups:
            x = har.RecurrentSensorAttention(
                groups=group_columns(x, description, groups),
                units=attention_units,
                continuity=sensor_continuity,
                name="sensor_attention",
            )(x)
        for n in range(1, layers + 1):
            # Sensor attention's weights sum to 1, which divides the input by their number.
            gain = len(groups) if groups and n == 1 else 1
            sequences = temporal or n < layers
            x = lstm(units, x.shape[1], sequences=sequences, name=f"lstm{n}", gain=gain)(x)
        if temporal:
            x = har.BilinearTemporalAttention(
                continuity=temporal_continuity, name="temporal_attention"
            )(x)
        return x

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


@register_model(
    "plain_lstm",
    summary="Baseline: the last state of an LSTM.",
    citation=f"The baseline of {_CITATION}",
    recipe=_RECIPE,
    paper_recipe=_PAPER,
    search_space=_SEARCH_SPACE,
    small={"units": 16},
)
def PlainLSTM(
    input_shape: Shape = None,
    classes: int | None = None,
    *,
    include_top: bool = True,
    weights: PathLike | None = None,
    classifier_activation: str | None = "softmax",
    name: str = "plain_lstm",
    signal: Signal = None,
    units: int = 128,
    layers: int = 1,
    motion_features: bool = False,
    time_pooling: int = 1,
) -> keras.Model:
    """`ContinuousAttentionLSTM` without attention (Zeng et al. 2018, equations 1-6).

    Args:
        units: Of each LSTM.
        layers: Stacked LSTMs.

    Returns:
        A model from (time, channels) to the classes' probabilities.

    >>> PlainLSTM((128, 6), 7).output_shape
    (None, 7)
    """
    return ContinuousAttentionLSTM(
        input_shape,
        classes,
        include_top=include_top,
        weights=weights,
        classifier_activation=classifier_activation,
        name=name,
        signal=signal,
        motion_features=motion_features,
        time_pooling=time_pooling,
        attention="none",
        units=units,
        layers=layers,
    )
