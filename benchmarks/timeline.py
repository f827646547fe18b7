"""Decoding with learnt durations against averaging, on the whole recordings of unseen people.

The decoder's constants were chosen on HAPT.
"""

import argparse
import itertools
import statistics

from benchmarks.common import CACHE, report, row
from benchmarks.suites import archive_of
from harzoo import load_data
from harzoo.data.splits import make_split
from harzoo.evaluation.cross_validation import cross_validate
from harzoo.evaluation.timelines import WholeRecordings
from harzoo.training.spec import ModelSpec

SEEDS, FOLDS = (0, 1, 2), 2
MEASURES = {
    "segment_f1": ("segment F1, %", 100),
    "minutes_error": ("minutes off", 1),
    "false_alarms_per_hour": ("false alarms an hour", 1),
}


def measure(epochs):
    data = load_data("hapt/transitions", **archive_of("hapt"))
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
        for key, (label, scale) in MEASURES.items():
            values, title = [scale * s[key] for s in scores], f"`{model}`, {way}: {label}"
            yield row(title, round(statistics.mean(values), 1), f"± {statistics.stdev(values):.1f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--epochs", type=int, default=6)
    epochs = parser.parse_args().epochs
    report(
        "timeline",
        f"HAPT † in {FOLDS} folds of people, with {len(SEEDS)} seeds and {epochs} epochs. "
        "Whole recordings with their unlabelled time, which should be called unknown.",
        list(measure(epochs)),
    )


if __name__ == "__main__":
    main()
