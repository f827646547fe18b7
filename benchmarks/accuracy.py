"""Accuracy on unseen people: `python -m benchmarks.accuracy`.

Each model's result goes into `results/accuracy.jsonl` as it finishes, and each fold into a cache,
so the command can be stopped and run again. Delete both to measure afresh.
"""

import argparse
import json
from typing import Any

from benchmarks.common import CACHE, RESULTS
from benchmarks.suites import ACCURACY, Task
from harzoo.evaluation.baselines import BASELINES
from harzoo.evaluation.cross_validation import cross_validate
from harzoo.evaluation.metrics import summarise
from harzoo.training.spec import ModelSpec

RECORDS = RESULTS / "accuracy.jsonl"


def read_records() -> dict[tuple[str, str], dict[str, Any]]:
    """By dataset and model."""
    lines = RECORDS.read_text(encoding="utf-8").splitlines() if RECORDS.exists() else []
    return {(record["data"], record["model"]): record for record in map(json.loads, lines)}


def measure(task: Task, name: str, jobs: int | None) -> dict[str, Any]:
    windows, split = task.load()
    models = {name: name if name in BASELINES else ModelSpec.parse(name)}
    results = cross_validate(windows, split.folds, models, jobs=jobs, store=CACHE)[name]
    summary = summarise(windows, split.folds, results)
    print(f"{task.name} {name}: {summary['accuracy']:.1%}", flush=True)
    return {
        "data": task.name,
        "model": name,
        "windows": summary["windows"],
        **{key: round(summary[key], 5) for key in ("accuracy", "macro_f1")},
        "people": [round(person["accuracy"], 5) for person in summary["subjects"].values()],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--data", nargs="+", help="Only these.")
    parser.add_argument("--model", nargs="+", help="Only these.")
    arguments = parser.parse_args()
    for task, name in ACCURACY:
        is_wanted = task.name in (arguments.data or [task.name])
        is_wanted &= name in (arguments.model or [name])
        if is_wanted and (task.name, name) not in read_records():
            record = measure(task, name, arguments.jobs)
            RESULTS.mkdir(exist_ok=True)
            with RECORDS.open("a", encoding="utf-8") as stream:
                stream.write(json.dumps(record) + "\n")


if __name__ == "__main__":
    main()
