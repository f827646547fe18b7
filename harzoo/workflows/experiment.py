"""What every scored run starts from: its data, loaded and split before any training."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from harzoo.data.lineage import Lineage
from harzoo.data.origin import Data
from harzoo.data.splits import Split, make_split
from harzoo.data.windows import LabelledData, Windows
from harzoo.data.wording import warn_user
from harzoo.files import PathLike
from harzoo.io.cross_dataset import load_across
from harzoo.io.loading import load_windows, read_recordings
from harzoo.report.training import describe_limits, describe_windows
from harzoo.training.event_examples import choose_event_window
from harzoo.training.event_thresholds import Aim
from harzoo.training.spec import ModelSpec
from harzoo.workflows.destination import Destination
from harzoo.workflows.options import SavingOptions, TrainingOptions, command_line, data_text
from harzoo.workflows.progress import say

if TYPE_CHECKING:
    from harzoo.evaluation.events import EventTask


@dataclass(frozen=True)
class Experiment:
    """A command's data, split and destination.

    Attributes:
        source: DATA, as the user gave it.
        repeat: The shell command that repeats the run.
        cross_validation: The shell command that tests the same training on everyone, if any does.
        inherited: What the starting weights were fitted on.
        doubt: Why they may have seen the test data, if they may.
        events: If some classes are events.
        sources: With other data to test on, the DATA of `"train"` and of `"test"`.
    """

    command: str
    source: Data
    data_options: Mapping[str, Any]
    data: LabelledData
    split: Split
    seed: int
    destination: Destination
    repeat: str
    verbose: bool
    cross_validation: str = ""
    inherited: Lineage = field(default_factory=Lineage)
    doubt: str = ""
    events: EventTask | None = None
    sources: Mapping[str, Sequence[Data]] = field(default_factory=dict)

    @property
    def windows(self) -> Windows:
        return self.data.windows

    @property
    def warnings(self) -> list[str]:
        return [text for text in (*self.data.warnings, self.doubt) if text]

    def announce(self) -> None:
        if not self.verbose:
            warn_user(self.warnings)
        say(self.verbose, describe_windows(self.data))
        for warning in self.warnings:
            say(self.verbose, f"Warning: {warning}")

    def warn_of_limits(self, specs: Iterable[ModelSpec], forest_windows: int) -> Experiment:
        """Adds a warning for each model that will not learn from all of the training windows."""
        count = max(len(fold.train) for fold in self.split.folds)
        warnings = describe_limits(specs, count, forest_windows)
        return replace(self, data=self.data.add_warnings(warnings))


def _load_with_events(
    data: Data, data_options: Mapping[str, Any], aim: Aim
) -> tuple[LabelledData, Mapping[str, Any]]:
    """The data, and its options with a shorter window if the default one would lose the events."""
    loaded = load_windows(data, **data_options)
    lost, window = set(aim.events) - set(loaded.windows.signal.class_names), None
    if lost and loaded.recordings and data_options.get("window") is None:
        reading: Any = {k: v for k, v in data_options.items() if k not in ("window", "step")}
        window = choose_event_window(read_recordings(data, reading), lost)
    if window:
        data_options = {**data_options, "window": window}
        loaded = load_windows(data, **data_options)
        note = f"The window is shortened to {window} samples, because the events are brief."
        loaded = replace(loaded, notes=(*loaded.notes, note))
    aim.classes(loaded.windows.signal.class_names)  # Its advice is better than the split's.
    return loaded, data_options


def load_and_split(
    command: str,
    data: Data,
    data_options: Mapping[str, Any],
    settings: TrainingOptions,
    destination: Destination,
    flags: Mapping[str, Any],
    *,
    protocol: str | None = "holdout",
    folds: int | None = None,
    aim: Aim | None = None,
) -> Experiment:
    """Loads and splits the data, which refuses most mistakes before TensorFlow is imported.

    `flags` are the command's own, for the command line that repeats it. `aim` names any events.
    """
    if aim:
        loaded, data_options = _load_with_events(data, data_options, aim)
    else:
        loaded = load_windows(data, **data_options)
    split = make_split(
        loaded.windows,
        protocol,
        folds=folds,
        test_subjects=settings.test_subjects if isinstance(settings, SavingOptions) else (),
        allow_untrained_classes=settings.allow_untrained_classes,
        data_name=loaded.name,
    )
    events = None
    if aim:
        from harzoo.evaluation.events import EventTask

        events, flags = EventTask(aim, loaded, split.folds), {**flags, **aim.flags()}
    flags = {**data_options, **flags, **settings.flags()}
    if command == "evaluate":
        flags |= {"protocol": split.protocol, "folds": folds}
    return Experiment(
        command=command,
        source=data,
        data_options=data_options,
        data=loaded,
        split=split,
        seed=settings.seed,
        destination=destination,
        repeat=command_line([command, data], flags),
        verbose=settings.verbose,
        events=events,
    )


def load_for_other_test(
    sources: list[Data],
    tests: list[Data],
    test_archive: PathLike | None,
    data_options: Mapping[str, Any],
    settings: TrainingOptions,
    destination: Destination,
    flags: Mapping[str, Any],
) -> Experiment:
    """An evaluation whose one fold trains on all of `sources` and tests on all of `tests`."""
    test_options = {**data_options, "archive": test_archive}
    loaded, split = load_across(sources, tests, data_options, test_options)
    test_flags = {"test_data": list(map(data_text, tests)), "test_archive": test_archive}
    flags = {**test_flags, **data_options, **flags, **settings.flags()}
    return Experiment(
        command="evaluate",
        source=loaded,  # No one path holds these windows.
        data_options=data_options,
        data=loaded,
        split=split,
        seed=settings.seed,
        destination=destination,
        repeat=command_line(["evaluate", *sources], flags),
        verbose=settings.verbose,
        sources={"train": sources, "test": tests},
    )
