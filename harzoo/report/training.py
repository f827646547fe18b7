"""Sentences on a training: its data, what was left out of it, and what the saved model learnt."""

from __future__ import annotations

import shlex
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from harzoo.applications.everyday import EVERYDAY
from harzoo.applications.recipe import steps_per_epoch
from harzoo.data.splits import Grouping, Split, describe_groups
from harzoo.data.windows import LabelledData
from harzoo.data.wording import abbreviate
from harzoo.training.spec import ModelSpec

if TYPE_CHECKING:
    from harzoo.training.pipeline import TrainedModel

ON_ENCODER = (
    f"Training started from the pretrained encoder `{EVERYDAY}`; --model compact_har alone starts "
    "from nothing."
)


def describe_windows(data: LabelledData) -> str:
    signal = data.windows.signal
    return (
        f"{data.name}: {len(data.windows):,} windows of {signal.window} samples and "
        f"{len(signal.channels)} channels, {len(signal.class_names)} classes."
    )


def describe_limits(specs: Iterable[ModelSpec], windows: int, forest_windows: int) -> list[str]:
    """A sentence for each model that does not learn from all of so many training windows."""
    sentences = []
    for spec in specs:
        recipe = spec.recipe
        drawn = steps_per_epoch(recipe, windows) * recipe.batch_size
        if drawn < windows:
            sentences.append(
                f"Each epoch of {spec.name} draws {drawn:,} of the {windows:,} training windows, "
                f"to stay within {recipe.max_steps:,} steps. --max-steps 0 or --epochs lifts that."
            )
    if 0 < forest_windows < windows:
        sentences.append(
            f"The forest learns from {forest_windows:,} of the {windows:,} training windows, even "
            "in people and classes. --forest-windows 0 lifts that."
        )
    return sentences


def _name_validation(trained: TrainedModel, by: Grouping) -> str:
    windows, train, validation = trained.windows, trained.network.train, trained.network.validation
    if by not in ("time", "window"):
        groups = getattr(windows, by)
        if np.isin(groups[validation], groups[train]).any():
            by = "window"
    return describe_groups(windows, validation, by)


def describe_fit(trained: TrainedModel, split: Split, doubt: str, saw_test: bool) -> str:
    """What the saved model learnt from. `doubt` is why its starting weights may know the test."""
    by = split.folds[0].by
    text = f"{ON_ENCODER} " if trained.model.name == EVERYDAY else ""
    text += "The saved model was fitted on " + describe_groups(
        trained.windows, trained.network.train, by
    )
    if len(trained.network.validation):
        text += f", with the epoch chosen on {_name_validation(trained, by)}"
    if trained.reserve:
        text += f", and its thresholds were chosen on {trained.reserve.who}"
    if not saw_test:
        usual = "The split is leaky." if split.leaky else "It has seen no test window."
        return f"{text}. {doubt or usual}"
    text += ". That includes the test data; the scores are of an earlier model without it."
    # The scores have the warnings on the earlier model's thresholds, and not those on these.
    for warnings in trained.thresholds.warnings.values() if trained.thresholds else ():
        text = " ".join([text, *warnings])
    return text


def suggest_events(classes: Sequence[str]) -> str:
    return (
        f"Rare and brief: {abbreviate(map(repr, classes))}. Accuracy says little of such a class. "
        "To find it at a recall that you choose, and count its false alarms, train with --event "
        f"{shlex.quote(classes[0])}"
    )
