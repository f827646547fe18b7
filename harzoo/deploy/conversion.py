"""From a Keras model to a flatbuffer of built-in operators."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from numpy.typing import NDArray

from harzoo.deploy import child
from harzoo.errors import ModelError
from harzoo.host import quiet
from harzoo.inference.flatbuffer import Subgraph
from harzoo.training.devices import cudnn
from harzoo.training.ood.detector import Detector

# What flows between the parts of a file.
RAW, SIGNAL, SCALED, OUTPUT, UNKNOWN = "raw", "signal", "scaled", "output", "unknown"
_BATCH = 32
# Up to here, tracing a graph takes longer than it saves.
_MOST_EAGER = 128

Array = NDArray[np.float32]


@contextmanager
def _set_for_now(target: object, name: str, value: object) -> Iterator[None]:
    before = getattr(target, name)
    setattr(target, name, value)
    try:
        yield
    finally:
        setattr(target, name, before)


@contextmanager
def portable(model: keras.Model) -> Iterator[None]:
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
                stack.enter_context(_set_for_now(layer, "dtype_policy", "float32"))
            # A recurrent cell draws its masks even in inference, which puts state in the graph.
            if hasattr(layer, "get_recurrent_dropout_mask"):
                stack.enter_context(_set_for_now(layer, "dropout", 0.0))
                stack.enter_context(_set_for_now(layer, "recurrent_dropout", 0.0))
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
        """The first output. `model.predict` would reuse a graph traced outside `portable`."""
        function = self.function if len(x) <= _MOST_EAGER else self.trace(None)
        batches = (tf.constant(x[at : at + _BATCH]) for at in range(0, len(x), _BATCH))
        with quiet():
            return np.concatenate([function(batch)[0] for batch in batches])

    def converted(self, content: bytes) -> Subgraph:
        return Subgraph(content, self.source, self.outputs)


def whole(model: keras.Model, detector: Detector | None = None) -> Part:
    """The model as one part, with the detector's answer as a second output."""

    def answer(signal: Any) -> list[Any]:
        unknown = [detector.graph(signal, keras.ops)] if detector else []
        return [model(signal, training=False), *unknown]

    outputs = [OUTPUT, UNKNOWN] if detector else [OUTPUT]
    return Part(model.name, SIGNAL, model.input_shape[1:], outputs, answer)


def reason(message: str) -> str:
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
            return part.converted(child.to_tflite(graph))
    except Exception as error:  # The converter's own error class is not public.
        raise ModelError(
            f"{part.name} cannot be converted: {reason(str(error))}. "
            "Replace the layer that needs it."
        ) from error
