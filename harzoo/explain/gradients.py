"""Integrated gradients (Sundararajan, Taly and Yan 2017)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import keras
import numpy as np
import tensorflow as tf
from numpy.typing import ArrayLike, NDArray

from harzoo.applications.trained import Trained
from harzoo.data.signal import SignalDescription
from harzoo.data.wording import Summarised
from harzoo.errors import OptionError
from harzoo.explain.inputs import (
    batches,
    checked_classes,
    checked_model,
    checked_windows,
    resting_levels,
    sensors_of,
)
from harzoo.layers.checks import check_counts, check_positive
from harzoo.layers.standardize import signal_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIRST_STEPS = 32
_SPLITS_A_ROUND = 16
Array = NDArray[np.float32]


@dataclass(frozen=True, repr=False)
class Attribution(Summarised):
    """Each sample's part in a model's output.

    Attributes:
        values: (windows, time, channels); positive where the sample speaks for the target.
        target: (windows,) the class whose output is explained.
        change: (windows,) that output on the window, less that on the baseline.
        x: The windows.
    """

    values: Array
    target: NDArray[np.int64]
    change: Array
    signal: SignalDescription
    x: Array | None = None

    def plot(self, index: int = 0) -> "Figure":
        """Draws one window's signal over its attribution."""
        from harzoo.report.explanation_figures import attribution_figure

        return attribution_figure(self, index)

    def _facts(self) -> dict[str, object]:
        largest = sorted(self.by_sensor().items(), key=lambda share: -share[1])[:3]
        return {"shape": self.values.shape, **{name: f"{share:.0%}" for name, share in largest}}

    @property
    def gap(self) -> Array:
        """(windows,) by how much the sum of the values misses `change`."""
        return np.abs(self.values.sum((1, 2)) - self.change)

    def over_time(self) -> Array:
        """(windows, samples): the size of the values, for or against, summed over channels."""
        return np.abs(self.values).sum(2)

    def by_sensor(self) -> dict[str, float]:
        """Each sensor's share of the size of the values, averaged over the windows."""
        sizes = np.abs(self.values).sum(1)
        shares = (sizes / np.maximum(sizes.sum(1, keepdims=True), 1e-30)).mean(0)
        return {name: float(shares[list(g)].sum()) for name, g in sensors_of(self.signal).items()}


def _checked_baseline(model: keras.Model, baseline: ArrayLike | None, x: Array) -> Array:
    levels = resting_levels(model) if baseline is None else np.asarray(baseline, np.float32)
    if levels.shape not in [x.shape[n:] for n in range(4)] or not np.isfinite(levels).all():
        raise OptionError(
            "`baseline` must be finite, and a number or of the shape (channels,), (time, channels) "
            f"or {x.shape}. Received the shape {levels.shape}."
        )
    return np.broadcast_to(levels, x.shape)


def _differentiate(model: keras.Model) -> Callable[[Array, Any], tuple[Any, Any]]:
    """A function from windows and a class to all outputs and the gradient of that class's."""
    signature = [tf.TensorSpec((None, *model.input_shape[1:])), tf.TensorSpec((), tf.int64)]

    @tf.function(input_signature=signature, autograph=False)
    def differentiate(batch: Any, target: Any) -> tuple[Any, Any]:
        with tf.GradientTape(watch_accessed_variables=False) as tape:
            tape.watch(batch)
            outputs = tf.cast(model(batch, training=False), tf.float32)
            chosen = outputs[:, target]
        return outputs, tf.convert_to_tensor(tape.gradient(chosen, batch))

    traced = differentiate.get_concrete_function()
    return lambda batch, target: traced(tf.constant(batch), tf.constant(target, tf.int64))


def _integrate(
    probe: Callable[[NDArray[np.float64]], list[tuple[float, Array]]],
    allowed: float,
    max_steps: int,
) -> Array:
    """The trapezoid rule from 0 to 1, halving the steps that miss their own change in output.

    A recurrent model's output can jump within a thousandth of the path, which even steps miss.
    `probe` gives the output and the integrand at points of the path.
    """
    known: dict[float, tuple[float, Array]] = {}
    new = np.linspace(0, 1, min(_FIRST_STEPS, max_steps) + 1)
    while len(new):
        known.update(zip(new.tolist(), probe(new), strict=True))
        points = np.array(sorted(known))
        outputs, integrands = zip(*(known[point] for point in points), strict=True)
        slopes, widths = np.array([values.sum() for values in integrands]), np.diff(points)
        errors = (slopes[1:] + slopes[:-1]) / 2 * widths - np.diff(outputs)
        if max(abs(errors.sum()), np.abs(errors).max()) <= allowed:
            break
        worst = np.argsort(-np.abs(errors))[: min(_SPLITS_A_ROUND, max_steps - len(widths))]
        new = np.setdiff1d(points[worst] + widths[worst] / 2, points)
    weights = np.convolve(widths, [0.5, 0.5])
    terms = (weight * values for weight, values in zip(weights, integrands, strict=True))
    return np.asarray(sum(terms), np.float32)


def integrated_gradients(
    model: Trained,
    x: ArrayLike,
    *,
    target: ArrayLike | None = None,
    baseline: ArrayLike | None = None,
    tolerance: float = 0.01,
    max_steps: int = 512,
) -> Attribution:
    """Shares out the change in output, from a baseline to each window, among its samples.

    Args:
        model: A Keras model, a fitted `HARClassifier`, a `Run`, its path or a preset's name.
        x: `Windows`, or (windows, time, channels) in the model's units, or one window.
        target: The class to explain, or one for each window. By default the predicted one.
        baseline: What to compare with. By default a still signal at the training means.
        tolerance: Steps along the path are split until the values sum to within this of the
            change in output (relative to it, where it is above 1).
        max_steps: The most steps for one window. `Attribution.gap` tells what is left.

    Returns:
        Each sample's part in the output.

    >>> windows = harzoo.load_data("watch").windows
    >>> figure = integrated_gradients("watch_shoulder", windows[:2]).plot(index=1)
    """
    check_positive(tolerance=tolerance)
    check_counts(max_steps=max_steps)
    x = checked_windows(model := checked_model(model), x)
    starts = _checked_baseline(model, baseline, x)
    targets = checked_classes(model, 0 if target is None else target, len(x))
    differentiate = _differentiate(model)

    def probe(start: Array, move: Array, chosen: int, points: Any) -> list[tuple[float, Array]]:
        results: list[tuple[float, Array]] = []
        for rows in batches(len(points), move.shape):
            path = (start + points[rows, None, None] * move).astype(np.float32)
            outputs, gradients = differentiate(path, chosen)
            results += zip(outputs.numpy()[:, chosen], gradients.numpy() * move, strict=True)
        return results

    values, change = np.empty(x.shape, np.float32), np.empty(len(x), np.float32)
    for index, (start, window) in enumerate(zip(starts, x, strict=True)):
        before, after = differentiate(np.stack([start, window]), 0)[0].numpy()
        chosen = targets[index] = after.argmax() if target is None else targets[index]
        change[index] = after[chosen] - before[chosen]
        allowed = tolerance * max(1.0, abs(change[index]))
        values[index] = _integrate(
            partial(probe, start, window - start, chosen), allowed, max_steps
        )
    return Attribution(values, targets, change, signal_of(model), x)
