"""Jobs whose native code aborts on some models, and so run in a process of their own.

Each job reads and writes files in one folder. This file is run as a script there, which spares
the child everything in harzoo that it does not need.
"""

import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

from harzoo.errors import OptionError

QUANTIZATIONS = ("float16", "dynamic", "int8")
GRAPH, MODEL, WINDOWS, OUTPUTS = "graph.pb", "model.tflite", "windows.npy", "outputs.npy"


def check_quantization(mode: str | None) -> None:
    if mode is not None and mode not in QUANTIZATIONS:
        raise OptionError(
            f"--quantize must be one of {', '.join(QUANTIZATIONS)}. Received: {mode!r}"
        )


def run(
    job: str, folder: Path, *arguments: str, seconds: float | None = None
) -> subprocess.CompletedProcess[str]:
    """Runs one of the functions below in a child, which is killed after `seconds`."""
    return subprocess.run(
        [sys.executable, "-P", __file__, job, str(folder), *arguments],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        check=False,
        timeout=seconds,
    )


def to_tflite(graph: Any, mode: str | None = None, windows: Any = ()) -> bytes:
    """The one use of `tf.lite`, which is to leave TensorFlow's package."""
    import tensorflow as tf

    converter = tf.lite.TFLiteConverter.from_concrete_functions([graph])
    if mode:
        converter.optimizations = [tf.lite.Optimize.DEFAULT]
    if mode == "float16":
        converter.target_spec.supported_types = [tf.float16]
    elif mode == "int8":
        converter.target_spec.supported_ops = [tf.lite.OpsSet.TFLITE_BUILTINS_INT8]
        # Arduino's TFLite Micro would apply a Dense layer's first scale to all of its rows.
        converter._experimental_disable_per_channel_quantization_for_dense_layers = True
        converter.representative_dataset = lambda: ([window[None]] for window in windows)
    return converter.convert()


def quantize(folder: Path, mode: str, source: str, result: str) -> None:
    """Converts the graph between the tensors `source` and `result`, and tries the model."""
    import tensorflow as tf
    from ai_edge_litert.interpreter import Interpreter

    windows = np.load(folder / WINDOWS)
    graph = tf.compat.v1.GraphDef.FromString((folder / GRAPH).read_bytes())
    imported = tf.compat.v1.wrap_function(lambda: tf.import_graph_def(graph, name=""), [])
    content = to_tflite(imported.prune(source, result), mode, windows)
    interpreter = Interpreter(model_content=content, num_threads=1)
    interpreter.allocate_tensors()
    for window in (np.zeros_like(windows[0]), *windows[:8]):
        interpreter.set_tensor(interpreter.get_input_details()[0]["index"], window[None])
        interpreter.invoke()
    (folder / MODEL).write_bytes(content)


def micro(folder: Path, arena_bytes: str, output_count: str) -> None:
    """Runs the model under TFLite Micro, which then prints its use of the arena."""
    from tflite_micro import runtime

    interpreter = runtime.Interpreter.from_file(str(folder / MODEL), arena_size=int(arena_bytes))
    outputs = []
    for window in np.load(folder / WINDOWS):
        interpreter.set_input(window[None], 0)
        interpreter.invoke()
        outputs.append(np.hstack([interpreter.get_output(n)[0] for n in range(int(output_count))]))
    interpreter.print_allocations()
    np.save(folder / OUTPUTS, outputs)


if __name__ == "__main__":
    jobs: dict[str, Any] = {"quantize": quantize, "micro": micro}
    jobs[sys.argv[1]](Path(sys.argv[2]), *sys.argv[3:])
