"""Decoding with learnt durations against averaging, on the whole recordings of unseen people.

The decoder's constants were chosen on HAPT.
"""

import argparse
import itertools
import statistics

from benchmarks.common import CACHE, REAL_DATA, report, row
from harzoo import load_data
from harzoo.data.splits import make_split
from harzoo.evaluation.cross_validation import cross_validate
from harzoo.evaluation.timelines import WholeRecordings
from harzoo.training.spec import ModelSpec

SEEDS, FOLDS = (0, 1, 2), 2
MEASURES = {
    "segment_f1": ("segment F1", 100, "%"),
    "minutes_error": ("minutes off", 1, "min"),
    "false_alarms_per_hour": ("false alarms", 1, "an hour"),
}


SETS = {
    "Daphnet": lambda: load_data("daphnet", archive=REAL_DATA / "archives/dataset_fog_release.zip"),
    "HAPT": lambda: load_data("hapt/transitions", archive=REAL_DATA / "archives/HAPT.zip"),
}


def measure(name, epochs):
    data = SETS[name]()
    whole = WholeRecordings(data, make_split(data.windows, "kfold", folds=FOLDS).folds)
    models = {"compact_har": ModelSpec.parse(f"compact_har:epochs={epochs}"), "forest": "forest"}
    by_seed = [
        cross_validate(whole.windows, whole.folds, models, seed=seed, store=CACHE / "timeline")
        for seed in SEEDS
    ]
    ways = {"unsmoothed": 1, "averaged": 5, "decoded": None}
    unknown = [whole.unknown_scores(models["compact_har"].recipe, seed) for seed in SEEDS]
    for model, way in itertools.product(models, ways):
        smoothings = whole.smoothings(ways[way])
        scores = [
            whole.scores(results[model], own, smoothings)
            for results, own in zip(by_seed, unknown, strict=True)
        ]
        for key, (label, scale, unit) in MEASURES.items():
            values, title = [scale * s[key] for s in scores], f"{name}, {model}, {way}: {label}"
            yield row(title, statistics.mean(values), unit)
            yield row(f"{title}, deviation over seeds", statistics.stdev(values), unit)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--epochs", type=int, default=6)
    epochs = parser.parse_args().epochs
    report(
        "timeline",
        f"{FOLDS} folds by person, {len(SEEDS)} seeds, training shortened to {epochs} epochs. "
        "Whole recordings with their unlabelled time, which should be called unknown.",
        list(measure("HAPT", epochs)),
    )


if __name__ == "__main__":
    main()
