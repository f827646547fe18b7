"""Runs every benchmark that has no result yet, then writes the docs: `python -m benchmarks`.

The timed ones need a quiet machine. Delete a file in `results/` to measure it again.
"""

import subprocess
import sys

from benchmarks.common import RESULTS

# Each writes `results/<its name>.json`. `accuracy` and `arena` find for themselves what is missing.
TOPICS = (
    "adaptation",
    "default_run",
    "events",
    "export_targets",
    "few_examples",
    "localisation",
    "own_takes",
    "plain_keras",
    "predict_scale",
    "repetitions",
    "search",
    "small_board",
    "timeline",
    "training_speed",
    "unknown",
)


def main() -> None:
    missing = [topic for topic in TOPICS if not (RESULTS / f"{topic}.json").exists()]
    for module in ("accuracy", "arena", *missing, "tables"):
        subprocess.run([sys.executable, "-m", f"benchmarks.{module}"], check=True)


if __name__ == "__main__":
    main()
