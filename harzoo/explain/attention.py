"""A model's attention weights, named by time and by sensor."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import tensorflow as tf
from numpy.typing import ArrayLike, NDArray

from harzoo.applications.trained import Trained
from harzoo.data.signal import SignalDescription
from harzoo.data.wording import Summarised
from harzoo.errors import ModelError, OptionError
from harzoo.explain.inputs import batches, checked_model, checked_windows, devices_of
from harzoo.layers.attention import AttentionLayer, recorded_attention
from harzoo.layers.recurrent_sensor_attention import RecurrentSensorAttention
from harzoo.layers.standardize import signal_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class AttentionMap(Summarised):
    """The weights of one layer.

    Attributes:
        kind: What the layer weighs against each other: moments (`"temporal"`), sensors or channels
            of the signal (`"sensor"`), or learned features (`"feature"`).
        weights: `(windows, *axes)`.
        axes: What each axis after the first runs over: `"time"`, `"sensor"`, `"channel"` (of the
            signal), `"query"` (the channel that attends), `"feature"`, `"hop"` or `"context"`.
        labels: For each axis, a name for each position. For `"time"`, the middle of each step in
            seconds from the window's start, or in samples where the rate is unknown. Steps are
            taken to cover the window evenly.
    """

    kind: str
    weights: NDArray[np.float32]
    axes: tuple[str, ...]
    labels: dict[str, NDArray[Any]]

    def _facts(self) -> dict[str, object]:
        return {"kind": self.kind, "axes": self.axes, "shape": self.weights.shape}

    def along(self, *axes: str) -> NDArray[np.float32]:
        """The weights as `(windows, *axes)`, averaged over the other axes."""
        if not set(axes) <= set(self.axes):
            raise OptionError(f"This map has the axes {self.axes}. Received: {axes}")
        kept = [1 + self.axes.index(axis) for axis in axes]
        moved = np.moveaxis(self.weights, kept, range(1, 1 + len(kept)))
        return moved.mean(tuple(range(1 + len(kept), moved.ndim)))


@dataclass(frozen=True, repr=False)
class Attention(Summarised):
    """What a model looked at, and what it answered in the same pass.

    Attributes:
        maps: By layer name, in the order in which the layers ran. Empty without attention.
        outputs: (windows, classes), as `model.predict` gives them.
        x: The windows.
    """

    maps: dict[str, AttentionMap]
    outputs: NDArray[np.float32]
    signal: SignalDescription
    x: NDArray[np.float32] | None = None

    def plot(self, index: int = 0) -> "Figure":
        """Draws one window's signal over the maps that run along time."""
        from harzoo.report.explanation_figures import attention_figure

        return attention_figure(self, index)

    def _facts(self) -> dict[str, object]:
        return {"windows": len(self.outputs), "maps": ", ".join(self.maps) or "none"}

    def of_kind(self, kind: str) -> list[AttentionMap]:
        return [attention_map for attention_map in self.maps.values() if attention_map.kind == kind]

    def over_time(self) -> NDArray[np.float32]:
        """(windows, samples): the mean of the temporal maps, each scaled to sum to 1."""
        if not (maps := self.of_kind("temporal")):
            raise ModelError("The model has no temporal attention. Use integrated gradients.")
        window = self.signal.window
        total = np.zeros((len(self.outputs), window), np.float32)
        for attention_map in maps:
            steps = attention_map.along("time")
            samples = steps[:, np.arange(window) * steps.shape[1] // window]
            total += samples / np.maximum(samples.sum(1, keepdims=True), 1e-30)
        return total / np.float32(len(maps))


def _labels(layer: AttentionLayer, axis: str, size: int, signal: SignalDescription) -> NDArray[Any]:
    channels = [channel.name for channel in signal.channels]
    if axis == "time":
        return (np.arange(size) + 0.5) * signal.window / size / (signal.rate or 1)
    if axis in ("channel", "query") and size == len(channels):
        return np.array(channels)
    on_signal = isinstance(layer, RecurrentSensorAttention)
    if axis == "sensor" and on_signal and layer.membership.shape[1] >= len(channels):
        known = {
            group: name for name, group in (devices_of(signal) | signal.sensor_groups()).items()
        }
        # Any further columns are motion features, which share their channels' groups.
        rows = layer.membership[:, : len(channels)]
        groups = (tuple(np.flatnonzero(row).tolist()) for row in rows)
        return np.array([known.get(g) or "+".join(channels[i] for i in g) for g in groups])
    return np.array([f"{axis} {index + 1}" for index in range(size)])


def attention_weights(model: Trained, x: ArrayLike) -> Attention:
    """Runs the model once and returns the weights of each of its harzoo attention layers.

    The model is not changed. It may be one of ours, or any that is built from our layers.

    Args:
        model: A Keras model, a fitted `HARClassifier`, a `Run`, its path or a preset's name.
        x: `Windows`, or (windows, time, channels) in the model's units, or one window.

    Returns:
        The maps by layer, with the model's outputs.

    >>> windows = harzoo.load_data("watch").windows
    >>> figure = attention_weights("watch_shoulder", windows[:1]).plot()
    """
    model = checked_model(model)
    x, signal = checked_windows(model, x), signal_of(model)
    layers: list[AttentionLayer] = []

    @tf.function(input_signature=[tf.TensorSpec((None, *x.shape[1:]))], autograph=False)
    def forward(batch: Any) -> list[Any]:
        with recorded_attention() as recording:
            outputs = model(batch, training=False)
        layers[:] = [layer for layer, _ in recording]
        return [outputs, *(weights for _, weights in recording)]

    traced = forward.get_concrete_function()
    results = [traced(tf.constant(x[rows])) for rows in batches(len(x), x.shape[1:])]
    outputs, *arrays = (np.concatenate(p, dtype=np.float32) for p in zip(*results, strict=True))
    maps: dict[str, AttentionMap] = {}
    for layer, weights in zip(layers, arrays, strict=True):
        sizes = zip(layer.weight_axes, weights.shape[1:], strict=True)
        labels = {axis: _labels(layer, axis, size, signal) for axis, size in sizes}
        name = f"{layer.name}#{len(maps) + 1}" if layer.name in maps else layer.name
        maps[name] = AttentionMap(layer.kind, weights, layer.weight_axes, labels)
    return Attention(maps, outputs, signal, x)
