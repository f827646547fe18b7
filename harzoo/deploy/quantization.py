"""Smaller models that still take raw units as floats."""

import tempfile
from pathlib import Path
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from tensorflow.python.framework.convert_to_constants import convert_variables_to_constants_v2

from harzoo.applications.recipe import Recipe
from harzoo.data.signal import SignalDescription
from harzoo.deploy import child, conversion
from harzoo.deploy.conversion import SCALED, SIGNAL, UNKNOWN, Array, Part
from harzoo.errors import ModelError
from harzoo.host import quiet
from harzoo.inference.flatbuffer import Subgraph
from harzoo.layers.standardize import Standardize
from harzoo.layers.window_statistics import WindowStatistics
from harzoo.training.augmentation import Augment
from harzoo.training.ood.detector import Detector

_LOOPS = ("While", "StatelessWhile")


def rotated(x: Array, signal: SignalDescription, recipe: Recipe) -> Array:
    """The windows at the angles that training showed the model, and so at all that it knows."""
    if not (recipe.rotation or recipe.any_way_up):
        return x
    augment = Augment(signal, rotation=recipe.rotation, any_way_up=recipe.any_way_up, seed=0)
    augment.adapt(x)
    return np.asarray(augment(x, training=True))


def _split_after(layers: list[keras.Layer], network: Part, x: Array) -> tuple[Part, Part] | None:
    """These layers and the rest, or `None` if the model does not begin with them."""

    def first(signal: Any) -> list[Any]:
        for layer in layers:
            signal = layer(signal)
        return [signal]

    attributes: Any = vars(layers[-1])

    def rest(scaled: Any) -> list[Any]:
        attributes["call"] = lambda _, **__: scaled
        try:
            return network.function(tf.zeros((keras.ops.shape(scaled)[0], *x.shape[1:])))
        finally:
            del attributes["call"]

    try:
        (scaled,) = first(tf.constant(x))
        same = np.allclose(rest(scaled)[0], network.run(x), atol=1e-4)
    except (ValueError, tf.errors.InvalidArgumentError):  # A layer before them changes the shape.
        return None
    front = Part(network.name, SIGNAL, network.shape, [SCALED], first)
    back = Part(network.name, SCALED, tuple(scaled.shape[1:]), network.outputs, rest)
    return (front, back) if same else None


def _split(model: keras.Model, network: Part, x: Array) -> tuple[Part | None, Part]:
    """The first layers, which stay in float32, and the rest.

    Quantised, the scaling would put every channel on one 8-bit grid, or round an offset to 16 bits.
    Window statistics take roots and logarithms, which TFLite Micro has in float32 alone.
    """
    layers, kinds = list(model._flatten_layers()), (Standardize, keras.layers.Normalization)
    scaling = next((layer for layer in layers if isinstance(layer, kinds)), None)
    if scaling is None or np.size(np.ravel(scaling.mean)) != x.shape[-1]:
        return None, network
    fronts = [[scaling, layer] for layer in layers if isinstance(layer, WindowStatistics)]
    splits = (_split_after(front, network, x) for front in (*fronts, [scaling]))
    return next(filter(None, splits), (None, network))


def _quantized(part: Part, mode: str, inputs: Array) -> Subgraph:
    with quiet():
        frozen = convert_variables_to_constants_v2(part.trace(), lower_control_flow=False)
    graph = frozen.graph.as_graph_def()
    nodes = [*graph.node, *(node for f in graph.library.function for node in f.node_def)]
    if mode == "int8" and any(node.op in _LOOPS for node in nodes):
        raise ModelError(
            f"{part.name} cannot take full int8: it is recurrent, and the converter cannot "
            "calibrate a loop. Quantise it as `dynamic`, which has int8 weights and float "
            "activations, or train compact_har."
        )
    with tempfile.TemporaryDirectory(prefix="harzoo-") as name:
        folder = Path(name)
        (folder / child.GRAPH).write_bytes(graph.SerializeToString())
        np.save(folder / child.WINDOWS, inputs)
        done = child.run("quantize", folder, mode, frozen.inputs[0].name, frozen.outputs[0].name)
        if done.returncode:
            cause = conversion.reason(done.stderr)
            if done.returncode < 0:
                cause = f"the converter crashed with signal {-done.returncode}"
            remedy = "Quantise it as `dynamic`" if mode == "int8" else "Export it unquantised"
            raise ModelError(f"{part.name} cannot take {mode}: {cause}. {remedy}.")
        return part.converted((folder / child.MODEL).read_bytes())


def quantize(
    model: keras.Model, detector: Detector | None, mode: str, windows: Array
) -> list[Subgraph]:
    """The pieces of the quantised model. `windows` set the ranges of int8 activations."""
    front, back = _split(model, conversion.whole(model), windows[:: -(-len(windows) // 4)])
    pieces = [_quantized(back, mode, front.run(windows) if front else windows)]
    if front:
        pieces.insert(0, conversion.convert(front))
    if detector:  # It works on numbers too small for eight bits.
        tail = Part(
            model.name,
            SIGNAL,
            windows.shape[1:],
            [UNKNOWN],
            lambda x: [detector.graph(x, keras.ops)],
        )
        pieces.append(conversion.convert(tail))
    return pieces
