"""What all scored runs share: loaded and split data going in, a run folder coming out."""

from __future__ import annotations

import os
import platform
import shlex
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from harzoo.data.lineage import Lineage
from harzoo.data.origin import Data, path_of
from harzoo.data.splits.protocols import Split
from harzoo.data.windows import Windows
from harzoo.data.windows.labelled import LabelledData
from harzoo.data.windows.windows import place_of
from harzoo.evaluation.baselines import FOREST, FOREST_WINDOWS
from harzoo.evaluation.evidence import leads_over
from harzoo.files import PathLike, whole_folder, write_csv, write_json
from harzoo.report.page import Section, write_page
from harzoo.report.verdict import certainty, verdict
from harzoo.workflows import run_folder
from harzoo.workflows.destination import check_free
from harzoo.workflows.origins import dataset_of, digest_of
from harzoo.workflows.progress import say
from harzoo.workflows.run_data import PATH_OPTIONS, write_sample
from harzoo.workflows.run_folder import Run, open_run

if TYPE_CHECKING:
    from harzoo.evaluation.event_task import EventTask
    from harzoo.evaluation.metrics import FoldResult

Results = Mapping[str, Sequence["FoldResult"]]

_PACKAGES = ("harzoo", "tensorflow", "keras", "numpy", "scikit-learn", "tensorflow-datasets")
_COLUMNS = "model,fold,window,subject,trial,true,predicted,confidence,file,start"


def _data_text(data: Data) -> str:
    """Objects in memory are shown as the file that they can be saved to."""
    if isinstance(data, Windows | LabelledData | tuple):
        return "YOUR_WINDOWS.npz"
    return str(data) if path_of(data) else "YOUR_DATAFRAME.csv"


def command_line(words: Sequence[Data], options: Mapping[str, Any]) -> str:
    """The shell command for a call: `test_subject=[1]` gives `--test-subject 1`."""
    parts = ["harzoo", *map(_data_text, words)]
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if isinstance(value, Mapping):
            value = [f"{key}={'' if item is None else item}" for key, item in value.items()]
        if value is True:
            parts.append(flag)
        elif value is not None and value is not False:
            for item in value if isinstance(value, list | tuple) else [value]:
                parts += [flag, str(item)]
    return shlex.join(parts)


def _findable(value: Any) -> Any:
    """A path made absolute, so that the run can find it from anywhere; a name as it is."""
    if (path := path_of(value)) is None:
        return None
    return str(path.absolute()) if path.exists() else os.fspath(value)


@dataclass(frozen=True)
class Experiment:
    """A command's data, split and destination, all checked before any training.

    Attributes:
        repeat: The shell command that repeats the run.
        cross_validation: The shell command that tests the same training on everyone, if any does.
        inherited: What the starting weights were fitted on.
        doubt: Why they may have seen the test data, if they may.
        events: If some classes are events.
    """

    command: str
    source: Data
    data_options: Mapping[str, Any]
    data: LabelledData
    split: Split
    seed: int
    out: Path
    overwrite: bool
    repeat: str
    verbose: bool
    cross_validation: str = ""
    forest_windows: int = field(default=FOREST_WINDOWS, kw_only=True)
    inherited: Lineage = field(default_factory=Lineage, kw_only=True)
    doubt: str = field(default="", kw_only=True)
    events: EventTask | None = None

    @property
    def windows(self) -> Windows:
        return self.data.windows

    def announce(self) -> None:
        signal = self.windows.signal
        say(
            self.verbose,
            f"{self.data.name}: {len(self.windows):,} windows of {signal.window} samples and "
            f"{len(signal.channels)} channels, {len(signal.class_names)} classes.",
        )
        for warning in filter(None, (*self.data.warnings, self.doubt)):
            say(self.verbose, f"Warning: {warning}")

    def metrics(self, results: Results, **extra: Any) -> dict[str, Any]:
        from harzoo.evaluation.metrics import summarise
        from harzoo.evaluation.significance import compare

        is_partial = self.split.protocol == "holdout" and self.cross_validation
        models = {name: summarise(self.windows, self.split.folds, r) for name, r in results.items()}
        answers = {
            name: np.concatenate([one.probabilities.argmax(1) for one in own])
            for name, own in results.items()
        }
        for name, lead in leads_over(FOREST, self.windows, self.split.folds, answers).items():
            models[name]["over_forest"] = lead
        by_fold = {name: [f["accuracy"] for f in model["folds"]] for name, model in models.items()}
        return {
            "format": run_folder.FORMAT,
            "protocol": self.split.protocol,
            "description": self.split.description,
            **({"leaky": True} if self.split.leaky else {}),
            "verdict": verdict(models, self.split.held_out),
            "certainty": certainty(models),
            **({"cross_validation": self.cross_validation} if is_partial else {}),
            "models": models,
            "comparisons": compare(by_fold),
            **extra,
        }

    def config(self, more: Mapping[str, Any]) -> dict[str, Any]:
        options = {
            name: _findable(value) if name in PATH_OPTIONS else value
            for name, value in self.data_options.items()
            if value is not None
        }
        return {
            "format": run_folder.FORMAT,
            "command": self.command,
            "repeat": self.repeat,
            "data": {
                "name": self.data.name,
                "source": _findable(self.source),
                "options": options,
                **({"description": self.data.description} if self.data.description else {}),
                "fingerprint": self.windows.fingerprint(),
                "files": digest_of(self.source, self.data_options, self.windows),
            },
            "protocol": self.split.protocol,
            "seed": int(self.seed),
            "signal": self.windows.signal.to_dict(),
            "versions": {"python": platform.python_version(), **{p: version(p) for p in _PACKAGES}},
            **more,
        }

    def _prediction_rows(self, results: Results) -> Iterator[tuple[object, ...]]:
        windows, names = self.windows, self.windows.signal.class_names
        for model, by_fold in results.items():
            for fold, result in zip(self.split.folds, by_fold, strict=True):
                for index, output in zip(fold.test.tolist(), result.probabilities, strict=True):
                    who = windows.subject[index], windows.trial[index]
                    answer = names[windows.y[index]], names[output.argmax()], f"{output.max():.6f}"
                    yield model, fold.name, index, *who, *answer, *place_of(windows, index)

    def sections(
        self, results: Results, metrics: Mapping[str, Any], more: list[Section]
    ) -> list[Section]:
        from harzoo.report.events import event_sections
        from harzoo.report.mistakes import mistakes_section
        from harzoo.report.results import data_section, score_sections
        from harzoo.report.seeds import seeds_section

        histories = {name: [r.history for r in by_fold] for name, by_fold in results.items()}
        scores, *details = score_sections(metrics, histories)
        name, first = next(iter(results.items()))
        mistakes = mistakes_section(name, self.windows, self.split.folds, first)
        events = event_sections(metrics)
        return [
            *(events if self.events else ()),
            scores,
            *(() if self.events else events),
            *seeds_section(metrics),
            *details,
            *mistakes,
            *more,
            data_section(self.data),
        ]

    def write_sample(self, folder: Path) -> None:
        """For when the data's files are gone. A dataset can be downloaded again."""
        is_named = dataset_of(self.source) and not self.data_options.get("archive")
        if path_of(self.source) and not is_named:
            write_sample(folder, self.windows, self.split.folds[0])

    def kept_data(self) -> LabelledData | None:
        """What the run could not read again."""
        return None if path_of(self.source) else replace(self.data, recordings=None)

    def write(
        self,
        results: Results,
        config: Mapping[str, Any],
        add_files: Callable[[Path], tuple[dict[str, Any], list[Section]]] | None = None,
    ) -> Run:
        """Writes the run folder, whole or not at all.

        `add_files` writes more into it, and returns more metrics and sections of the report.
        """
        from harzoo.report.results import repeat_section

        with whole_folder(self.out) as folder:
            extra_metrics, extra_sections = add_files(folder) if add_files else ({}, [])
            metrics, full_config = self.metrics(results, **extra_metrics), self.config(config)
            write_json(folder / run_folder.METRICS, metrics)
            write_json(folder / run_folder.CONFIG, full_config)
            with (folder / run_folder.PREDICTIONS).open(
                "w", encoding="utf-8", newline=""
            ) as stream:
                write_csv(stream, _COLUMNS.split(","), self._prediction_rows(results))
            sections = [
                *self.sections(results, metrics, extra_sections),
                repeat_section(full_config),
            ]
            title = f"harzoo {self.command}: {self.data.name}"
            write_page(folder / run_folder.REPORT, title, metrics["verdict"], sections)
            # Another run may have taken the place while this one trained.
            check_free(self.out, self.overwrite)
        return replace(open_run(self.out), _data=self.kept_data())


def inputs_of(data: Data, data_options: Mapping[str, Any]) -> list[PathLike]:
    """The files that a run reads, which its output must not replace."""
    given = (data, *(data_options.get(name) for name in PATH_OPTIONS))
    return [path for each in given if each is not None and (path := path_of(each))]
