"""How many events a model finds, how late, and with how many false alarms, as a stream would."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from harzoo.data.recording import Recording
from harzoo.evaluation.spread import clustered_interval
from harzoo.training.events.aim import Aim
from harzoo.training.events.alarms import Floats, Truth, rate_interval

MOST_LISTED = 100
_CURVE_POINTS = 60


def _recall_interval(found: NDArray[np.bool_], people: NDArray[np.intp]) -> list[float]:
    """One person's events are alike, so people are the sample where there are several."""
    exact = stats.binomtest(int(found.sum()), len(found)).proportion_ci()
    tested = np.bincount(people)
    wide = clustered_interval(np.bincount(people, found)[tested > 0], tested[tested > 0])
    return wide or [float(exact.low), float(exact.high)]


def _false_alarm_interval(counts: NDArray[np.intp], days: Floats) -> list[float]:
    """From each person's count and time; widened as far as they differ by more than chance."""
    counts, days, total = counts[days > 0], days[days > 0], counts.sum()
    spread = 1.0
    if total and len(days) > 1:
        expected = total * days / days.sum()
        spread = max(1.0, ((counts - expected) ** 2 / expected).sum() / (len(days) - 1))
    return list(rate_interval(total / spread, days.sum() / spread))


def _median_interval(values: Floats) -> list[float]:
    """From the order statistics; the whole range, where those are too few."""
    rank = max(0, int(stats.binom.ppf(0.025, len(values), 0.5)) - 1)
    return np.sort(values)[[rank, -1 - rank]].tolist()


def _curve(truth: Truth, scores: Floats) -> dict[str, list[float]]:
    peaks = truth.peaks(scores)
    levels = np.unique(np.quantile(peaks, np.linspace(0, 1, _CURVE_POINTS) ** 2, method="lower"))
    levels = levels[levels > 0][::-1]
    # At a low threshold alarms run together. That is no gain, so the count never falls.
    steps = np.unique(np.r_[levels, scores[truth.clear]])[::-1]
    counts = np.maximum.accumulate(truth.false_alarms(scores, steps))[np.isin(steps, levels)]
    return {
        "threshold": levels.round(4).tolist(),
        "recall": (peaks >= levels[:, None]).mean(axis=1).round(4).tolist(),
        "false_alarms_per_day": (counts / max(truth.days, 1e-9)).round(2).tolist(),
    }


def event_summary(
    truth: Truth,
    scores: Floats,
    hits: NDArray[np.bool_],
    on: NDArray[np.bool_],
    place: Callable[[Recording, int], dict[str, Any]],
) -> dict[str, Any]:
    """One class's entry in `metrics.json`.

    Args:
        truth: Its events in the test recordings.
        scores: Each window's score, as its threshold sees it.
        hits: The windows that reach the threshold.
        on: Those, and the windows that are bridged between them.
        place: Names a sample of a piece for the user.
    """
    pieces, signal, events = truth.pieces, truth.signal, truth.events
    people = np.unique([piece.subject or piece.trial for piece in pieces], return_inverse=True)[1]
    rows = np.arange(len(on))
    owner = truth.piece_of(rows)
    starts = (rows - truth.firsts[owner]) * truth.step
    false = np.flatnonzero(on & truth.clear & ((starts == 0) | ~np.roll(on, 1)))
    counts, clear = (
        np.bincount(people[owner[at]], minlength=len(pieces)) for at in (false, truth.clear)
    )
    found = np.array([hits[event.rows].any() for event in events], bool)
    delays = np.array(
        [
            (starts[event.rows][hits[event.rows].argmax()] + signal.window - event.start)
            for event, is_found in zip(events, found, strict=True)
            if is_found
        ]
    ) / (signal.rate or 1)
    missed = [(events[i], peak) for i, peak in enumerate(truth.peaks(scores)) if not found[i]]
    worst = false[np.argsort(-scores[false], kind="stable")[:MOST_LISTED]]

    def listed(piece: int, sample: int, score: float) -> dict[str, Any]:
        return {**place(pieces[piece], int(sample)), "probability": round(float(score), 4)}

    days = clear * truth.days / max(1, clear.sum())
    return {
        "events": len(events),
        "people": len({pieces[event.piece].subject for event in events} - {""}),
        "found": int(found.sum()),
        "recall": float(found.mean()) if events else None,
        "recall_interval": _recall_interval(found, people[[e.piece for e in events]])
        if events
        else None,
        "false_alarms": len(false),
        "hours": 24 * truth.days,
        "false_alarms_per_day": len(false) / truth.days if truth.days else None,
        "false_alarms_interval": _false_alarm_interval(counts, days) if truth.days else None,
        "alarm_share": truth.alarm_share(on),
        "delay": float(np.median(delays)) if len(delays) else None,
        "delay_interval": _median_interval(delays) if len(delays) else None,
        "curve": _curve(truth, scores) if events and truth.days else None,
        "missed_at": [listed(e.piece, e.start, peak) for e, peak in missed[:MOST_LISTED]],
        "false_alarms_at": [listed(owner[row], starts[row], scores[row]) for row in np.sort(worst)],
    }


def missed_aim(aim: Aim, summary: dict[str, Any]) -> list[str]:
    """A sentence, if the test recordings fall short."""
    if aim.recall is None:
        is_met = (summary["false_alarms_per_day"] or 0) <= (aim.false_alarms or 0)
    elif summary["recall"] is None:
        return ["The test recordings hold no such event. Hold out someone who has one."]
    else:
        is_met = summary["recall"] >= aim.recall
    return [] if is_met else [f"The test recordings miss the aim of {aim}."]
