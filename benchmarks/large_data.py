"""`harzoo train` on ten times the data: `python -m benchmarks.large_data`. Linux only."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from benchmarks.common import Row, report, row

METHOD = (
    "`harzoo train --max-steps {steps}` with `HARZOO_MEMORY_MB=16`, on synthetic noisy waves of "
    "100 people in windows of 32 samples. Memory is the most that could not be paged out."
)


def _write(file: Path, count: int, channels: int, classes: int) -> int:
    rng = np.random.default_rng(0)
    y, x = rng.integers(classes, size=count), rng.standard_normal((count, 32, channels), np.float32)
    x[..., 0] += np.sin((0.2 + y[:, None] * 2.8 / classes) * np.arange(32), dtype=np.float32)
    np.savez(file, x=x, y=y, subject=np.arange(count) * 100 // count)
    return x.nbytes


def _train(count: int, channels: int, classes: int, steps: int) -> tuple[float, float, float]:
    """CPU seconds, GB of memory, and the copies of the windows in TMPDIR."""
    with tempfile.TemporaryDirectory() as name:
        size = _write(Path(name, "waves.npz"), count, channels, classes)
        settings = {"HARZOO_MEMORY_MB": "16", "TMPDIR": name}
        command = [sys.executable, "-m", "harzoo_cli", "train", "waves.npz", f"--max-steps={steps}"]
        before, memory, disk = psutil.Process().cpu_times(), 0, 0
        process = subprocess.Popen(command, cwd=name, env=os.environ | settings)
        while process.poll() is None:
            with suppress(OSError, psutil.Error):
                used = psutil.Process(process.pid).memory_info()
                memory = max(memory, used.rss - used.shared)
                disk = max(disk, sum(file.stat().st_size for file in Path(name).glob("*.windows")))
            time.sleep(0.1)
    if process.returncode:
        raise SystemExit(process.returncode)
    seconds = sum(psutil.Process().cpu_times()[2:4]) - sum(before[2:4])
    return seconds, memory / 1e9, disk / size


def measure(steps: int) -> Iterator[Row]:
    small, large = (_train(count, 3, 5, steps) for count in (200_000, 2_000_000))
    yield row("200,000 windows of 3 channels, CPU time", small[0], "s")
    yield row("Their memory", small[1], "GB")
    yield row("2,000,000 windows, CPU time", large[0] / small[0], "times that", at_most=3)
    yield row("Their memory, against the first", large[1] / small[1], "times", at_most=1.5)
    yield row("`TMPDIR`, with the forest's features", large[2], "times the windows", at_most=1)
    yield row("10,000 windows of 200 classes", _train(10_000, 3, 200, 300)[1], "GB", at_most=2)
    yield row("10,000 windows of 113 channels", _train(10_000, 113, 5, 300)[1], "GB", at_most=2)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=30_000)
    steps = parser.parse_args().steps
    report("large_data", METHOD.format(steps=steps), list(measure(steps)))
