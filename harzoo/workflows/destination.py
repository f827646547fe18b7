"""Deciding where a new run goes, and holding that place while it trains."""

import hashlib
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from harzoo.errors import OutputError
from harzoo.files import PathLike, check_writable, contents, hidden_file
from harzoo.workflows.run_folder import CONFIG, METRICS, PREDICTIONS, SCORES

_held: ContextVar[tuple[ExitStack, set[Path]] | None] = ContextVar("held", default=None)


@contextmanager
def reserving() -> Iterator[None]:
    """No other run can choose a folder that is chosen in the block, or decorated function."""
    with ExitStack() as stack:
        stack.callback(_held.reset, _held.set((stack, set())))
        yield


def _tidy(lock: FileLock, made: list[Path]) -> None:
    with suppress(OSError):
        Path(lock.lock_file).unlink()
    lock.release()
    with suppress(OSError):
        for folder in made:
            folder.rmdir()


def _reserve(folder: Path) -> bool:
    """The system lets go of the lock when its process dies, however it does."""
    if (held := _held.get()) is None or (folder := folder.resolve()) in held[1]:
        return True
    path = hidden_file(folder, f"{hashlib.sha256(bytes(Path(folder.name))).hexdigest()[:8]}.lock")
    made, lock = [parent for parent in path.parents if not parent.exists()], FileLock(path)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        return False
    except (OSError, NotImplementedError):  # Some network disks have no locks.
        pass
    held[0].callback(_tidy, lock, made)
    held[1].add(folder)
    return True


def check_free(folder: Path, overwrite: bool) -> None:
    """An empty folder, such as a new volume, is free."""
    if not folder.exists() or (folder.is_dir() and not contents(folder)):
        return
    if not overwrite:
        raise OutputError(f"{folder} exists. Choose another --out, or pass --overwrite.")
    kinds = (CONFIG, PREDICTIONS), (METRICS, SCORES)
    if not any(all((folder / name).is_file() for name in names) for names in kinds):
        raise OutputError(
            f"{folder} is not a run folder, and --overwrite replaces only those. "
            "Choose another --out."
        )


def choose_folder(
    out: PathLike | None, default_name: str, overwrite: bool, inputs: Iterable[PathLike] = ()
) -> Path:
    """Where a new run goes. Refuses, before any work, a place where it cannot or must not."""
    if out is None:
        name = re.sub(r"[^\w.-]+", "_", default_name).strip("._")[:80]
        candidates = (Path("runs", name if n == 1 else f"{name}-{n}") for n in count(1))
        out = next(
            path for path in candidates if overwrite or (not path.exists() and _reserve(path))
        )
    folder = Path(out)
    check_free(folder, overwrite)
    for needed in (Path.cwd(), *map(Path, inputs)):
        if needed.exists() and needed.resolve().is_relative_to(folder.resolve()):
            raise OutputError(f"Replacing {folder} would delete {needed}. Choose another --out.")
    check_writable(folder, "--out")
    if not _reserve(folder):
        raise OutputError(f"Another run is going to write {folder}. Choose another --out.")
    return folder
