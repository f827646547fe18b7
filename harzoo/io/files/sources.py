"""Finding the files in folders and archives. Nothing is unpacked to disk."""

import gzip
import io
import lzma
import os
import posixpath
import unicodedata
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from harzoo.data.ordering import natural_sorted
from harzoo.errors import DataError
from harzoo.io.files import limits
from harzoo.io.remarks import Remarks

WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_MAX_NESTING = 2
# A folder may hold more small archives than a process may keep open.
_HELD_IN_MEMORY_BYTES = 8 * 2**20
_DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, lzma.LZMAError, EOFError)


@dataclass(frozen=True)
class Source:
    """A file, on disk or in an archive.

    Attributes:
        name: Its path below the folder that the user gave; an archive counts as a folder.
        location: Its whole path.
        size: Bytes as stored, or unpacked where that is known.
    """

    name: str
    location: str
    size: int
    opener: Callable[[], Any]

    @property
    def suffix(self) -> str:
        return posixpath.splitext(self.name)[1].lower()

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with self.opener() as stream:
                yield stream
        except _DAMAGE as error:
            raise _damaged(self.name, error) from error
        except OSError as error:
            raise DataError(f"Cannot read {self.name}: {error.strerror or error}.") from error


def _damaged(name: str, error: Exception) -> DataError:
    return DataError(f"{name} is damaged or cut short ({error}). Copy or export it again.")


def _is_litter(name: str) -> bool:
    return name.startswith((".", "~$")) or name in ("__MACOSX", "Thumbs.db", "desktop.ini")


def _readable(path: str) -> str:
    text = os.fsencode(path).decode("utf-8", "replace").replace(os.sep, "/")
    return unicodedata.normalize("NFC", text)


def _on_disk(path: Path, base: Path) -> Source:
    name, location = _readable(str(path.relative_to(base))), _readable(str(path))
    return Source(name, location, path.stat().st_size, partial(path.open, "rb"))


def beside(source: Source, name: str) -> Source | None:
    """The file at this path from the same folder on disk, whether or not the user gave it."""
    path = Path(os.path.normpath(Path(source.location).parent / name))
    if not os.path.isfile(path):  # noqa: PTH113 (`Path.is_file` raises for a name that is too long)
        return None
    own = posixpath.normpath(PurePosixPath(source.name).parent / name)
    return replace(_on_disk(path, path.parent), name=own)


def _walk(folder: Path, base: Path, remarks: Remarks) -> Iterator[Source]:
    def unreadable(error: OSError) -> None:
        remarks.lose(_readable(error.filename), f"it cannot be read ({error.strerror})")

    seen = set()
    for parent, folders, files in os.walk(folder, followlinks=True, onerror=unreadable):
        real = Path(parent).resolve()
        if real in seen:  # A link back to a folder above.
            folders.clear()
            continue
        seen.add(real)
        folders[:] = natural_sorted(name for name in folders if not _is_litter(name))
        for path in (Path(parent, name) for name in natural_sorted(files) if not _is_litter(name)):
            if path.is_file():
                yield _on_disk(path, base)
            else:
                remarks.skipped[_readable(str(path.relative_to(base)))] = "it is not a regular file"


def _member_name(member: zipfile.ZipInfo) -> str:
    name = member.filename
    if not member.flag_bits & 0x800:  # macOS writes UTF-8 names without saying so.
        try:
            name = name.encode("cp437").decode("utf-8")
        except UnicodeError:
            name = member.filename
    return unicodedata.normalize("NFC", name.replace("\\", "/")).removeprefix("./").lstrip("/")


def _open_member(name: str, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
    try:
        return archive.open(member)
    except (RuntimeError, NotImplementedError) as error:
        cause = "it needs a password" if member.flag_bits & 1 else error
        raise DataError(f"Cannot unpack {name}: {cause}. Unpack it first.") from error


def _members(archive: Source, prefix: str, stack: ExitStack) -> Iterator[Source]:
    try:
        with archive.open() as stream:
            small = archive.size < _HELD_IN_MEMORY_BYTES
            content = io.BytesIO(stream.read()) if small else stack.enter_context(archive.opener())
        opened = stack.enter_context(zipfile.ZipFile(content))
    except (zipfile.BadZipFile, NotImplementedError, UnicodeError) as error:
        raise _damaged(archive.name, error) from error
    members = {_member_name(member): member for member in opened.infolist() if not member.is_dir()}
    limits.check_unpacked(archive.name, sum(m.file_size for m in members.values()), archive.size)
    for name in natural_sorted(members):
        if not any(map(_is_litter, name.split("/"))):
            opener = partial(_open_member, archive.name, opened, members[name])
            yield Source(
                prefix + name, f"{archive.location}/{name}", members[name].file_size, opener
            )


@contextmanager
def _gunzipped(source: Source) -> Iterator[gzip.GzipFile]:
    with source.open() as packed, gzip.GzipFile(fileobj=packed) as stream:
        yield stream


def _expand(source: Source, stack: ExitStack, depth: int, alone: bool) -> Iterator[Source]:
    limits.check_size(source.name, source.size, limits.MAX_FILE_BYTES)
    if source.suffix == ".zip" and depth < _MAX_NESTING:
        for member in _members(source, "" if alone else f"{source.name}/", stack):
            yield from _expand(member, stack, depth + 1, alone=False)
    elif source.suffix == ".gz":
        yield Source(source.name, source.location, source.size, partial(_gunzipped, source))
    else:
        yield source


def find_sources(paths: Sequence[Path], stack: ExitStack, remarks: Remarks) -> list[Source]:
    """Every file at or below `paths`. Archives stay open until `stack` closes."""
    for path in paths:
        if not (path.is_file() or path.is_dir()):
            state = "is not a regular file" if path.exists() else "does not exist"
            raise DataError(f"{path} {state}. Give a file or folder of recordings.")
    whole = list(dict.fromkeys(Path(os.path.normpath(path.absolute())) for path in paths))
    base = Path(os.path.commonpath([path if path.is_dir() else path.parent for path in whole]))
    found: list[Source] = []
    packed = unpacked = 0
    for path in whole:
        for file in _walk(path, base, remarks) if path.is_dir() else [_on_disk(path, base)]:
            packed += file.size
            for source in _expand(file, stack, 0, alone=len(whole) == 1 and path.is_file()):
                found.append(source)
                if source is not file:  # Archives count together, and with those that they hold.
                    unpacked += source.size
                    limits.check_unpacked(path.name, unpacked, packed)
                if len(found) > limits.MAX_FILES:
                    raise DataError(
                        f"{path} holds more than {limits.MAX_FILES:,} files, which is the limit. "
                        "Give the folder that holds the recordings."
                    )
    return found
