"""A user's first commands: `python -m benchmarks.default_run`.

`--against` names a git revision or a checkout's folder to time in turn. Its figures are printed.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import mean, median

import numpy as np

from benchmarks.common import ROOT, TUNING, Row, checkout, report, row, wait_for

LIGHT_COMMANDS = {
    "`harzoo --help`": "--help",
    "`harzoo list`": "list",
    "`harzoo inspect`": "inspect minute.csv",
    "`harzoo predict`": "predict everyday minute.csv",
    "Refusing a wrong path": "train nowhere",
}
METHOD = (
    "`harzoo train --seed N` with {seeds} seeds, each a new process, once the dataset is prepared. "
    "Times are medians and memory the largest. Accuracy is on the two held-out people. "
    "The light commands are timed three times, on a synthetic minute at 100 Hz, in turn with "
    "importing TensorFlow and Keras."
)


def _python(
    arguments: list[str], folder: Path, source: Path, status: int = 0
) -> tuple[float, float, str]:
    hidden = (*TUNING, "PYTHONDONTWRITEBYTECODE")
    environment = {k: v for k, v in os.environ.items() if not k.startswith(hidden)}
    environment["XDG_CACHE_HOME"] = tempfile.mkdtemp(dir=folder)  # No run profits from the last.
    environment.update(TFDS_DATA_DIR=str(folder / "datasets"), PYTHONPATH=str(source))
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, *arguments],
        cwd=folder,
        env=environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
    )
    stderr = process.stderr.read().decode()
    ended, gigabytes = wait_for(process)
    if os.waitstatus_to_exitcode(ended) != status:
        raise SystemExit(stderr)
    return time.perf_counter() - began, gigabytes, stderr


def run(
    *arguments: object, folder: Path, source: Path = ROOT, status: int = 0
) -> tuple[float, float, str]:
    """A command's seconds, peak memory in GB, and stderr."""
    return _python(["-m", "harzoo_cli", *map(str, arguments)], folder, source, status)


def _light_rows(folder: Path) -> list[Row]:
    values = np.random.default_rng(0).normal([0, 0, 1, 0, 0, 0], 0.2, (6000, 6))
    names = [
        f"{one}_{axis} ({unit})"
        for one, unit in [("acc", "g"), ("gyro", "rad/s")]
        for axis in "xyz"
    ]
    table, header = np.c_[np.arange(6000) / 100, values], ",".join(["time", *names])
    np.savetxt(folder / "minute.csv", table, "%.4f", ",", header=header, comments="")
    importing, seconds = [], {name: [] for name in LIGHT_COMMANDS}
    for _ in range(3):
        importing.append(_python(["-c", "import tensorflow, keras"], folder, ROOT)[0])
        for name, command in LIGHT_COMMANDS.items():
            status = int(name.startswith("Refusing"))
            seconds[name].append(run(*command.split(), folder=folder, status=status)[0])
    return [
        row("Importing TensorFlow and Keras", median(importing), "s"),
        *(
            row(name, median(times) / median(importing), "of that import", at_most=0.4)
            for name, times in seconds.items()
        ),
    ]


def _accuracies(folder: Path, model: str) -> list[float]:
    files = folder.glob("seed*/metrics.json")
    return [100 * json.loads(path.read_text())["models"][model]["accuracy"] for path in files]


def _training_rows(now: Path, other: Path | None, seeds: int) -> list[Row]:
    (before := now.with_name("before")).mkdir()
    run("inspect", "watch", folder=now)
    runs, others = [], []
    for seed in range(seeds):
        runs.append(run("train", "--seed", seed, "--out", f"seed{seed}", folder=now))
        if other:
            run("inspect", "watch", folder=before, source=other)
            command = "train", "--seed", seed, "--out", f"seed{seed}"
            others.append(run(*command, folder=before, source=other)[0])
    seconds = median(each[0] for each in runs)
    if other:
        print("Seconds:", [round(each[0], 1) for each in runs], "against", np.round(others, 1))
        print("Accuracy:", *(np.round(_accuracies(f, "compact_har"), 1) for f in (now, before)))
    lines = "".join(each[2] for each in runs).splitlines()
    noise = [line for line in lines if not line.startswith(("watch:", "Training", "Forest"))]
    network, forest = _accuracies(now, "compact_har"), _accuracies(now, "forest")
    return [
        row("`harzoo train`", seconds, "s", at_most=90),
        row("Its memory", max(each[1] for each in runs), "GB", at_most=2),
        row("Lines of start-up noise", len(noise), "", at_most=0),
        row("Forest, mean accuracy", mean(forest), "%"),
        row("Network, mean accuracy", mean(network), "%", at_least=round(mean(forest), 1)),
        row("Network, worst seed", min(network), "%"),
    ]


def main(against: str | None = None, seeds: int = 3) -> None:
    with tempfile.TemporaryDirectory() as name:
        (now := Path(name, "now")).mkdir()
        other = checkout(against, Path(name, "other")) if against else None
        rows = _training_rows(now, other, seeds) + _light_rows(now)
    report("default_run", METHOD.format(seeds=seeds), rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against")
    parser.add_argument("--seeds", type=int, default=3)
    main(**vars(parser.parse_args()))
