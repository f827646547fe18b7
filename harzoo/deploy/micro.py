"""Whether an exported model runs under TFLite Micro, and what it needs of a microcontroller."""

import importlib.util
import math
import re
import shutil
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from ai_edge_litert import schema_py_generated as schema
from numpy.typing import ArrayLike, NDArray

from harzoo.deploy import child
from harzoo.errors import DataError, ModelError, OptionError
from harzoo.files import PathLike
from harzoo.inference import flatbuffer
from harzoo.inference.interpreter import UNKNOWN_FROM, TFLiteModel

NEEDS_MICRO = "Measuring the arena needs harzoo's `micro` extra, which is for x86-64 Linux."
_AMPLE_ARENA = 256 * 2**20
# A trial may take this long, and this many times LiteRT's time for its plain kernels.
_PATIENCE_SECONDS, _SLOWER = 30.0, 200
_TOLERANCE = 2e-3
# The built-in operators of the oldest TFLite Micro in common use: that of the Arduino library
# tensorflow/tflite-micro-arduino-examples, with its kernels of February 2023.
_OPERATORS = frozenset(
    """
    ABS ADD ADD_N ARG_MAX ARG_MIN ASSIGN_VARIABLE AVERAGE_POOL_2D BATCH_TO_SPACE_ND BROADCAST_ARGS
    BROADCAST_TO CALL_ONCE CAST CEIL CONCATENATION CONV_2D COS CUMSUM DEPTHWISE_CONV_2D
    DEPTH_TO_SPACE DEQUANTIZE DIV ELU EQUAL EXP EXPAND_DIMS FILL FLOOR FLOOR_DIV FLOOR_MOD
    FULLY_CONNECTED GATHER GATHER_ND GREATER GREATER_EQUAL HARD_SWISH IF L2_NORMALIZATION L2_POOL_2D
    LEAKY_RELU LESS LESS_EQUAL LOG LOGICAL_AND LOGICAL_NOT LOGICAL_OR LOGISTIC LOG_SOFTMAX MAXIMUM
    MAX_POOL_2D MEAN MINIMUM MIRROR_PAD MUL NEG NOT_EQUAL PACK PAD PADV2 PRELU QUANTIZE
    READ_VARIABLE REDUCE_MAX RELU RELU6 RESHAPE RESIZE_BILINEAR RESIZE_NEAREST_NEIGHBOR ROUND RSQRT
    SELECT_V2 SHAPE SIN SLICE SOFTMAX SPACE_TO_BATCH_ND SPACE_TO_DEPTH SPLIT SPLIT_V SQRT SQUARE
    SQUARED_DIFFERENCE SQUEEZE STRIDED_SLICE SUB SUM SVDF TANH TRANSPOSE TRANSPOSE_CONV
    UNIDIRECTIONAL_SEQUENCE_LSTM UNPACK VAR_HANDLE WHILE ZEROS_LIKE
    """.split()  # noqa: SIM905
)
_TYPE_BYTES = {schema.TensorType.INT8: 1, schema.TensorType.BOOL: 1, schema.TensorType.INT16: 2}


@dataclass(frozen=True)
class MicroResult:
    """A model's run under TFLite Micro on this machine.

    Attributes:
        arena_bytes: An arena that it ran in: what it used, rounded up to a whole KiB.
        max_difference: The largest difference from an output of LiteRT for the same file.
        agreement: The fraction of windows on which both name the same class, or say unknown.
    """

    arena_bytes: int
    max_difference: float
    agreement: float


def has_micro() -> bool:
    return importlib.util.find_spec("tflite_micro") is not None


def _refusal(cause: str) -> ModelError:
    return ModelError(
        f"TFLite Micro cannot run this model: {cause}. compact_har and mlp run there."
    )


def check_operators(lite: TFLiteModel, content: bytes) -> None:
    """Refuses what the file itself shows, so that it needs no TFLite Micro on this machine."""
    if (mode := lite.metadata.get("quantize")) in ("float16", "dynamic"):
        raise _refusal(f"it cannot dequantize the weights of a {mode} model")
    if missing := sorted(set(flatbuffer.list_operators(content)) - _OPERATORS):
        raise _refusal(f"its Arduino library has no operator {', '.join(missing)}")
    # It plans all memory beforehand and does not notice: such a model hangs, or answers wrongly.
    if flatbuffer.has_dynamic_shapes(content):
        raise _refusal("its tensors change size, as in a recurrent layer that returns sequences")


def _run_trial(folder: Path, arena_bytes: int, outputs: int, seconds: float) -> int | str:
    """The bytes of the arena that were used, or why it failed."""
    try:
        done = child.run("micro", folder, str(arena_bytes), str(outputs), seconds=seconds)
    except subprocess.TimeoutExpired as error:
        raise _refusal(f"it gave no answer in {seconds:.0f} s") from error
    used = re.search(r"Arena allocation total (\d+) bytes", done.stderr)
    if used and not done.returncode:
        return int(used[1])
    # The first message is the cause; Python's traceback follows it.
    said = done.stderr.split("Traceback")[0].strip() or done.stderr.strip()[-200:]
    return said.splitlines()[0][:300].rstrip(".") if said else "it crashed"


def try_on_micro(model: PathLike, windows: ArrayLike) -> MicroResult:
    """Runs an exported `.tflite` file on `windows` under TFLite Micro, and measures its arena.

    Args:
        model: The `.tflite` file.
        windows: `(n, time, channels)`, in the file's units.

    Returns:
        The arena that it needs, and how well it agrees with LiteRT.

    >>> try_on_micro("gym.tflite", test.x).arena_bytes  # doctest: +SKIP
    """
    if not has_micro():
        raise OptionError(NEEDS_MICRO)
    lite = TFLiteModel(model)
    check_operators(lite, Path(model).read_bytes())
    started = time.monotonic()
    expected, unknown = lite.answer(windows)
    seconds = _PATIENCE_SECONDS + _SLOWER * (time.monotonic() - started)
    outputs, classes = 1 + lite.has_unknown, expected.shape[-1]
    if not len(expected):
        raise DataError("`windows` must hold at least one window. Received none.")
    with tempfile.TemporaryDirectory(prefix="harzoo-") as name:
        folder = Path(name)
        shutil.copyfile(model, folder / child.MODEL)
        np.save(folder / child.WINDOWS, np.asarray(windows, np.float32))
        if isinstance(used := _run_trial(folder, _AMPLE_ARENA, outputs, seconds), str):
            raise _refusal(used)
        arena = 1024 * math.ceil(used / 1024)
        # Planning the arena takes room of its own, which the total leaves out.
        while isinstance(fault := _run_trial(folder, arena, outputs, seconds), str):
            if arena >= _AMPLE_ARENA:
                raise _refusal(fault)
            arena += 1024 * max(1, arena // 8192)
        actual = np.load(folder / child.OUTPUTS)
    if lite.has_unknown:
        expected = np.column_stack([expected, unknown])
    difference = float(np.abs(actual - expected).max())
    limit = _TOLERANCE * max(1.0, float(np.abs(expected).max()))
    if not np.isfinite(difference) or (
        lite.metadata.get("quantize") is None and difference > limit
    ):
        raise _refusal(f"its outputs there differ from LiteRT's by {difference:.2g}")

    def answers(rows: NDArray[np.float32]) -> NDArray[np.int64]:
        return np.where((rows[:, classes:] >= UNKNOWN_FROM).any(1), -1, rows[:, :classes].argmax(1))

    return MicroResult(
        arena_bytes=arena,
        max_difference=difference,
        agreement=float(np.mean(answers(actual) == answers(expected))),
    )


@dataclass(frozen=True)
class Footprint:
    """What takes a microcontroller's flash and RAM, in bytes.

    Attributes:
        network: With `detector`, `description` and `graph`, the parts of the file.
        operators: How many the graph has.
        tensors: The RAM that tensors take at the busiest step.
        largest_shape: That of the largest tensor, which takes `largest_tensor`.
    """

    network: int
    detector: int
    description: int
    graph: int
    operators: int
    tensors: int
    largest_shape: tuple[int, ...]
    largest_tensor: int


def _find_source_tensors(graph: Any, output: int) -> set[int]:
    """The tensors that an output is computed from."""
    found = {output}
    for operator in reversed(graph.operators):
        if found.intersection(operator.outputs):
            found.update(index for index in operator.inputs if index >= 0)
    return found


def _tensor_bytes(model: Any, graph: Any) -> dict[int, int]:
    """The size of each tensor that is no constant."""
    return {
        index: math.prod(map(int, tensor.shape)) * _TYPE_BYTES.get(tensor.type, 4)
        for index, tensor in enumerate(graph.tensors)
        if model.buffers[tensor.buffer].data is None and tensor.shape is not None
    }


def _peak_bytes(graph: Any, sizes: dict[int, int]) -> int:
    """The most bytes of `sizes`' tensors that are needed at one time."""
    alive, most = set(graph.outputs), 0
    for operator in reversed(graph.operators):
        alive.update(operator.inputs, operator.outputs)
        most = max(most, sum(sizes.get(index, 0) for index in alive))
        alive.difference_update(operator.outputs)
    return most


def measure_footprint(content: bytes) -> Footprint:
    model = schema.ModelT.InitFromPackedBuf(content)
    graph = model.subgraphs[0]
    stored = [0 if buffer.data is None else len(buffer.data) for buffer in model.buffers]
    network, *others = (
        {graph.tensors[index].buffer for index in _find_source_tensors(graph, output)}
        for output in graph.outputs
    )
    network_bytes = sum(stored[buffer] for buffer in network)
    detector_bytes = sum(stored[buffer] for buffer in set().union(*others) - network)
    description_bytes = sum(stored[entry.buffer] for entry in model.metadata)
    sizes = _tensor_bytes(model, graph)
    largest = max(sizes, key=sizes.__getitem__)
    return Footprint(
        network=network_bytes,
        detector=detector_bytes,
        description=description_bytes,
        graph=len(content) - network_bytes - detector_bytes - description_bytes,
        operators=len(graph.operators),
        tensors=_peak_bytes(graph, sizes),
        largest_shape=tuple(int(size) for size in graph.tensors[largest].shape if size > 1),
        largest_tensor=sizes[largest],
    )


def estimate_arena(content: bytes) -> int:
    """An arena that is large enough, judged from the file alone.

    Planning leaves holes between the tensors. On x86-64, TFLite Micro also takes up to 290 bytes
    for each operator, and more for the scales of a quantised layer.
    """
    model, total = schema.ModelT.InitFromPackedBuf(content), 1024.0
    for graph in model.subgraphs:
        total += 1.5 * _peak_bytes(graph, _tensor_bytes(model, graph))
        total += 360 * len(graph.operators)
        for operator in graph.operators:
            if len(operator.inputs) == 3:  # A convolution has 8 bytes for each of its filters.
                total += 8 * max(graph.tensors[operator.outputs[0]].shape[-1:], default=0)
    return 1024 * math.ceil(total / 1024)
