"""Reading a folder of many small files: `python -m benchmarks.many_files`."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.common import Row, report, row
from harzoo.io.files.limits import MAX_FILES

# With fewer, the search for copies has not reached its bound of memory.
FEW, MANY, ROWS = 10_000, 25_000, 400
METHOD = (
    f"`harzoo.read` on {FEW:,} and on {MANY:,} synthetic CSV files of {ROWS} rows, a file for the "
    "accelerometer and one for the gyroscope. The cost of a file is the difference's, and the "
    "memory at the limit is extrapolated from it."
)
_READ = """
import resource, sys, time
import harzoo
harzoo.read(sys.argv[1], pattern="{label}/{subject}_{trial}_*.csv")
print(time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024)
"""


def _read(folder: Path, takes: range) -> np.ndarray:
    """Adds the takes to the folder, and gives the CPU seconds and peak bytes of reading it."""
    rng, time = np.random.default_rng(takes.start), np.arange(ROWS) / 50
    for take in takes:
        (own := folder / f"D{take % 10}").mkdir(exist_ok=True)
        for sensor, mean in (("accel", [0, 0, 9.8]), ("gyro", [0, 0, 0])):
            header = ",".join(["time", *(f"{sensor}_{axis}" for axis in "xyz")])
            table = np.c_[time, rng.normal(mean, 1, (ROWS, 3))]
            file = own / f"U{take % 25}_R{take}_{sensor}.csv"
            np.savetxt(file, table, "%.4f", ",", header=header, comments="")
    return np.array(subprocess.check_output([sys.executable, "-c", _READ, folder]).split(), float)


def measure(folder: Path) -> Iterator[Row]:
    few, many = _read(folder, range(FEW // 2)), _read(folder, range(FEW // 2, MANY // 2))
    seconds, size = (many - few) / (MANY - FEW)
    yield row("CPU time for a file", round(1000 * seconds, 1), "ms")
    yield row("Memory for a file", round(size / 1000, 1), "KB")
    at_limit = many[1] + size * (MAX_FILES - MANY)
    yield row(f"Memory for {MAX_FILES:,} files", round(at_limit / 1e9, 1), "GB", at_most=4)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        report("many_files", METHOD, list(measure(Path(name))))
