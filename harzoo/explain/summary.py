"""Every kind of explanation of one model on one set of labelled windows."""

from dataclasses import dataclass

import keras
import numpy as np
from numpy.typing import NDArray

from harzoo.data.windows import Windows
from harzoo.explain.activation import class_activation, has_class_activation
from harzoo.explain.attention import Attention, attention_weights
from harzoo.explain.gradients import Attribution, integrated_gradients
from harzoo.explain.inputs import devices_of, sensors_of
from harzoo.explain.localisation import Overlap, localise, span_overlap
from harzoo.explain.removal import SensorRemoval, sensor_removal

ACTIVATION, GRADIENTS, ATTENTION = "class activation", "integrated gradients", "temporal attention"


@dataclass(frozen=True)
class Explanation:
    """What `harzoo explain` measures.

    Attributes:
        removal: Of each sensor, and of each device of several sensors, on all the windows.
        indices: The positions, among all the windows, of the sample that the rest is about.
        sample: Those windows.
        attribution: Of each one's labelled class.
        attention_by_sensor: Each sensor's share; empty for a model without sensor attention.
        relevance: (sample, time) by each method that the model allows, the best first:
            `"class activation"`, `"integrated gradients"`, `"temporal attention"`.
        spans: (sample, 2) by method.
        overlap: By method; empty unless the windows have true spans.
    """

    removal: SensorRemoval
    indices: NDArray[np.int64]
    sample: Windows
    attention: Attention
    attribution: Attribution
    attention_by_sensor: dict[str, float]
    relevance: dict[str, NDArray[np.float32]]
    spans: dict[str, NDArray[np.int64]]
    overlap: dict[str, Overlap]


def balanced_sample(y: NDArray[np.int64], count: int, seed: int = 0) -> NDArray[np.int64]:
    """The sorted positions of up to `count` random windows, the classes taking turns."""
    order = np.random.default_rng(seed).permutation(len(y))
    turn = np.empty(len(y), np.int64)
    for label in np.unique(y):
        members = y[order] == label
        turn[members] = np.arange(members.sum())
    return np.sort(order[np.argsort(turn, kind="stable")[:count]])


def _attention_by_sensor(attention: Attention) -> dict[str, float]:
    sensors = sensors_of(attention.signal)
    channels = [channel.name for channel in attention.signal.channels]
    for attention_map in attention.of_kind("sensor"):
        axis = attention_map.axes[-1]
        names, shares = attention_map.labels[axis].tolist(), attention_map.along(axis).mean(0)
        if names == channels:
            return {name: float(shares[list(group)].sum()) for name, group in sensors.items()}
        if names == list(sensors):
            return dict(zip(names, shares.tolist(), strict=True))
    return {}


def explain_windows(
    model: keras.Model, windows: Windows, *, samples: int, seed: int
) -> Explanation:
    """Removes sensors on all the windows, and takes attention and gradients on a sample."""
    sensors, everything = sensors_of(windows.signal), len(windows.signal.channels)
    devices = {
        f"{name} (whole device)": group
        for name, group in devices_of(windows.signal).items()
        if group not in sensors.values() and len(group) < everything
    }
    indices = balanced_sample(windows.y, samples, seed)
    sample = windows.take(indices)
    attention = attention_weights(model, sample.x)
    attribution = integrated_gradients(model, sample.x, target=sample.y)
    relevance = {}
    if has_class_activation(model):
        relevance[ACTIVATION] = class_activation(model, sample.x, target=sample.y)
    relevance[GRADIENTS] = attribution.over_time()
    if attention.of_kind("temporal"):
        relevance[ATTENTION] = attention.over_time()
    spans = {method: localise(values) for method, values in relevance.items()}
    overlap = {}
    if sample.span is not None and np.diff(sample.span).any():
        window = windows.signal.window
        overlap = {name: span_overlap(found, sample.span, window) for name, found in spans.items()}
    return Explanation(
        removal=sensor_removal(model, windows.x, windows.y, groups=sensors | devices),
        indices=indices,
        sample=sample,
        attention=attention,
        attribution=attribution,
        attention_by_sensor=_attention_by_sensor(attention),
        relevance=relevance,
        spans=spans,
        overlap=overlap,
    )
