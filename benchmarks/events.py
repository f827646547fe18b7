"""Falls, freezes and gestures at `--recall 0.95`, with folds that test every person.

The rule for thresholds and the extra windows of events were chosen on these same sets.
"""

import argparse
from pathlib import Path

import harzoo
from benchmarks import timeline
from benchmarks.common import CACHE, REAL_DATA, report, row
from benchmarks.corpora import corpus_data

ORDINARY = ("other", "no freeze", "null")
FOLDS = {"WEDA-FALL": 3, "Daphnet": 3, "gestures": 2}


def sets(weda):
    return {
        "Daphnet": timeline.SETS["Daphnet"],
        "gestures": lambda: corpus_data(REAL_DATA / "corpora/actrec_gestures.npz", 32, 16),
        "WEDA-FALL": lambda: harzoo.load_data(
            Path(weda, "50Hz"),
            pattern="*/{subject}_*.csv",
            labels=Path(weda, "fall_timestamps.csv"),
            interval_label="fall",
            unlabelled="other",
            unlabelled_files=True,
        ),
    }


def measure(name, load):
    if not (out := CACHE / "events" / name).exists():
        data = load()
        events = [one for one in data.windows.signal.class_names if one not in ORDINARY]
        models = ["compact_har", "forest"]
        harzoo.evaluate(
            data, models=models, event=events, recall=0.95, folds=FOLDS[name], jobs=1, out=out
        )
    by_class = harzoo.open_run(out).metrics["events"]
    for model in ("compact_har", "forest"):
        own = [by_model[model] for by_model in by_class.values()]
        found, total = (sum(scores[key] for scores in own) for key in ("found", "events"))
        title = f"{name}, {model}"
        yield row(f"{title}: recall of {total}", 100 * found / total, "%", at_least=90)
        yield row(f"{title}: false alarms", sum(s["false_alarms_per_day"] for s in own), "a day")
        yield row(f"{title}: alarm on", 100 * sum(s["alarm_share"] for s in own), "% of other time")
        yield row(f"{title}: delay", sum(s["delay"] or 0 for s in own) / len(own), "s")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weda", help="The folder `dataset` of joaojtmarques/WEDA-FALL.")
    loaders = sets(parser.parse_args().weda)
    rows = [each for name in reversed(loaders) for each in measure(name, loaders[name])]
    report("events", f"`evaluate` with its defaults and one seed. Folds by person: {FOLDS}.", rows)


if __name__ == "__main__":
    main()
