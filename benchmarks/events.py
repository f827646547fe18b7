"""Falls and freezes at `--recall 0.95`, with folds that test every person."""

import harzoo
from benchmarks.common import CACHE, REAL_DATA, report, row
from benchmarks.suites import archive_of

WEDA = REAL_DATA / "WEDA-FALL" / "dataset"
# Each with its event, its source and how to read it.
SETS = {
    "WEDA-FALL": (
        "fall",
        WEDA / "50Hz",
        {
            "pattern": "*/{subject}_*.csv",
            "labels": WEDA / "fall_timestamps.csv",
            "interval_label": "fall",
            "unlabelled": "other",
            "unlabelled_files": True,
        },
    ),
    "Daphnet": ("freeze", "daphnet", archive_of("daphnet")),
}
METHOD = (
    "`harzoo evaluate --recall 0.95` with one seed and three folds of people, on acted falls from "
    "the wrist † and on freezing of gait †."
)


def measure(name, event, source, options):
    if not (out := CACHE / "events" / name).exists():
        harzoo.evaluate(source, models="compact_har", event=event, folds=3, out=out, **options)
    for model, scores in harzoo.open_run(out).metrics["events"][event].items():
        more = (
            f"% of {scores['events']} found, with {scores['false_alarms_per_day']:,.0f} false "
            f"alarms a day that are on {scores['alarm_share']:.1%} of the time"
        )
        least = None if model == "forest" else 95
        yield row(f"{name}, `{model}`", round(100 * scores["recall"], 1), more, at_least=least)


if __name__ == "__main__":
    report("events", METHOD, [each for name in SETS for each in measure(name, *SETS[name])])
