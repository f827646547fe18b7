"""From a Keras model to flatbuffers of built-in operators, in float32 or quantised."""

import math
import re
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from numpy.typing import NDArray
from tensorflow.python.framework.convert_to_constants import convert_variables_to_constants_v2

from harzoo.applications.recipe import Recipe
from harzoo.data.signal import SignalDescription
from harzoo.deploy import child
from harzoo.errors import ModelError
from harzoo.host import quiet
from harzoo.inference.flatbuffer import Subgraph
from harzoo.layers.augment import Augment
from harzoo.layers.standardize import Standardize
from harzoo.layers.window_statistics import WindowStatistics
from harzoo.training.detector import Detector
from harzoo.training.devices import cudnn

# What flows between the parts of a file.
RAW, SIGNAL, SCALED, OUTPUT, UNKNOWN = "raw", "signal", "scaled", "output", "unknown"
_LOOPS = ("While", "StatelessWhile")
_BATCH = 32
# Up to here, tracing a graph takes longer than it saves.
_MOST_EAGER = 128

Array = NDArray[np.float32]


@contextmanager
def _set_temporarily(target: object, name: str, value: object) -> Iterator[None]:
    before = getattr(target, name)
    setattr(target, name, value)
    try:
        yield
    finally:
        setattr(target, name, before)


@contextmanager
def computing_as_on_phone(model: keras.Model) -> Iterator[None]:
    """Makes the model compute as a phone does, in float32 and without cuDNN, for the block."""
    require_converter()
    # A GPU multiplies with fewer bits than the comparison with TFLite needs.
    with tf.device("CPU"), cudnn(model, allowed=False), ExitStack() as stack:
        for layer in model._flatten_layers():
            if getattr(layer, "stateful", False):
                raise ModelError(
                    f"Layer {layer.name!r} keeps state between windows, which an exported model "
                    "must not. Build it with stateful=False."
                )
            if layer.dtype_policy.name.startswith("mixed_"):
                stack.enter_context(_set_temporarily(layer, "dtype_policy", "float32"))
            # A recurrent cell draws its masks even in inference, which puts state in the graph.
            if hasattr(layer, "get_recurrent_dropout_mask"):
                stack.enter_context(_set_temporarily(layer, "dropout", 0.0))
                stack.enter_context(_set_temporarily(layer, "recurrent_dropout", 0.0))
        yield


@dataclass(frozen=True)
class Part:
    """A model, or a piece of one that is converted apart.

    Attributes:
        source: The name of its input, whose `shape` is that for one window.
        function: Gives a list of tensors, one for each name in `outputs`.
    """

    name: str
    source: str
    shape: tuple[int, ...]
    outputs: Sequence[str]
    function: Callable[[Any], list[Any]]

    def trace(self, batch: int | None = 1) -> Any:
        """Recurrent layers convert only with a fixed batch."""
        spec = tf.TensorSpec((batch, *self.shape), name=self.source)
        with quiet():
            return tf.function(self.function).get_concrete_function(spec)

    def run(self, x: Array) -> Array:
        """The first output. `model.predict` would reuse a graph that was traced for training."""
        function = self.function if len(x) <= _MOST_EAGER else self.trace(None)
        batches = (tf.constant(x[at : at + _BATCH]) for at in range(0, len(x), _BATCH))
        with quiet():
            return np.concatenate([function(batch)[0] for batch in batches])


def whole_model(model: keras.Model, detector: Detector | None = None) -> Part:
    """The model as one part, with the detector's answer as a second output."""

    def answer(signal: Any) -> list[Any]:
        unknown = [detector.graph(signal, keras.ops)] if detector else []
        return [model(signal, training=False), *unknown]

    outputs = [OUTPUT, UNKNOWN] if detector else [OUTPUT]
    return Part(model.name, SIGNAL, model.input_shape[1:], outputs, answer)


def extract_reason(message: str) -> str:
    """The part of a converter's long message that a user can act on."""
    if missing := sorted(set(re.findall(r"'tf\.(\w+)' op is neither", message))):
        return f"TFLite has no built-in operator for {', '.join(missing)}"
    lines = [line.strip() for line in message.splitlines() if line.strip()]
    errors = [line.split("error: ", 1)[1] for line in lines if "error: " in line]
    return (errors or lines[-1:] or ["no reason given"])[0][:300].rstrip(".")


def require_converter() -> None:
    if not hasattr(getattr(tf, "lite", None), "TFLiteConverter"):
        raise ModelError(
            f"TensorFlow {tf.__version__} has no converter for .tflite files. Install one that "
            "has: pip install 'tensorflow<2.23'"
        )


def convert(part: Part) -> Subgraph:
    """The part in float32."""
    graph = part.trace()
    try:
        with quiet():
            return Subgraph(child.to_tflite(graph), part.source, part.outputs)
    except Exception as error:  # The converter's own error class is not public.
        raise ModelError(
            f"{part.name} cannot be converted: {extract_reason(str(error))}. "
            "Replace the layer that needs it."
        ) from error


def rotate_as_in_training(x: Array, signal: SignalDescription, recipe: Recipe) -> Array:
    """The windows at the angles that training showed the model, and so at all that it knows."""
    if not (recipe.rotation or recipe.any_way_up):
        return x
    augment = Augment(signal, rotation=recipe.rotation, any_way_up=recipe.any_way_up, seed=0)
    augment.adapt(x)
    return np.asarray(augment(x, training=True))


def _split_after(layers: list[keras.Layer], network: Part, x: Array) -> tuple[Part, Part] | None:
    """These layers and the rest, or `None` if the model does not begin with them."""

    def run_front(signal: Any) -> list[Any]:
        for layer in layers:
            signal = layer(signal)
        return [signal]

    attributes: Any = vars(layers[-1])

    def run_rest(scaled: Any) -> list[Any]:
        # The last of the first layers hands on the given values, whatever the model's input is.
        attributes["call"] = lambda _, **__: scaled
        try:
            return network.function(tf.zeros((keras.ops.shape(scaled)[0], *x.shape[1:])))
        finally:
            del attributes["call"]

    try:
        (scaled,) = run_front(tf.constant(x))
        same = np.allclose(run_rest(scaled)[0], network.run(x), atol=1e-4)
    except (ValueError, tf.errors.InvalidArgumentError):  # A layer before them changes the shape.
        return None
    front = Part(network.name, SIGNAL, network.shape, [SCALED], run_front)
    back = Part(network.name, SCALED, tuple(scaled.shape[1:]), network.outputs, run_rest)
    return (front, back) if same else None


def _split_float_front(model: keras.Model, network: Part, x: Array) -> tuple[Part | None, Part]:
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


def _quantize_part(part: Part, mode: str, inputs: Array) -> Subgraph:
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
            cause = extract_reason(done.stderr)
            if done.returncode < 0:
                cause = f"the converter crashed with signal {-done.returncode}"
            remedy = "Quantise it as `dynamic`" if mode == "int8" else "Export it unquantised"
            raise ModelError(f"{part.name} cannot take {mode}: {cause}. {remedy}.")
        return Subgraph((folder / child.MODEL).read_bytes(), part.source, part.outputs)


def quantize(
    model: keras.Model, detector: Detector | None, mode: str, windows: Array
) -> list[Subgraph]:
    """The pieces of the quantised model. `windows` set the ranges of int8 activations."""
    few = windows[:: math.ceil(len(windows) / 4)]
    front, back = _split_float_front(model, whole_model(model), few)
    pieces = [_quantize_part(back, mode, front.run(windows) if front else windows)]
    if front:
        pieces.insert(0, convert(front))
    if detector:  # It works on numbers too small for eight bits.
        shape = windows.shape[1:]
        part = Part(model.name, SIGNAL, shape, [UNKNOWN], lambda x: [detector.graph(x, keras.ops)])
        pieces.append(convert(part))
    return pieces
