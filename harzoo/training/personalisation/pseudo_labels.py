"""Adapting a trained model to a recording that has no labels.

Batch norm learns the wearer's statistics, the model's answers are smoothed over time, and the last
layer is refitted to those. Nothing here is given a label of the wearer's.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import keras
import numpy as np
from numpy.typing import NDArray

from harzoo.training.personalisation.adaptation import Calibrator

# A class with fewer windows, or less than this part of an even share, is taken for mistakes.
_FEWEST_WINDOWS, _LEAST_SHARE = 4, 0.1
# No class may give batch norm more than this many times the windows of the median class.
_MOST_OVER_MEDIAN = 2
_NORM_WINDOWS, _NORM_BATCH = 1024, 128
# New statistics that change more answers than this have mistaken an activity for the wearer.
_MOST_CHANGED = 0.25
# Small enough to help on recordings whose activities last very unequally too.
_MOST_BOOST = 0.75


@dataclass(frozen=True)
class PseudoLabels:
    """The model's own labels for a recording.

    Attributes:
        y: For each window.
        used: The windows that it learnt from.
        changed: The share of the windows whose answer is now another.
    """

    y: NDArray[np.int64]
    used: NDArray[np.int64]
    changed: float


def smoothed(probabilities: NDArray[np.float32]) -> NDArray[np.int64]:
    """The likeliest classes in a Markov chain that switches as often as the answers do.

    So windows in no order of time, or brief activities, are hardly smoothed.
    """
    count, classes = probabilities.shape
    answers = probabilities.argmax(1)
    stay = np.clip(np.sum(answers[1:] == answers[:-1]) / count, 1 / classes, 0.99)
    switch = (1 - stay) / max(classes - 1, 1)

    def expected(rows: NDArray[np.float32]) -> Iterator[NDArray[np.float64]]:
        prior = np.full(classes, 1 / classes)
        for row in rows:
            yield prior
            prior = switch + (stay - switch) * prior * row / (prior @ row)

    forward, backward = list(expected(probabilities)), list(expected(probabilities[::-1]))
    return np.argmax(probabilities * forward * backward[::-1], 1)


def _found(y: NDArray[np.int64], classes: int) -> NDArray[np.int64]:
    least = max(_FEWEST_WINDOWS, _LEAST_SHARE * len(y) / classes)
    return np.flatnonzero(np.bincount(y) >= least)


def _norms(layer: keras.Layer) -> Iterator[keras.layers.BatchNormalization]:
    if isinstance(layer, keras.layers.BatchNormalization):
        yield layer
    for inner in getattr(layer, "layers", ()):
        yield from _norms(inner)


def estimate_norms(model: keras.Model, x: NDArray[np.float32], strength: float = 1.0) -> None:
    """Moves batch norm's statistics this part of the way to those of shuffled windows."""
    norms = list(_norms(model))
    statistics = [each for norm in norms for each in (norm.moving_mean, norm.moving_variance)]
    before, momenta = [each.numpy() for each in statistics], [norm.momentum for norm in norms]
    for done, batch in enumerate(np.array_split(x, -(-len(x) // _NORM_BATCH)) if norms else ()):
        for norm in norms:
            norm.momentum = done / (done + 1)  # The plain mean over the batches.
        model(batch, training=True)
    for norm, momentum in zip(norms, momenta, strict=True):
        norm.momentum = momentum
    for variable, old in zip(statistics, before, strict=True):
        variable.assign(old + strength * (variable.numpy() - old))


def _evened(probabilities: NDArray[np.float32], most: float) -> NDArray[np.float32]:
    """Gives the doubtful windows to classes that got few, by up to `most` in the logarithm."""
    classes = probabilities.shape[1]
    boost, evened = np.zeros(classes), probabilities
    for _ in range(20):
        boost = np.clip(boost - np.log(evened.mean(0) * classes + 1e-12) / 2, -most, most)
        evened = probabilities * np.exp(boost)
        evened /= evened.sum(1, keepdims=True)
    return evened


def _even_sample(y: NDArray[np.int64], found: NDArray[np.int64], seed: int) -> NDArray[np.int64]:
    rng, most = (
        np.random.default_rng(seed),
        _MOST_OVER_MEDIAN * int(np.median(np.bincount(y)[found])),
    )
    rows = np.concatenate([rng.permutation(np.flatnonzero(y == label))[:most] for label in found])
    return rng.permutation(rows)[:_NORM_WINDOWS]


def learn_unlabelled(
    calibrator: Calibrator,
    x: NDArray[np.float32],
    *,
    seed: int = 0,
    is_ood: NDArray[np.bool_] | None = None,
) -> PseudoLabels:
    """Adapts the calibrator's model to windows in order of time.

    Windows that are `is_ood` may be of no class at all, so they are given none to learn.
    """
    model, weights = calibrator.model, calibrator.model.get_weights()
    features = calibrator.features(x)
    before = calibrator.classify(features)
    y, classes = smoothed(before), before.shape[1]
    found = _found(y, classes)
    # Statistics describe a mix of activities. With half of them missing, they say nothing.
    if (strength := 2 * len(found) / classes - 1) > 0:
        estimate_norms(model, x[_even_sample(y, found, seed)], strength)
        adapted = calibrator.features(x)
        after = calibrator.classify(adapted)
        if np.mean(smoothed(after) != y) <= _MOST_CHANGED:
            features, y = adapted, smoothed(_evened(after, _MOST_BOOST * strength))
        else:
            model.set_weights(weights)
    familiar = np.ones(len(x), bool) if is_ood is None else ~is_ood
    used = np.flatnonzero(familiar & np.isin(y, _found(y[familiar], classes)))
    if len(used):
        calibrator.refit_last_layer(features[used], y[used])
    changed = calibrator.classify(features).argmax(1) != before.argmax(1)
    return PseudoLabels(y, used, float(changed.mean()))
