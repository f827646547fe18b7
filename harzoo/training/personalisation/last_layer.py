"""Refitting a model's last layer to a few windows, without their drowning the other classes."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax

Array = NDArray[np.floating]

_PULL = 1e-4
_ITERATIONS = 40
_IMAGINED_A_CLASS = 30
# A window that was taken for a missing class is moved over the boundary and no further, since
# that class's own windows lie just behind it.
_MOST_FOR_MISSING = 0.4


def _targets(old: Array, y: NDArray[np.int64], missing: NDArray[np.int64], smooth: float) -> Array:
    """The labels, with the missing classes left the probability that they had."""
    classes = old.shape[1]
    targets = np.eye(classes)[y] * (1 - smooth) + smooth / classes
    targets[:, missing] = 0
    had = old[:, missing].sum(1, keepdims=True)
    share = np.minimum(had, _MOST_FOR_MISSING)
    targets *= (1 - share) / targets.sum(1, keepdims=True)
    targets[:, missing] = old[:, missing] * share / np.maximum(had, 1e-30)
    return targets


def _imagined(features: Array, logits: Array, kernel: Array, missing: NDArray[np.int64]) -> Array:
    """Stand-ins for the missing classes: features moved until such a class wins in their place."""
    wanted = np.repeat(missing, _IMAGINED_A_CLASS)
    rows, at = (
        np.random.default_rng(0).integers(len(features), size=len(wanted)),
        np.arange(len(wanted)),
    )
    lead = logits[rows].max(1) - logits[rows, wanted]
    change = np.zeros((len(wanted), logits.shape[1]))
    change[at, wanted] += lead
    change[at, logits[rows].argmax(1)] -= lead
    return features[rows] + change @ np.linalg.pinv(kernel - kernel.mean(1, keepdims=True), 1e-4)


def refitted(
    kernel: Array, bias: Array, features: Array, y: NDArray[np.int64], label_smoothing: float
) -> Array:
    """The kernel of a softmax regression that is pulled towards `kernel`. Classes count alike."""
    kernel, features = kernel.astype(np.float64), features.astype(np.float64)
    counts = np.bincount(y, minlength=len(bias))
    missing, logits = np.flatnonzero(counts == 0), features @ kernel + bias
    targets = _targets(softmax(logits, 1), y, missing, label_smoothing)
    weights = 1 / counts[y] / np.count_nonzero(counts)
    scale = np.sqrt(np.square(features).sum(1).mean()) or 1.0
    if len(missing):
        others = _imagined(features, logits, kernel, missing)
        features, logits = np.r_[features, others], np.r_[logits, others @ kernel + bias]
        targets = np.r_[targets, softmax(logits[len(y) :], 1)]
        weights = np.r_[weights, np.full(len(others), 1 / len(others))]
    x, weights = features / scale, weights[:, None]

    def loss(change: Array) -> tuple[float, Array]:
        logs = log_softmax(logits + x @ change.reshape(kernel.shape), 1)
        gradient = (x.T @ (weights * (np.exp(logs) - targets))).ravel() + _PULL * change
        return _PULL / 2 * change @ change - np.sum(weights * targets * logs), gradient

    options = {"maxiter": _ITERATIONS}
    found = minimize(loss, np.zeros(kernel.size), method="L-BFGS-B", jac=True, options=options)
    return kernel + found.x.reshape(kernel.shape) / scale
