"""Where the benchmarks find data and leave results."""

import hashlib
import json
import os
import platform
import subprocess
import sys
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "benchmarks" / "results"
CACHE = ROOT / "benchmarks" / ".cache"
REAL_DATA = Path(os.environ.get("HARZOO_TEST_DATA", ROOT.parent / "shared" / "data"))
# Variables that a timed process must not inherit.
TUNING = ("TF_", "OMP_", "OPENBLAS_", "MALLOC_")

Row = dict[str, Any]


def row(
    measure: str,
    value: float,
    unit: str,
    *,
    at_most: float | None = None,
    at_least: float | None = None,
) -> Row:
    """A measured value, beside its target if it has one."""
    target, met = "", None
    if at_most is not None:
        target, met = f"at most {at_most:g}", bool(value <= at_most)
    if at_least is not None:
        target, met = f"at least {at_least:g}", bool(value >= at_least)
    return {
        "measure": measure,
        "value": float(f"{value:.4g}"),
        "unit": unit,
        "target": target,
        "met": met,
    }


def cached(key: tuple[object, ...], measure: Callable[[], Any]) -> Any:
    """A result that is kept as JSON, so that a benchmark can be stopped and run again."""
    path = CACHE / f"{key[0]}-{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.json"
    if not path.exists():
        result = measure()
        print(*key, result, flush=True)
        CACHE.mkdir(exist_ok=True)
        path.write_text(json.dumps(result), encoding="utf-8")
    return json.loads(path.read_text(encoding="utf-8"))


def checkout(release: str, folder: Path) -> Path:
    if Path(release).is_dir():
        return Path(release).resolve()
    folder.mkdir()
    archive = subprocess.check_output(["git", "archive", release], cwd=ROOT)
    subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    return folder


def wait_for(process: subprocess.Popen) -> tuple[int, float]:
    """The process's wait status, and its peak memory in GB."""
    _, status, usage = os.wait4(process.pid, 0)
    return status, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def versions() -> dict[str, str]:
    packages = ("harzoo", "tensorflow", "keras", "scikit-learn")
    return {"python": platform.python_version(), **{name: version(name) for name in packages}}


def report(topic: str, method: str, rows: list[Row]) -> None:
    """Prints the rows and writes them to `results/<topic>.json`."""
    for each in rows:
        outcome = {
            None: "",
            True: f" (met: {each['target']})",
            False: f" (MISSED: {each['target']})",
        }
        print(f"{each['measure']}: {each['value']:g} {each['unit']}{outcome[each['met']]}")
    RESULTS.mkdir(exist_ok=True)
    text = json.dumps({"method": method, "rows": rows}, indent=2, ensure_ascii=False)
    (RESULTS / f"{topic}.json").write_text(text + "\n", encoding="utf-8")
