"""Recordings without labels, as `calibrate` reports on them."""

from __future__ import annotations

import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from harzoo.data.windows.labelled import LabelledData
from harzoo.report.page import Block, Caution, Section, Table
from harzoo.workflows import run_folder
from harzoo.workflows.experiment import Experiment, Results
from harzoo.workflows.run_folder import Run

NO_SCORE = "There is no score: without labels, nothing shows whether the model got better."


@dataclass(frozen=True, kw_only=True)
class Unscored(Experiment):
    """An experiment with no test. Its run keeps the training and test windows of `base`.

    Attributes:
        guessed: The windows that the model took for each class.
    """

    base: Run
    guessed: Mapping[str, int]

    def config(self, more: Mapping[str, Any]) -> dict[str, Any]:
        own, old = super().config({}), self.base.config
        return {
            **own,
            "signal": old["signal"],
            "data": {"command": old["command"], **old["data"]},
            **{key: old[key] for key in ("windows", "fit_all") if key in old},
            "model": more["model"],
            "calibration": {**more["calibration"], "data": own["data"]},
        }

    def metrics(self, results: Results, **extra: Any) -> dict[str, Any]:
        return {
            "format": run_folder.FORMAT,
            "protocol": self.split.protocol,
            "description": self.split.description,
            "verdict": NO_SCORE,
            "models": {},
            "comparisons": [],
            "guessed": self.guessed,
            **extra,
        }

    def sections(
        self, results: Results, metrics: Mapping[str, Any], more: list[Section]
    ) -> list[Section]:
        rows = [[name, f"{count:,}"] for name, count in self.guessed.items()]
        recording: list[Block] = [
            self.split.description,
            *map(Caution, self.data.warnings),
            Table(["Activity, as the model guessed it", "Windows"], rows),
            *self.data.notes,
        ]
        return [Section("The recording", recording), *more]

    def write_sample(self, folder: Path) -> None:
        if (sample := self.base.path / run_folder.SAMPLE).is_file():
            shutil.copyfile(sample, folder / sample.name)

    def kept_data(self) -> LabelledData | None:
        return self.base._data
