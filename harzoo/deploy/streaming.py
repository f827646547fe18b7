"""Running any trained model as a phone would, on samples that arrive a few at a time."""

import os
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from harzoo.applications.trained import TFLITE_MODEL, Trained, as_model, resolve_preset
from harzoo.errors import DataError
from harzoo.inference.interpreter import UNKNOWN, TFLiteModel
from harzoo.inference.live import Decision, LiveSmoother
from harzoo.inference.smoothing import Smoothing, check_confidence

__all__ = ["Prediction", "StreamingPredictor", "TFLiteModel", "as_tflite"]


def as_tflite(trained: Trained) -> TFLiteModel:
    """A `.tflite` file, or that of a run or preset. Any other trained model is exported first."""
    if isinstance(trained, str | os.PathLike):
        path = resolve_preset(trained)
        if path.suffix.lower() == ".tflite":
            return TFLiteModel(path)
        if (path / TFLITE_MODEL).is_file():
            return TFLiteModel(path / TFLITE_MODEL)
    elif hasattr(trained, "tflite_path"):
        return TFLiteModel(trained.tflite_path)
    model = as_model(trained)
    from harzoo.deploy.export import export_tflite

    with tempfile.TemporaryDirectory(prefix="harzoo-") as folder:
        return TFLiteModel(export_tflite(model, Path(folder, TFLITE_MODEL)).path)


@dataclass(frozen=True, slots=True, repr=False)
class Prediction:
    """The activity in one window.

    Attributes:
        start: In seconds from the stream's start; in samples, if the model has no rate.
        end: Likewise.
        label: A class's name, or `"unknown"`.
        confidence: The label's probability; for `"unknown"`, the likeliest class's.
        probabilities: Of every class, by name, after smoothing.
        alarm: True once for each event, on its first window. See `train`'s `event`.
    """

    start: float
    end: float
    label: str
    confidence: float
    probabilities: Mapping[str, float] = field(default_factory=dict, compare=False)
    alarm: bool = False

    def __repr__(self) -> str:
        return (
            f"Prediction(start={self.start:.3f}, end={self.end:.3f}, label={self.label!r}, "
            f"confidence={self.confidence:.3f}{', alarm=True' if self.alarm else ''})"
        )


class StreamingPredictor:
    """Labels a live signal in constant memory, as `harzoo.predict` labels a file's windows.

    Samples must already be in the channels, units and rate of `signal`. Smoothing waits for `lag`
    later windows, so a prediction comes that many steps after its last sample. An alarm comes at
    once.

    Args:
        model: A `.tflite` file, or any trained model that `harzoo.predict` takes.
        step: Samples from one window to the next, or seconds as in `"0.5s"`. By default as in
            training.
        smooth: How many windows to average; odd. 1 turns smoothing off. By default a model that
            learnt how long its activities last decodes with that, and any other averages 5, or
            fewer if it has a brief class.
        min_confidence: A less confident prediction is labelled `"unknown"`, unless of an event.
        unknown: Whether to label `"unknown"` what the model says is of none of its classes.

    Attributes:
        signal: The model's channels, units, rate, window and class names.
        lag: 4 when decoding, and `smooth // 2` when averaging.

    Example:
        >>> import harzoo
        >>> stream = harzoo.StreamingPredictor(harzoo.open_run("watch_shoulder").path)
        >>> predictions = stream.push(np.zeros((500, 6))) + stream.flush()
        >>> predictions[0].end
        2.56
    """

    def __init__(
        self,
        model: Trained,
        *,
        step: int | str | None = None,
        smooth: int | None = None,
        min_confidence: float = 0.0,
        unknown: bool = True,
    ) -> None:
        check_confidence(min_confidence)
        self._model = as_tflite(model)
        self.signal, self._min_confidence = self._model.signal, min_confidence
        self._smoothing = Smoothing.of(self._model, step=step, smooth=smooth, unknown=unknown)
        self._restart()
        self.lag = self._smoother.lag

    def _restart(self) -> None:
        self._pending = np.empty((0, len(self.signal.channels)), np.float32)
        self._smoother, self._reported = LiveSmoother(self._smoothing), 0

    def push(self, samples: ArrayLike) -> list[Prediction]:
        """Takes more of the signal.

        Args:
            samples: (n, channels), or one sample.

        Returns:
            The predictions that are now ready, in order; often none.
        """
        try:
            chunk, channels = np.asarray(samples, np.float32), len(self.signal.channels)
        except (TypeError, ValueError) as error:
            raise DataError("Samples must be numbers, with no column of text or dates.") from error
        if not chunk.size:
            return []
        if chunk.ndim > 2 or np.atleast_2d(chunk).shape[1] != channels:
            names = ", ".join(channel.name for channel in self.signal.channels)
            raise DataError(
                f"Samples must have the shape (n, {channels}): {names}. Received: {chunk.shape}"
            )
        if not np.isfinite(chunk).all():
            raise DataError(
                "Samples must be finite. Fill a short dropout, or call flush() at a gap."
            )
        chunk, window, ready = np.atleast_2d(chunk), self.signal.window, []
        while len(chunk):
            needed = window - len(self._pending)
            self._pending, chunk = np.concatenate([self._pending, chunk[:needed]]), chunk[needed:]
            if len(self._pending) == window:
                row = np.append(*self._model.answer(self._pending[None]))
                self._pending = self._pending[self._smoothing.step :]
                ready += [self._report(decision) for decision in self._smoother.push(row)]
        return ready

    def flush(self) -> list[Prediction]:
        """Starts again from time 0. Call it at the end of a recording and at every gap.

        Returns:
            The predictions that were held back for smoothing.
        """
        ready = [self._report(decision) for decision in self._smoother.flush()]
        self._restart()
        return ready

    def _report(self, decision: Decision) -> Prediction:
        number, confidence, probabilities, alarm = decision
        first, rate = self._reported * self._smoothing.step, self.signal.rate or 1
        self._reported += 1
        names = self.signal.class_names or tuple(map(str, range(len(probabilities))))
        unsure = confidence < self._min_confidence and number not in self._smoothing.event_classes
        return Prediction(
            first / rate,
            (first + self.signal.window) / rate,
            UNKNOWN if unsure else (*names, UNKNOWN)[number],
            confidence,
            dict(zip(names, probabilities.tolist(), strict=True)),
            alarm,
        )
