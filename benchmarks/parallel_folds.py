"""What a second core gives `evaluate`: `python -m benchmarks.parallel_folds`."""

import tempfile
from pathlib import Path

from benchmarks.common import report, row
from benchmarks.default_run import run

METHOD = (
    "`harzoo evaluate watch --folds 4` (CompactHAR and the forest) from start to "
    "finish, with one single-threaded job and with two."
)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run("inspect", "watch", folder=folder)  # Prepares the dataset, so neither run pays for it.
        one, two = (
            run("evaluate", "watch", "--folds", 4, "--jobs", jobs, "--out", jobs, folder=folder)[0]
            for jobs in (1, 2)
        )
        first, second = (
            (folder / f"{jobs}/predictions.csv").read_text().splitlines() for jobs in (1, 2)
        )
    rows = [
        row("One job", one, "s"),
        row("Two jobs", two, "s"),
        row("Speed-up", one / two, "times", at_least=1.6),
        row("Predictions that differ", sum(map(str.__ne__, first, second)), "", at_most=0),
    ]
    report("parallel_folds", METHOD, rows)


if __name__ == "__main__":
    main()
