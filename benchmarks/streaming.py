"""A stream's timeline against `predict`'s and the mean of five, on unseen people.

The stream's lag was chosen on HAPT, Daphnet, the gestures and WEDA-FALL.
"""

import argparse
from unittest import mock

from benchmarks import events, timeline
from benchmarks.common import CACHE, report, row
from harzoo.data.splits import make_split
from harzoo.evaluation.cross_validation import cross_validate
from harzoo.evaluation.timelines import WholeRecordings
from harzoo.training.spec import ModelSpec

FOLDS, EPOCHS = 2, 6


def measure(name, data):
    folds = make_split(data.windows, "kfold", folds=FOLDS).folds
    spec = ModelSpec.parse(f"compact_har:epochs={EPOCHS}")
    # Most of WEDA-FALL's files have one label, for which `evaluate` would score no timeline.
    with mock.patch("harzoo.evaluation.timelines._labels_change", return_value=True):
        whole = WholeRecordings(data, folds)
    (results,) = cross_validate(
        whole.windows, whole.folds, {"": spec}, jobs=1, store=CACHE / "streaming"
    ).values()
    unknown = whole.unknown_scores(spec.recipe, 0)
    ways = {
        "mean of five": whole.scores(results, unknown, whole.smoothings(5)),
        "predict": whole.scores(results, unknown, whole.smoothings()),
        "stream": whole.scores(results, unknown, whole.smoothings(), live=True),
    }
    names = data.windows.signal.class_names
    brief = [one for one in names if one not in events.ORDINARY]
    for way, scores in ways.items():
        scores["recall"] = sum(scores["classes"][one]["segment_recall"] for one in brief) / len(
            brief
        )
        for key, margin in (("recall", 2), ("segment_f1", 5)):
            least = round(100 * ways["predict"][key] - margin, 1) if way == "stream" else None
            yield row(f"{name}, {way}: {key}", 100 * scores[key], "%", at_least=least)
        yield row(f"{name}, {way}: false segments", scores["false_alarms_per_hour"], "an hour")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weda", help="The folder `dataset` of joaojtmarques/WEDA-FALL.")
    sets = timeline.SETS | events.sets(parser.parse_args().weda)
    report(
        "streaming",
        f"compact_har, {FOLDS} folds by person, one seed, {EPOCHS} epochs. Recall is the share of "
        "true segments that are touched, as a mean over the classes but the null class.",
        [each for name, load in sets.items() for each in measure(name, load())],
    )


if __name__ == "__main__":
    main()
