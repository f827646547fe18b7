"""Writing files and folders so that they appear whole or not at all."""

import csv
import errno
import json
import os
import secrets
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

from harzoo.errors import OutputError

PathLike = str | os.PathLike[str]

STOP_SIGNALS = [one for one in signal.Signals if one.name in ("SIGINT", "SIGTERM", "SIGHUP")]
# A failed write seldom names its file, so either disk may be the full one.
FULL_DISK_ADVICE = "Free some space for the output and in the temporary folder, which TMPDIR sets."

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_HIDDEN_PREFIX = ".harzoo-"
# A disk with less is as good as full: the files of a small run take about 1 MB.
_LEAST_FREE_BYTES = 2 * 2**20


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Holds Ctrl-C back until the end of a short block that it would leave half done."""
    if threading.current_thread() is not threading.main_thread():
        yield  # Only the main thread receives signals.
        return
    arrived: list[int] = []
    try:
        with ExitStack() as stack:
            for number in STOP_SIGNALS:
                handler = signal.getsignal(number)
                if callable(handler):
                    stack.callback(signal.signal, number, handler)
                    signal.signal(number, lambda number, _: arrived.append(number))
            yield
    finally:
        if arrived:
            signal.raise_signal(arrived[0])


def _temporary_path(folder: Path, suffix: str = "") -> Path:
    return folder / f"{_HIDDEN_PREFIX}{secrets.token_hex(4)}.partial{suffix}"


def cannot_write(target: Path, error: OSError) -> OutputError:
    advice = FULL_DISK_ADVICE if error.errno == errno.ENOSPC else "Choose another path."
    return OutputError(f"Cannot write {target}: {error.strerror or error}. {advice}")


def contents(folder: Path) -> list[Path]:
    """What is in a folder, but for unfinished writes and what a new volume comes with."""
    ignored = (_HIDDEN_PREFIX, "lost+found")
    return [path for path in folder.iterdir() if not path.name.startswith(ignored)]


def _room(folder: Path) -> int:
    return shutil.disk_usage(folder).free


def check_writable(folder: Path, flag: str) -> None:
    """Refuses, before any work, a folder that cannot be made or written."""
    absolute = folder.resolve()
    existing = next(path for path in (absolute, *absolute.parents) if path.exists())
    probe = _temporary_path(existing)
    try:
        probe.mkdir()
        probe.rmdir()
    except OSError as error:
        raise OutputError(
            f"Cannot write {folder}: {existing} is not a writable folder ({error.strerror}). "
            f"Choose another {flag}."
        ) from error
    if _room(existing) < _LEAST_FREE_BYTES:
        raise OutputError(
            f"Cannot write {folder}: its disk is full. Free some space, or choose another {flag}."
        )
    scratch = Path(tempfile.gettempdir())
    if _room(scratch) < _LEAST_FREE_BYTES:
        raise OutputError(
            f"The temporary folder {scratch} is full. Free some space, or set TMPDIR to another."
        )


@contextmanager
def whole_files(paths: Iterable[PathLike]) -> Iterator[list[Path]]:
    """Yields a temporary path for each of `paths`. None is replaced until all are written."""
    targets = [Path(path).absolute() for path in paths]
    for target in targets:
        if target.is_dir():
            raise OutputError(f"Cannot write {target}: it is a folder. Give a file name.")
    # The suffix is kept because Keras and Matplotlib choose the format by it.
    temporaries = [_temporary_path(target.parent, target.suffix) for target in targets]
    try:
        for target in targets:
            target.parent.mkdir(parents=True, exist_ok=True)
        yield temporaries
        with uninterrupted():
            for temporary, target in zip(temporaries, targets, strict=True):
                temporary.replace(target)
    except OSError as error:
        raise cannot_write(Path(os.path.commonpath(targets)), error) from error
    finally:
        for temporary in temporaries:
            with suppress(OSError):
                temporary.unlink()


@contextmanager
def whole_file(path: PathLike) -> Iterator[Path]:
    """Yields a temporary path that becomes `path` if the block succeeds."""
    with whole_files([path]) as (temporary,):
        yield temporary


def _move_files(source: Path, target: Path, record: str | None, stale: Iterable[str]) -> None:
    names = [path.relative_to(source) for path in source.rglob("*") if path.is_file()]
    names.sort(key=lambda name: name.as_posix() == record)
    for name in names:
        if (target / name).is_dir():
            raise OutputError(f"Cannot write {target / name}: it is a folder. Move it away.")
        (target / name).parent.mkdir(parents=True, exist_ok=True)
    if record:
        (target / record).unlink(missing_ok=True)
    for pattern in stale:
        for path in list(target.glob(pattern)):
            if path.is_file() and not path.is_relative_to(source):
                path.unlink()
    for name in names:
        (source / name).replace(target / name)


@contextmanager
def whole_folder(
    path: PathLike, *, record: str | None = None, stale: Iterable[str] = ()
) -> Iterator[Path]:
    """Yields a temporary folder whose files move into the folder `path` if the block succeeds.

    They replace files of the same names, and all others stay.

    Args:
        record: The file that marks the folder as complete. Its old copy goes first and the new one
            comes last, so old and new files are never taken for one whole.
        stale: Names or glob patterns of an earlier output's files, which are deleted.
    """
    target = Path(path).resolve()
    is_new = not target.exists()
    # It lies inside the target, since no file can be renamed into a mount point from outside.
    temporary = _temporary_path(target)
    try:
        temporary.mkdir(parents=True)
        yield temporary
        with uninterrupted():
            _move_files(temporary, target, record, stale)
    except OSError as error:
        raise cannot_write(target, error) from error
    finally:
        with uninterrupted(), suppress(OSError):
            shutil.rmtree(temporary)
            if is_new:
                target.rmdir()  # This fails, as it should, unless the folder is empty.


def write_json(path: Path, value: Any) -> None:
    with whole_file(path) as temporary:
        text = json.dumps(value, indent=2, ensure_ascii=False, allow_nan=False)
        temporary.write_text(text + "\n", encoding="utf-8")


def _escape_formula(value: object) -> object:
    if not isinstance(value, str) or not value.startswith(_FORMULA_STARTS):
        return value
    is_negative_number = value[0] == "-" and value[1:].isdecimal()
    return value if is_negative_number else "'" + value


def write_csv(stream: TextIO, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Writes CSV in which text that a spreadsheet would run as a formula gets a leading `'`."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_escape_formula, header))
    writer.writerows(map(_escape_formula, row) for row in rows)
