"""The time and memory that `harzoo predict` takes for a day and for a week."""

import argparse
import operator
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import report, row, wait_for

COLUMNS = [f"{s}_{axis} ({u})" for s, u in (("acc", "g"), ("gyro", "rad/s")) for axis in "xyz"]


def hour_of_rows(rate):
    """An hour's clock in milliseconds, and the text after it in each row."""
    rng, seconds = np.random.default_rng(0), np.arange(3600 * rate) / rate
    waves = np.sin((2 + seconds // 60 % 5)[:, None] * seconds[:, None] + np.arange(6))
    values = 0.4 * waves + rng.normal(0, 0.05, waves.shape) + [1, 0, 0, 0, 0, 0]
    text = pd.DataFrame(values.round(4)).to_csv(header=False, index=False, lineterminator="\n")
    clock = np.rint(1e3 * seconds).astype(np.int64) + rng.integers(-2, 3, len(seconds))
    return clock, [f",{line}" for line in text.splitlines(keepends=True)]


def write_recording(path, hours, rate):
    """Writes an hour at a time: a child process would inherit this one's peak memory."""
    clock, rests = hour_of_rows(rate)
    with path.open("w", encoding="utf-8") as file:
        file.write(",".join(["epoch (ms)", *COLUMNS]) + "\n")
        for hour in range(hours):
            times = (1_700_000_000_000 + 3_600_000 * hour + clock).tolist()
            file.write("".join(map(operator.add, map(str, times), rests)))


def harzoo(*arguments):
    """Runs the command, and returns its seconds, peak gigabytes and output."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "harzoo_cli", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read()
        status, gigabytes = wait_for(process)
    if status:
        raise SystemExit(f"Failed: {' '.join(command)}")
    return time.perf_counter() - start, gigabytes, output


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=7, help="A day takes 0.5 GB of disk.")
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        run, recording = Path(folder, "run"), Path(folder, "days.csv")
        harzoo("train", "watch", "--epochs", 1, "--out", run)
        for days, rate in ((1, 100), (parser.parse_args().days, 100)):
            write_recording(recording, 24 * days, rate)
            seconds, gigabytes, output = harzoo("predict", run, recording)
            if abs(float(output.splitlines()[-1].split(",")[1]) - 86_400 * days) > 1:
                raise SystemExit("The timeline does not reach the recording's end.")
            length = f"{'a day' if days == 1 else f'{days} days'} at {rate} Hz"
            rows += [
                row(f"Time for {length}", seconds, "s"),
                row(f"Peak memory for {length}", gigabytes, "GB", at_most=2),
            ]
    report(
        "predict_scale",
        "The whole `harzoo predict` command, start-up included, with the default model on a "
        "synthetic CSV of 6 channels whose uneven clock has to be resampled to 50 Hz.",
        rows,
    )


if __name__ == "__main__":
    main()
