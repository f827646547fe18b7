"""Bringing the records of a run from an earlier release into today's form, as it is opened.

The files are never rewritten. Each case has a frozen sample in `tests/stored`.
"""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from harzoo.applications.recipe import Recipe
from harzoo.data.options import DataOptions
from harzoo.workflows import run_format

# Earlier releases said only in the verdict what the split held out.
_HELD_OUT_BY = {"held-out people": "subject", "held-out recordings": "trial"}


def migrate_config(config: dict[str, Any]) -> dict[str, Any]:
    """Leaves out the data options and recipe fields that no longer exist.

    A recipe field that was added since takes `Recipe`'s default, so that default must mean "as
    before". If a lost option mattered, the windows' fingerprint shows it.
    """
    data = config["data"]
    known = DataOptions.__annotations__
    data["options"] = {name: value for name, value in data["options"].items() if name in known}
    if model := config.get("model"):
        names = {field.name for field in fields(Recipe)}
        model["recipe"] = {name: value for name, value in model["recipe"].items() if name in names}
    return config


def migrate_metrics(metrics: dict[str, Any]) -> dict[str, Any]:
    if "held_out_by" not in metrics:
        named = (by for words, by in _HELD_OUT_BY.items() if words in metrics["verdict"])
        metrics["held_out_by"] = next(named, None)
    return metrics


def list_written_files(record: Mapping[str, Any]) -> list[str]:
    """The files that a command wrote, by its `config.json`, or a benchmark's `metrics.json`."""
    if "written" in record:
        return list(record["written"])
    names = [run_format.CONFIG, run_format.METRICS, run_format.PREDICTIONS, run_format.REPORT]
    if "datasets" in record:
        of_datasets = [f"{dataset}/{name}" for dataset in record["datasets"] for name in names]
        return [run_format.METRICS, run_format.SCORES, run_format.REPORT, *of_datasets]
    if record["command"] != "evaluate":
        names += [run_format.KERAS_MODEL, run_format.TFLITE_MODEL]
        if record["data"]["source"] is not None:
            names.append(run_format.SAMPLE)
    if record["command"] == "tune":
        names += ["search.json", "trials.csv"]
    return names
