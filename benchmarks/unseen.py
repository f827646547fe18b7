"""The datasets that the preset `everyday` never trained on, and its scores with no examples."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.metrics import f1_score

import harzoo
from benchmarks.common import REAL_DATA
from benchmarks.corpora import corpus_data
from benchmarks.suites import archive_of
from harzoo.data.windows import LabelledData, Windows
from harzoo.io.loading import load_windows

CORPORA = {"mex": "mex_thigh.npz", "mhealth": "mhealth_chest_arm.npz"}
SCORED = ("still", "walking", "running")


@dataclass(frozen=True)
class Unseen:
    """A dataset, with the beginnings of the names of its activities that are in `SCORED`."""

    title: str
    placement: str
    still: tuple[str, ...] = ()
    walking: tuple[str, ...] = ()
    running: tuple[str, ...] = ()

    def find_class(self, activity: str) -> str:
        return next((name for name in SCORED if activity.startswith(getattr(self, name))), "other")


# HAPT, MHEALTH, `watch` and MEx chose the classifier's settings. The others chose nothing.
UNSEEN = {
    "hapt": Unseen("HAPT", "waist", ("sitting", "standing", "l"), ("walking",)),
    "mhealth": Unseen(
        "MHEALTH",
        "chest",
        ("standing", "sitting", "lying"),
        ("walking", "climbing"),
        ("jogging", "running"),
    ),
    "usc_had": Unseen(
        "USC-HAD",
        "hip",
        ("sitting", "standing", "sleeping", "elevator"),
        ("walking",),
        ("running",),
    ),
    "wisdm": Unseen(
        "WISDM 1.1",
        "pocket",
        ("sitting", "standing"),
        ("walking", "upstairs", "downstairs"),
        ("jogging",),
    ),
    "wharf": Unseen("WHARF", "wrist", walking=("walk", "climb", "descend")),
    "watch": Unseen("Shoulder exercises", "wrist"),
    "mex": Unseen("MEx", "thigh"),
}


def load_unseen(name: str) -> LabelledData:
    """The dataset in its default windows."""
    if name in CORPORA:
        return corpus_data(REAL_DATA / "corpora" / CORPORA[name], window=125, step=62)
    return load_windows(name, **archive_of(name))


def load_for_preset(name: str, signal: harzoo.SignalDescription) -> Windows:
    """The first accelerometer in a model's windows and units, with the dataset's own classes."""
    data = load_unseen(name)
    own = data.windows.signal
    assert data.recordings is not None
    recordings = harzoo.Recordings.from_pieces(data.recordings(), own.channels, own.class_names)
    recordings = recordings.select(channels=[channel.name for channel in own.channels[:3]])
    return load_windows(recordings, replace(signal, class_names=own.class_names)).windows


def score_answers(unseen: Unseen, windows: Windows, answers: np.ndarray) -> dict[str, Any]:
    """Scores class names, one for each window.

    `macro_f1` is over the windows and classes of `SCORED`, where "other" is a miss.
    `taken_for_steps` is the share of the other windows that were called walking or running.
    """
    true = np.array([unseen.find_class(name) for name in windows.signal.class_names])[windows.y]
    is_scored, present = true != "other", [name for name in SCORED if name in true]
    scores: dict[str, Any] = {"placement": unseen.placement, "windows": len(true)}
    if present:
        by_class = f1_score(true[is_scored], answers[is_scored], labels=present, average=None)
        scores["f1"] = dict(zip(present, by_class.tolist(), strict=True))
        scores["macro_f1"] = float(by_class.mean())
    if not is_scored.all():
        scores["taken_for_steps"] = float(np.isin(answers[~is_scored], SCORED[1:]).mean())
    return scores


def score_without_examples(model: harzoo.TFLiteModel) -> dict[str, dict[str, Any]]:
    """By dataset. Each window is answered alone, with no smoothing."""
    scores, names = {}, np.array(model.signal.class_names)
    for name, unseen in UNSEEN.items():
        windows = load_for_preset(name, model.signal)
        answers = names[model.predict(windows.x).argmax(1)]
        scores[unseen.title] = score_answers(unseen, windows, answers)
    return scores
