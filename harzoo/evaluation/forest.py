"""The random forest that every score stands beside, in bounded time and memory."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harzoo.data.physics import pair_statistics
from harzoo.data.storage import RowsOf, allocate, chunks, memory_limit
from harzoo.data.windows import Windows

# From windows to the probability of each class.
Predict = Callable[[NDArray[np.float32]], NDArray[np.float32]]

FOREST_WINDOWS = 50_000
TREES = 300
_TREES_AT_A_TIME = 10
_NODE_BYTES = 64
_QUANTILES = (0.0, 0.1, 0.25, 0.5, 0.75, 0.9, 1.0)
_BANDS = 8


def _part_means(values: NDArray[np.floating], parts: int) -> list[NDArray[np.floating]]:
    return [part.mean(1) for part in np.array_split(values, parts, axis=1) if part.shape[1]]


def _features(x: NDArray[np.float64]) -> NDArray[np.float32]:
    mean, deviation = x.mean(1), x.std(1)
    centred = x - mean[:, None]
    columns = [
        mean,
        deviation,
        np.abs(np.diff(x, axis=1)).sum(1) / max(1, x.shape[1] - 1),
        *np.quantile(x, _QUANTILES, axis=1),
        *_part_means(np.abs(np.fft.rfft(centred, axis=1))[:, 1:], _BANDS),
        *_part_means(x, 4),
        pair_statistics(x),
    ]
    return np.concatenate(columns, axis=1, dtype=np.float32)


def window_features(
    x: NDArray[np.float32], rows: NDArray[np.int64] | None = None
) -> NDArray[np.float32]:
    """For each channel: mean, deviation, mean absolute change, 7 quantiles, 8 spectral bands and
    the means of 4 quarters. For each pair of channels: their correlation, and which leads."""
    chosen: Any = x if rows is None else RowsOf(x, rows)
    features = allocate((len(chosen), _features(x[:1].astype(np.float64)).shape[1]))
    for chunk in chunks(chosen):
        features[chunk] = _features(chosen[chunk].astype(np.float64))
    return features


def sample_evenly(windows: Windows, limit: int, seed: int) -> NDArray[np.int64]:
    """Up to `limit` rows, with as many of each person's every class as there are to give."""
    if not limit or len(windows) <= limit:
        return np.arange(len(windows))
    person = np.searchsorted(np.unique(windows.subject), windows.subject)
    shuffled = np.random.default_rng(seed).permutation(len(windows))
    group = (person * (windows.y.max() + 1) + windows.y)[shuffled]
    by_group = np.argsort(group, kind="stable")
    # Every group's first window is taken before any group's second, and so on.
    rank = np.empty(len(windows), np.int64)
    rank[by_group] = np.arange(len(windows)) - np.searchsorted(group[by_group], group[by_group])
    return np.sort(shuffled[np.argsort(rank, kind="stable")[:limit]])


def fit_forest(
    train: Windows, seed: int, limit: int, on_trees: Callable[[int], object] | None = None
) -> Predict:
    """Fits on at most `limit` windows, or on all for 0. `on_trees` is told of each few new trees.

    Each node holds a number for each class. The trees that do not fit in half of
    `HARZOO_MEMORY_MB` are grown when answers are asked for, and dropped; the answers are the same.
    """
    from sklearn.ensemble import RandomForestClassifier

    rows = sample_evenly(train, limit, seed)
    features, y = window_features(train.x, rows), train.y[rows]
    classes, state = np.unique(y), np.random.RandomState(seed)
    # A sample that is even in the classes must still know which are common.
    weight = np.bincount(train.y)[y] / np.bincount(y)[y] if len(rows) < len(train) else None

    def grow(state: np.random.RandomState) -> RandomForestClassifier:
        trees = RandomForestClassifier(_TREES_AT_A_TIME, random_state=state)
        trees.fit(features, y, weight)
        if on_trees:
            on_trees(_TREES_AT_A_TIME)
        return trees

    kept: list[RandomForestClassifier] = []
    nodes, most_nodes = 0, memory_limit() / 2 / (_NODE_BYTES + 8 * len(classes))
    while len(kept) * _TREES_AT_A_TIME < TREES and nodes < most_nodes:
        kept.append(grow(state))
        nodes += sum(tree.tree_.node_count for tree in kept[-1].estimators_)

    def predict(x: NDArray[np.float32]) -> NDArray[np.float32]:
        test_features, later_state = window_features(x), copy.deepcopy(state)
        total = np.zeros((len(x), len(train.signal.class_names)))
        for number in range(TREES // _TREES_AT_A_TIME):
            trees = kept[number] if number < len(kept) else grow(later_state)
            for chunk in chunks(test_features):
                total[chunk, classes] += trees.predict_proba(test_features[chunk])
        return (total * _TREES_AT_A_TIME / TREES).astype(np.float32)

    return predict
