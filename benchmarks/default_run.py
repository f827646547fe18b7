"""A user's first commands, beside an earlier release: `python -m benchmarks.default_run`.

`--against` names that release, as a git revision or a checkout's folder.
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

from benchmarks.common import FIRST_RELEASE, ROOT, TUNING, Row, checkout, report, row, wait_for

LIGHT_COMMANDS = {
    "`harzoo --help`": "--help",
    "`harzoo list`": "list",
    "`harzoo inspect`": "inspect minute.csv",
    "`harzoo predict`": "predict watch_shoulder minute.csv",
    "Refusing a wrong path": "train nowhere",
    "Refusing a wrong model option": "train --model compact_har:width=0",
}
METHOD = (
    "`harzoo train --seed N` with {seeds} seeds, each a new process, in turn with release "
    "{release}. The dataset is prepared and Python's bytecode cached beforehand. Times are medians "
    "and memory the largest. Accuracy is on the two held-out people. The light commands are timed "
    "three times, on a synthetic minute at 100 Hz, in turn with importing TensorFlow and Keras."
)


def _python(
    arguments: list[str], folder: Path, source: Path, status: int = 0
) -> tuple[float, float, str]:
    hidden = (*TUNING, "PYTHONDONTWRITEBYTECODE")
    environment = {k: v for k, v in os.environ.items() if not k.startswith(hidden)}
    environment.setdefault("PYTHONPYCACHEPREFIX", str(folder / "bytecode"))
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


def _training_rows(now: Path, before: Path, release: Path, seeds: int) -> list[Row]:
    sources = {now: ROOT, before: release}
    runs = {folder: [] for folder in sources}
    for folder, source in sources.items():
        run("train", "--epochs", 1, folder=folder, source=source)
    for seed in range(seeds):
        for folder in (now, before) if seed % 2 else (before, now):
            flags = "--seed", seed, "--out", f"seed{seed}"
            runs[folder].append(run("train", *flags, folder=folder, source=sources[folder]))
    seconds, memory, stderr = zip(*runs[now], strict=True)
    earlier = median(each[0] for each in runs[before])
    lines = "".join(stderr).splitlines()
    noise = [line for line in lines if not line.startswith(("watch:", "Training"))]
    network, forest = _accuracies(now, "compact_har"), _accuracies(now, "forest")
    return [
        row("`harzoo train`, time", median(seconds), "s", at_most=90),
        row("The earlier release's time", earlier, "s"),
        row("Their ratio", median(seconds) / earlier, "", at_most=0.75),
        row("`harzoo train`, memory", max(memory), "GB", at_most=2),
        row("Lines of start-up noise", len(noise), "", at_most=0),
        row("Forest, mean accuracy", mean(forest), "%"),
        row("Network, mean accuracy", mean(network), "%", at_least=round(mean(forest), 1)),
        row("Network, worst seed", min(network), "%"),
        row("The earlier release's network", mean(_accuracies(before, "compact_har")), "%"),
    ]


def main(release: str = FIRST_RELEASE, seeds: int = 5) -> None:
    with tempfile.TemporaryDirectory() as name:
        now, before = Path(name, "now"), Path(name, "before")
        now.mkdir()
        before.mkdir()
        rows = _training_rows(now, before, checkout(release, Path(name, "release")), seeds)
        rows += _light_rows(now)
    report("default_run", METHOD.format(seeds=seeds, release=Path(release).name), rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", dest="release", default=FIRST_RELEASE)
    parser.add_argument("--seeds", type=int, default=5)
    main(**vars(parser.parse_args()))
