"""WHAR Arena on the datasets that are here whole: `python -m benchmarks.arena`.

Each dataset's folds go into `results/arena.json` as it finishes, and each fold into a cache, so the
command can be stopped and run again.
"""

import json

import harzoo
from benchmarks.common import CACHE, RESULTS
from benchmarks.suites import ARENA, ARENA_DATA, archive_of

RECORDS = RESULTS / "arena.json"


def read_folds() -> dict[str, dict[str, list[float]]]:
    """Each fold's macro F1, by model and dataset."""
    return json.loads(RECORDS.read_text(encoding="utf-8")) if RECORDS.exists() else {}


def main() -> None:
    records = read_folds()
    for name in ARENA_DATA:
        wanted = (model for model, datasets in ARENA.items() if name in datasets)
        # In one call, since each runs the forest too.
        if models := [model for model in wanted if name not in records.setdefault(model, {})]:
            given = {"datasets": {name: archive_of(name)["archive"]}}
            result = harzoo.benchmark(
                models=models, out=CACHE / "arena", overwrite=True, verbose=True, **given
            )
            for model in models:
                folds = result.metrics["datasets"][name]["models"][model]["folds"]
                records[model][name] = [round(score, 4) for score in folds]
            RECORDS.write_text(json.dumps(records, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
