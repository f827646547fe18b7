"""Searches beside the defaults and the papers' configurations, and memory over 50 tiny trials.

The searches take many hours on a CPU. Run it again after an interruption: finished trials and runs
in --folder are kept. Delete that folder after a change to the models.
"""

import argparse
import json
import shutil
import threading
from pathlib import Path

import numpy as np
import psutil

import harzoo
from benchmarks.common import CACHE, REAL_DATA, report, row

MODELS = ("self_attention_convlstm", "attnsense")
DATASETS = {
    "watch": {},
    "usc_had": {"archive": REAL_DATA / "archives" / "USC-HAD.zip", "step": 128},
    "wisdm": {"archive": REAL_DATA / "archives" / "WISDM_ar_latest.tar.gz", "step": 100},
}
# With XLA, whose compiled programs are what a process would pile up.
TINY = "mlp:units=8,epochs=1,jit_compile=true"


def score_on_test_people(make_run, out, dataset, **options):
    """The network's accuracy in percent. A run that is already there is not made again."""
    if not (out / "config.json").exists():
        make_run(dataset, out=out, unknown=False, verbose=True, **DATASETS[dataset], **options)
    scores = harzoo.open_run(out).metrics["models"]
    return next(100 * scores[name]["accuracy"] for name in scores if name != "forest")


def measure_searches(folder, model, **search_options):
    rows, over_defaults, over_paper = [], [], []
    for dataset in DATASETS:
        runs = folder / f"{model}-{dataset}"
        paper = score_on_test_people(
            harzoo.train, runs / "paper", dataset, model=f"{model}:recipe=paper"
        )
        defaults = score_on_test_people(harzoo.train, runs / "defaults", dataset, model=model)
        out = runs / f"tuned-{search_options['trials']}"
        tuned = score_on_test_people(harzoo.tune, out, dataset, models=model, **search_options)
        for label, score in (("the paper's", paper), ("defaults", defaults), ("search", tuned)):
            rows.append(row(f"{model} on {dataset}: {label}", score, "%"))
        over_defaults.append(tuned - defaults)
        over_paper.append(tuned - paper)
    return [
        *rows,
        row(f"{model}: least gain over the defaults", min(over_defaults), "points", at_least=-1),
        row(f"{model}: mean gain over the paper's", np.mean(over_paper), "points", at_least=3),
    ]


def record_peak_megabytes(folder, trials):
    """For each trial, the most memory that the command and its worker held together."""
    out, peaks, is_over = folder / "memory", {}, threading.Event()

    def watch():
        parent = psutil.Process()
        while not is_over.wait(0.2):
            try:
                trial = len(json.loads((out / ".harzoo-search.json").read_text())["trials"])
                held = sum(process.memory_info().rss for process in (parent, *parent.children()))
            except (FileNotFoundError, psutil.NoSuchProcess):
                continue
            peaks[trial] = max(peaks.get(trial, 0), held / 1e6)

    x = np.random.default_rng(0).normal(size=(100, 32, 3))
    np.savez(folder / "noise.npz", x=x, y=np.arange(100) % 2, subject=np.arange(100) // 20)
    shutil.rmtree(out, ignore_errors=True)
    threading.Thread(target=watch, daemon=True).start()
    # One more, as the last trial's peak would include the final training.
    options = {"models": TINY, "trials": trials + 1, "algorithm": "random", "verbose": True}
    harzoo.tune(folder / "noise.npz", out=out, **options)
    is_over.set()
    return [peaks[trial] for trial in range(1, trials + 1)]


def measure_memory(folder, trials):
    record = folder / f"memory-{trials}.json"
    if not record.exists():
        record.write_text(json.dumps(record_peak_megabytes(folder, trials)))
    peaks, fifth = json.loads(record.read_text()), max(trials // 5, 1)
    early, late = max(peaks[:fifth]), max(peaks[-fifth:])
    return [
        row(f"Peak memory in the first {fifth} of {trials} tiny trials", early, "MB"),
        row(f"Peak memory in the last {fifth}", late, "MB"),
        row("Growth of peak memory", 100 * (late / early - 1), "%", at_most=10),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=20)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--memory-trials", type=int, default=50)
    parser.add_argument("--memory-only", action="store_true")
    parser.add_argument("--folder", type=Path, default=CACHE / "search")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    rows = measure_memory(arguments.folder, arguments.memory_trials)
    method = "Memory is that of the command and one worker, in a search on synthetic noise. "
    if arguments.memory_only:
        method += "With `--memory-only`, what a search gains was not measured."
    else:
        options = {"trials": arguments.trials, "workers": arguments.workers}
        for model in MODELS:
            rows += measure_searches(arguments.folder, model, **options)
        method += (
            f"Accuracy is that of `harzoo tune --trials {arguments.trials}` beside `harzoo train`, "
            "on the same test people and with one seed."
        )
    report("search", method, rows)


if __name__ == "__main__":
    main()
