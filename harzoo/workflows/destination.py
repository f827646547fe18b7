"""Where a new run goes: choosing the folder, holding it, and replacing only harzoo's files."""

import glob
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from harzoo.data.origin import Data, name_of, path_of
from harzoo.errors import OutputError
from harzoo.files import PathLike, check_writable, contents, whole_folder
from harzoo.workflows.migrations import list_written_files
from harzoo.workflows.run_data import PATH_OPTIONS
from harzoo.workflows.run_format import CONFIG, METRICS

# `contents` overlooks these names, so a folder that holds nothing else is still free.
_LOCK, _FOLDS = ".harzoo-lock", ".harzoo-folds"
# What `export` and `explain` add to a run. It would describe the earlier model, so it goes too.
_DERIVED = re.compile(
    r"model(?=_)(_android|_ios|_web)?(_float32|_float16|_dynamic|_int8)?\.(tflite|h)"
    r"|explanation/(report\.html|sensors\.csv|spans\.csv)"
)


def list_files(folder: Path) -> list[str]:
    """The files in a folder and one level below, by their paths within it."""
    paths = (*folder.glob("*"), *folder.glob("*/*"))
    return sorted(path.relative_to(folder).as_posix() for path in paths if path.is_file())


def _find_earlier_files(folder: Path) -> list[str]:
    """What harzoo wrote in a run's or a benchmark's folder. Any other folder has nothing."""
    for name in (CONFIG, METRICS):
        with suppress(OSError, ValueError, KeyError, TypeError):
            record = json.loads((folder / name).read_text(encoding="utf-8-sig"))
            if "format" in record and "repeat" in record:
                written = list_written_files(record)
                return [f for f in list_files(folder) if f in written or _DERIVED.fullmatch(f)]
    return []


@dataclass(frozen=True)
class Destination:
    """The folder of a run that is still to be written."""

    path: Path
    overwrite: bool

    @property
    def folds_folder(self) -> Path:
        """Where finished folds are kept until the whole is written."""
        return self.path / _FOLDS

    @contextmanager
    def write(self, record: str = CONFIG) -> Iterator[Path]:
        """Yields a folder whose files replace the earlier run's, with `record` last."""
        earlier = _find_earlier_files(self.path) if self.overwrite else []
        with whole_folder(self.path, record=record, stale=map(glob.escape, earlier)) as folder:
            yield folder
            for name in list_files(folder):
                if name not in earlier and (self.path / name).exists():
                    raise OutputError(
                        f"{self.path / name} is in the way, and is no part of an earlier run. "
                        "Move it, or choose another --out."
                    )
        for emptied in {Path(name).parent for name in earlier if "/" in name}:
            with suppress(OSError):
                (self.path / emptied).rmdir()


def default_name(data: Data, suffix: str) -> str:
    path = path_of(data)
    name = path.resolve().stem if path else name_of(data).lower().replace("dataframe", "table")
    return f"{name}-{suffix}"


def inputs_of(data: Data, data_options: Mapping[str, Any]) -> list[PathLike]:
    """The files that a run reads, which its output must not replace."""
    given = (data, *(data_options.get(name) for name in PATH_OPTIONS))
    return [path for value in given if value is not None and (path := path_of(value))]


def _is_free(folder: Path) -> bool:
    """An empty folder, such as a new volume, is free."""
    return not folder.exists() or (folder.is_dir() and not contents(folder))


def _check_replaceable(folder: Path, overwrite: bool, inputs: Iterable[PathLike]) -> None:
    if _is_free(folder):
        return
    if not overwrite:
        raise OutputError(f"{folder} exists. Choose another --out, or pass --overwrite.")
    if not (earlier := _find_earlier_files(folder)):
        raise OutputError(
            f"{folder} is not a run folder, and --overwrite replaces only those. "
            "Choose another --out."
        )
    replaced = {(folder / name).resolve() for name in (".", *earlier)}
    for needed in map(Path, inputs):
        if needed.resolve() in replaced:
            raise OutputError(f"Replacing {folder} would delete {needed}. Choose another --out.")


def _remove_if_empty(folders: Iterable[Path]) -> None:
    with suppress(OSError):
        for folder in folders:
            folder.rmdir()


def _try_to_lock(folder: Path, stack: ExitStack) -> bool:
    """Locks the folder until `stack` closes, or until the process dies, however it does."""
    check_writable(folder, "--out")
    lock_file = folder.resolve() / _LOCK
    new_folders = [parent for parent in lock_file.parents if not parent.exists()]
    lock = FileLock(lock_file)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        return False
    stack.callback(_remove_if_empty, new_folders)
    stack.callback(lock_file.unlink, missing_ok=True)
    stack.callback(lock.release)
    return True


@contextmanager
def reserve_folder(
    out: PathLike | None, name: str, overwrite: bool, inputs: Iterable[PathLike] = ()
) -> Iterator[Destination]:
    """Holds `out`, or else a new folder `runs/name`, so that no other run can choose it.

    It refuses, before any work, a place where a run cannot or must not be written.
    """
    name = re.sub(r"[^\w.-]+", "_", name).strip("._")[:80]
    with ExitStack() as stack:
        if out is None and not overwrite:
            candidates = (Path("runs", name if n == 1 else f"{name}-{n}") for n in count(1))
            folder = next(one for one in candidates if _is_free(one) and _try_to_lock(one, stack))
        else:
            folder = Path("runs", name) if out is None else Path(out)
            _check_replaceable(folder, overwrite, inputs)
            if not _try_to_lock(folder, stack):
                raise OutputError(f"Another run is going to write {folder}. Choose another --out.")
        yield Destination(folder, overwrite)
