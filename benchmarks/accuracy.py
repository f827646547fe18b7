"""Accuracy on unseen people: `python -m benchmarks.accuracy [SUITE...]`.

Each model's result goes into `results/accuracy.jsonl` as it finishes, and each fold into a cache,
so the command can be stopped and run again. Delete both to measure afresh.
"""

import argparse
import json
import time
from dataclasses import asdict
from itertools import chain, product, starmap
from typing import Any

from benchmarks.common import CACHE, RESULTS, versions
from benchmarks.suites import SUITES, Task
from harzoo.evaluation.baselines import BASELINES
from harzoo.evaluation.cross_validation import cross_validate
from harzoo.evaluation.metrics import summarise
from harzoo.training.spec import ModelSpec

RECORDS = RESULTS / "accuracy.jsonl"


def read_records() -> list[dict[str, Any]]:
    lines = RECORDS.read_text(encoding="utf-8").splitlines() if RECORDS.exists() else []
    return [json.loads(line) for line in lines]


def _record(suite: str, task: Task, name: str, seed: int, jobs: int | None) -> dict[str, Any]:
    windows, split = task.load()
    spec, began = None if name in BASELINES else ModelSpec.parse(name), time.process_time()
    models = {name: spec or name}
    results = cross_validate(windows, split.folds, models, seed=seed, jobs=jobs, store=CACHE)[name]
    seconds = (time.process_time() - began) / len(results)
    summary = summarise(windows, split.folds, results)
    print(f"{task.title} {name} seed {seed}: {summary['accuracy']:.1%}, {seconds:.0f} s a fold")
    return {
        "suite": suite,
        "data": task.title,
        "model": name,
        "seed": seed,
        "protocol": split.protocol,
        "leaky": split.leaky,
        "window": windows.signal.window,
        "step": windows.signal.step,
        "windows": summary["windows"],
        **{key: round(summary[key], 5) for key in ("accuracy", "macro_f1", "fold_mean_accuracy")},
        "folds": [round(fold["accuracy"], 5) for fold in summary["folds"]],
        "people": [round(person["accuracy"], 5) for person in summary["subjects"].values()],
        "recipe": spec and asdict(spec.recipe),
        "versions": versions(*(["aeon"] if name.endswith("rocket") else [])),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"Any of: {', '.join(SUITES)}.")
    parser.add_argument("--jobs", type=int)
    for name in ("data", "model", "seed"):
        parser.add_argument(f"--{name}", nargs="+", help="Only these.")
    arguments = parser.parse_args()
    wanted = arguments.data, arguments.model, arguments.seed
    for suite in arguments.suites or SUITES:
        for task, name, seed in chain.from_iterable(starmap(product, SUITES[suite])):
            key = task.title, name, seed
            done = {
                (r["data"], r["model"], r["seed"]) for r in read_records() if r["suite"] == suite
            }
            if key in done or any(
                only and str(k) not in only for k, only in zip(key, wanted, strict=True)
            ):
                continue
            record = _record(suite, task, name, seed, arguments.jobs)
            RESULTS.mkdir(exist_ok=True)
            with RECORDS.open("a", encoding="utf-8") as stream:
                stream.write(json.dumps(record) + "\n")


if __name__ == "__main__":
    main()
