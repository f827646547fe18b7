"""Reading a dataset's files from a zip, a tar or a folder. No member is ever unpacked by name."""

import hashlib
import io
import os
import re
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO

from harzoo.data.wording import natural_sorted
from harzoo.errors import DataError

MAX_MEMBER_BYTES = 2e9

_MAX_NESTING = 2
# RuntimeError is how zipfile reports a password or an unknown compression.
_READ_ERRORS = (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile, tarfile.TarError)


class ArchiveError(DataError):
    """A fault in a dataset's files. The builder adds their place and how to get good ones."""


@dataclass(frozen=True)
class Layout:
    """Where a dataset is published, and what its download holds.

    Attributes:
        urls: Tried in order.
        file_names: What the download, and any archive within it, is called.
        members: A regular expression for the end of each wanted file's path.
        member_count: How many such files the whole dataset has.
        example: One such path, for messages.
    """

    urls: tuple[str, ...]
    file_names: tuple[str, ...]
    members: str
    member_count: int
    example: str

    def match(self, path: str) -> re.Match[str] | None:
        return re.search(rf"(?:^|/)({self.members})$", path, re.IGNORECASE)

    def is_archive(self, path: str) -> bool:
        return path.rpartition("/")[2].lower() in map(str.lower, self.file_names)


@dataclass(frozen=True)
class Member:
    """A file of a dataset. `fields` holds the named groups of `Layout.members`."""

    name: str
    size: int
    opener: Callable[[], IO[bytes] | None]
    fields: dict[str, str]

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        if self.size > MAX_MEMBER_BYTES:
            raise ArchiveError(
                f"{self.name} has {self.size / 1e9:.1f} GB, and the limit for one file is "
                f"{MAX_MEMBER_BYTES / 1e9:g} GB."
            )
        try:
            stream = self.opener()
            assert stream is not None  # Only regular files are listed.
            with stream:
                yield stream
        except _READ_ERRORS as error:
            raise ArchiveError(f"{self.name} cannot be read ({error}).") from error


def _list_files(path: Path, layout: Layout) -> list[Path]:
    if not path.is_dir():
        return [path]
    files: list[Path] = []
    visited = set()
    for folder, subfolders, names in os.walk(path, followlinks=True):
        if (real := Path(folder).resolve()) in visited:
            subfolders.clear()
            continue
        visited.add(real)
        paths = (Path(folder, name) for name in names)
        files += (p for p in paths if layout.match(p.as_posix()) or layout.is_archive(p.name))
    return sorted(file for file in files if file.is_file())


def fingerprint(path: Path, layout: Layout) -> str:
    """Differs between different copies: by a file's content, or a folder's sizes and dates."""
    if not (path.is_dir() or path.is_file()):
        raise ArchiveError("There is no such file or folder.")
    try:
        if path.is_file():
            with path.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256")
            # A loose file's name tells its subject or activity.
            if (match := layout.match(path.as_posix())) and match.groupdict():
                digest.update(match[1].encode())
            return digest.hexdigest()[:16]
        stats = ((str(file), file.stat()) for file in _list_files(path, layout))
        stamps = [(name, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns) for name, stat in stats]
    except OSError as error:
        raise ArchiveError(f"It cannot be read ({error.strerror}).") from error
    return hashlib.sha256(ascii(stamps).encode()).hexdigest()[:16]


def _list_archive(stream: IO[bytes], layout: Layout, stack: ExitStack) -> list[Member]:
    opening = stream.read(512)
    stream.seek(0)
    if not opening:
        raise ArchiveError("The file is empty.")
    if opening.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
        raise ArchiveError("It is a web page, not an archive.")
    try:
        if opening.startswith(b"PK"):
            zipped = stack.enter_context(zipfile.ZipFile(stream))
            return [
                Member(
                    one.filename.replace("\\", "/"), one.file_size, partial(zipped.open, one), {}
                )
                for one in zipped.infolist()
            ]
        if opening.startswith((b"\x1f\x8b", b"BZh", b"\xfd7zXZ")) or opening[257:262] == b"ustar":
            tar = stack.enter_context(tarfile.TarFile.open(fileobj=stream))
            files = (one for one in tar.getmembers() if one.isfile())
            return [Member(one.name, one.size, partial(tar.extractfile, one), {}) for one in files]
    except _READ_ERRORS as error:
        raise ArchiveError("The archive is cut short or damaged.") from error
    raise ArchiveError(f"It is neither a zip nor a tar archive, nor named like {layout.example}.")


def _select_members(
    entries: list[Member], layout: Layout, stack: ExitStack, depth: int
) -> list[Member]:
    entries = [entry for entry in entries if "__MACOSX/" not in entry.name]
    found: dict[str, tuple[str, Member]] = {}
    for entry in entries:
        if match := layout.match(entry.name):
            name = match[1]
            if name.lower() in found:
                raise ArchiveError(
                    f"It holds two copies of one file: {found[name.lower()][0]} and {entry.name}."
                )
            member = Member(name, entry.size, entry.opener, match.groupdict(""))
            found[name.lower()] = entry.name, member
    if found or depth > _MAX_NESTING:
        return [found[name][1] for name in natural_sorted(found)]
    for entry in entries:
        if layout.is_archive(entry.name):
            # Seeking within a compressed member would decompress it again for every file.
            copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            with entry.open() as stream:
                shutil.copyfileobj(stream, copy)
            copy.seek(0)
            try:
                inner = _list_archive(copy, layout, stack)
            except ArchiveError as error:
                raise ArchiveError(f"{entry.name}: {error}") from error
            if members := _select_members(inner, layout, stack, depth + 1):
                return members
    return []


def find_members(path: Path, layout: Layout, stack: ExitStack) -> list[Member]:
    """The dataset's files under `path`, in natural order, readable until `stack` closes."""
    try:
        if path.is_dir() or layout.match(path.as_posix()):
            entries = [
                Member(file.as_posix(), file.stat().st_size, partial(io.FileIO, file), {})
                for file in _list_files(path, layout)
            ]
        else:
            entries = _list_archive(stack.enter_context(path.open("rb")), layout, stack)
    except OSError as error:
        raise ArchiveError(f"It cannot be read ({error.strerror}).") from error
    return _select_members(entries, layout, stack, depth=0)
