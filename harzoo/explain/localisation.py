"""Finding the span of an activity inside a longer window, and scoring what was found."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import uniform_filter1d

from harzoo.errors import DataError

Spans = NDArray[np.int64]
_SMOOTHING = 1 / 32  # Of the window: bridges the zero crossings of a movement.
_REFINEMENTS = 8


@dataclass(frozen=True)
class Overlap:
    """Intersection over union with the true spans, averaged over the windows.

    Attributes:
        found: Of the spans that were found.
        chance: Expected of spans as long as those, placed at random.
        whole_window: Of answering with the whole window.
    """

    found: float
    chance: float
    whole_window: float


def _best_span(gains: NDArray[np.float64]) -> tuple[int, int]:
    """The stretch with the largest sum."""
    totals = np.concatenate([[0], np.cumsum(gains)])
    stop = int(np.argmax(totals - np.minimum.accumulate(totals)))
    return int(np.argmin(totals[: stop + 1])), stop


def _span(relevance: NDArray[np.float64]) -> tuple[int, int]:
    """Fits one high stretch on a low ground, cutting halfway between the two levels."""
    if np.ptp(relevance) <= 1e-6 * np.abs(relevance).max():
        return 0, len(relevance)
    threshold = relevance.mean()
    for _ in range(_REFINEMENTS):
        start, stop = _best_span(relevance - threshold)
        outside = np.concatenate([relevance[:start], relevance[stop:]])
        threshold = (relevance[start:stop].mean() + outside.mean()) / 2
    return start, stop


def localise(relevance: ArrayLike) -> Spans:
    """The one stretch of each window in which relevance is high.

    Args:
        relevance: (windows, samples), from `class_activation`, or for other models from
            `Attribution.over_time()`.

    Returns:
        (windows, 2): the first and past-the-last sample; the whole window where nothing stands out.

    >>> localise([[0, 0, 1, 1, 1, 0]]).tolist()
    [[2, 5]]
    """
    values = np.asarray(relevance, np.float64)
    if values.ndim != 2 or not values.size or not np.isfinite(values).all():
        raise DataError(
            f"`relevance` must be finite, of the shape (windows, samples). Received: {values.shape}"
        )
    width = int(values.shape[1] * _SMOOTHING) | 1
    # The root keeps one sharp peak from hiding the rest of the activity.
    smooth = uniform_filter1d(values - values.min(1, keepdims=True), width, axis=1)
    return np.array([_span(row) for row in np.sqrt(np.maximum(smooth, 0))], np.int64)


def _iou(start: ArrayLike, stop: ArrayLike, true: Spans) -> NDArray[np.float64]:
    shared = np.maximum(np.minimum(stop, true[..., 1]) - np.maximum(start, true[..., 0]), 0)
    return shared / (np.subtract(stop, start) + true[..., 1] - true[..., 0] - shared)


def span_overlap(found: ArrayLike, true: ArrayLike, window: int) -> Overlap:
    """Scores spans against the true ones.

    Windows whose true span is empty hold no activity to find, and are left out.

    Args:
        found: (windows, 2) spans, as `localise` gives them.
        true: The same shape, as in `Windows.span`.
        window: Samples in a window.

    Returns:
        The mean intersection over union, beside that of chance.

    >>> span_overlap([[2, 6]], [[2, 4]], window=10).found
    0.5
    """
    found, true = np.asarray(found), np.asarray(true)
    for spans in (found, true):
        shaped = spans.dtype.kind in "iu" and spans.size and spans.shape == (*found.shape[:1], 2)
        if (
            not shaped
            or spans.min() < 0
            or spans.max() > window
            or (spans[:, 1] < spans[:, 0]).any()
        ):
            raise DataError(
                "Spans must be (windows, 2) whole numbers, as many found as true, with "
                f"0 <= start <= stop <= {window}. Received: {spans.tolist()!r:.100}"
            )
    scored = true[:, 1] > true[:, 0]
    if not scored.any():
        raise DataError("At least one true span must hold a sample. Received only empty ones.")
    found, true = found[scored].astype(np.int64), true[scored].astype(np.int64)
    chance = []
    for length, span in zip(found[:, 1] - found[:, 0], true, strict=True):
        starts = np.arange(window - length + 1)
        chance.append(_iou(starts, starts + length, span).mean())
    return Overlap(
        found=float(_iou(found[:, 0], found[:, 1], true).mean()),
        chance=float(np.mean(chance)),
        whole_window=float(_iou(0, window, true).mean()),
    )
