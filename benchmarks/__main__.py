"""Runs every benchmark that has no result yet, then writes the docs: `python -m benchmarks`.

The timed ones need a quiet machine. Delete a file in `results/` to measure it again.
"""

import subprocess
import sys

from benchmarks.common import RESULTS
from benchmarks.tables import TOPICS

# Their figures are quoted in docs/methods.md and docs/pretrained.md, and not generated.
QUOTED = ("unknown", "own_takes", "timeline", "repetitions", "adaptation", "few_examples")


def main() -> None:
    missing = [topic for topic in (*TOPICS, *QUOTED) if not (RESULTS / f"{topic}.json").exists()]
    for module in ("accuracy", "arena", *missing, "tables"):
        subprocess.run([sys.executable, "-m", f"benchmarks.{module}"], check=True)


if __name__ == "__main__":
    main()
