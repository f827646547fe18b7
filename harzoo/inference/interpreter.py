"""Running an exported model."""

import math
import statistics
import struct
import time
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from harzoo.data.signal import SignalDescription
from harzoo.errors import DataError, ModelError
from harzoo.files import PathLike
from harzoo.host import quiet

# Files of every format up to this one are read. A later format may only add keys, unless
# `TFLiteModel` also translates the earlier ones.
METADATA_FORMAT = 1
# Apps find the metadata by this first key, so it never changes.
FORMAT_KEY = "harzoo_format"
UNKNOWN = "unknown"
# The second output says unknown from this value up.
UNKNOWN_FROM = 0.5
_VALUES_PER_BATCH = 2**18
_SIGNS_OF_DAMAGE = (ValueError, RuntimeError, TypeError, IndexError, AttributeError, struct.error)


class TFLiteModel:
    """A `.tflite` file that harzoo exported, run on one thread.

    Args:
        path: The file.

    Attributes:
        signal: The channels, units, rate, window and class names that the file carries.
        metadata: All that the file carries.
        has_unknown: Whether the file can say that a window is of none of its classes.

    >>> import harzoo
    >>> model = TFLiteModel(harzoo.open_run("watch_shoulder").tflite_path)
    >>> model.predict(np.zeros((1, *model.signal.shape))).shape
    (1, 7)
    """

    def __init__(self, path: PathLike) -> None:
        # Training with JAX or PyTorch imports this module, and needs no LiteRT.
        from ai_edge_litert.interpreter import Interpreter

        from harzoo.inference import flatbuffer

        self.path = Path(path)
        try:
            content = self.path.read_bytes()
        except OSError as error:
            raise ModelError(f"Cannot read {path}: {error.strerror}.") from error
        if not flatbuffer.is_tflite(content):
            raise ModelError(f"{path} is not a .tflite model. Make one with `harzoo export`.")
        try:
            with quiet():
                self._interpreter = Interpreter(model_content=content, num_threads=1)
                self._interpreter.allocate_tensors()
            metadata = flatbuffer.read_metadata(content)
        except _SIGNS_OF_DAMAGE as error:
            raise ModelError(
                f"{path} is damaged or needs operators that LiteRT lacks. Export it again. "
                f"LiteRT says: {error}"
            ) from error
        if not isinstance(metadata, dict):
            raise ModelError(
                f"{path} does not say what its channels and classes are. "
                "Export the model with harzoo, which embeds them."
            )
        if metadata.get(FORMAT_KEY) not in range(1, METADATA_FORMAT + 1):
            raise ModelError(
                f"{path} has metadata of format {metadata.get(FORMAT_KEY)}, and this harzoo reads "
                f"formats up to {METADATA_FORMAT}. Upgrade harzoo."
            )
        self.metadata: dict[str, Any] = metadata
        self.signal = SignalDescription.from_dict(metadata.get("signal", {}))
        self._input = self._interpreter.get_input_details()[0]["index"]
        output, *others = self._interpreter.get_output_details()
        self._output, self._output_shape = output["index"], tuple(output["shape"][1:])
        self._unknown = others[0]["index"] if others else None
        self.has_unknown = bool(others)

    def predict(self, x: ArrayLike) -> NDArray[np.float32]:
        """Probabilities `(n, classes)` for windows `(n, time, channels)` in the signal's units."""
        return self.answer(x)[0]

    def answer(self, x: ArrayLike) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """The probabilities, and `(n,)` scores from 0 to 1, of which 0.5 or more means unknown.

        The scores of a file that cannot say unknown are 0.
        """
        windows = np.asarray(x)
        if windows.shape[1:] != self.signal.shape:
            raise DataError(
                f"The model takes windows of shape (n, {self.signal.window}, "
                f"{len(self.signal.channels)}). Received: {windows.shape}"
            )
        outputs = np.empty((len(windows), *self._output_shape), np.float32)
        unknown = np.zeros(len(windows), np.float32)
        interpreter = self._interpreter
        size = math.ceil(_VALUES_PER_BATCH / math.prod(self.signal.shape))
        for first in range(0, len(windows), size):
            batch = np.ascontiguousarray(windows[first : first + size, None], np.float32)
            # An int8 model would turn these into ordinary-looking probabilities.
            if not (finite := np.isfinite(batch).all((1, 2, 3))).all():
                raise DataError(
                    f"Window {first + finite.argmin()} has NaN or infinite values. "
                    "Fill or drop them."
                )
            for index, window in enumerate(batch, first):
                interpreter.set_tensor(self._input, window)
                interpreter.invoke()
                outputs[index] = interpreter.get_tensor(self._output)
                if self._unknown is not None:
                    unknown[index] = interpreter.get_tensor(self._unknown).item()
        # Values so large that their powers overflow are like nothing in training.
        return outputs, np.where(np.isnan(unknown), np.float32(1), unknown)

    def latency_ms(self, window: ArrayLike, *, seconds: float = 0.1) -> float:
        """The median time that this machine takes for one window, over about `seconds`."""
        batch = np.ascontiguousarray(window, np.float32)[None]
        self.predict(batch)
        times: list[float] = []
        deadline = time.perf_counter() + seconds
        while len(times) < 3 or time.perf_counter() < deadline:
            start = time.perf_counter()
            self._interpreter.set_tensor(self._input, batch)
            self._interpreter.invoke()
            times.append(time.perf_counter() - start)
        return 1000 * statistics.median(times)
