"""The files in folders, archives and workbooks. Nothing is unpacked to disk."""

import codecs
import csv
import datetime
import gzip
import io
import lzma
import os
import posixpath
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

import charset_normalizer
from python_calamine import CalamineError, CalamineWorkbook

from harzoo.data.remarks import NotARecording, Remarks
from harzoo.data.wording import natural_sorted
from harzoo.errors import DataError
from harzoo.io import limits

OpenFile = Callable[[Path, str], Any]

WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_MAX_NESTING = 2
# A folder may hold more small archives than a process may keep open.
_HELD_IN_MEMORY_BYTES = 8 * 2**20
_DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, lzma.LZMAError, EOFError)

# A log has too few words to tell all code pages apart, so only these are candidates.
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "big5"]
_UNICODE = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_CELL = re.compile(rb'[^,;\t\r\n"]+')
_WESTERN_TEXT = re.compile(r"(?:[ -~]|[°²³µº·±–’À-ÖØ-öø-ÿŒœ]{1,2}(?![^ -~]))*")
_ENOUGH_WORDS = 500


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
            raise _damage_error(self.name, error) from error
        except OSError as error:
            raise DataError(f"Cannot read {self.name}: {error.strerror or error}.") from error


def _damage_error(name: str, error: Exception) -> DataError:
    return DataError(f"{name} is damaged or cut short ({error}). Copy or export it again.")


def _is_litter(name: str) -> bool:
    return name.startswith((".", "~$")) or name in ("__MACOSX", "Thumbs.db", "desktop.ini")


def _printable_path(path: str) -> str:
    text = os.fsencode(path).decode("utf-8", "replace").replace(os.sep, "/")
    return unicodedata.normalize("NFC", text)


def _source_on_disk(path: Path, base: Path, open_file: OpenFile = open) -> Source:
    name, location = _printable_path(str(path.relative_to(base))), _printable_path(str(path))
    return Source(name, location, path.stat().st_size, partial(open_file, path, "rb"))


def find_beside(source: Source, name: str) -> Source | None:
    """The file at this path from the same folder on disk, whether or not the user gave it."""
    path = Path(os.path.normpath(Path(source.location).parent / name))
    if not os.path.isfile(path):  # noqa: PTH113 (`Path.is_file` raises for a name that is too long)
        return None
    relative = posixpath.normpath(PurePosixPath(source.name).parent / name)
    return replace(_source_on_disk(path, path.parent), name=relative)


def _walk(folder: Path, base: Path, remarks: Remarks, open_file: OpenFile) -> Iterator[Source]:
    def unreadable(error: OSError) -> None:
        remarks.lose(_printable_path(error.filename), f"it cannot be read ({error.strerror})")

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
                yield _source_on_disk(path, base, open_file)
            else:
                name = _printable_path(str(path.relative_to(base)))
                remarks.skipped[name] = "it is not a regular file"


def _member_name(member: zipfile.ZipInfo) -> str:
    name = member.filename
    if not member.flag_bits & 0x800:  # macOS writes UTF-8 names without saying so.
        with suppress(UnicodeError):
            name = name.encode("cp437").decode("utf-8")
    return unicodedata.normalize("NFC", name.replace("\\", "/")).removeprefix("./").lstrip("/")


def _open_member(name: str, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
    try:
        return archive.open(member)
    except (RuntimeError, NotImplementedError) as error:
        cause = "it needs a password" if member.flag_bits & 1 else error
        raise DataError(f"Cannot unpack {name}: {cause}. Unpack it first.") from error


def _archive_members(archive: Source, prefix: str, stack: ExitStack) -> Iterator[Source]:
    try:
        with archive.open() as stream:
            small = archive.size < _HELD_IN_MEMORY_BYTES
            content = io.BytesIO(stream.read()) if small else stack.enter_context(archive.opener())
        opened = stack.enter_context(zipfile.ZipFile(content))
    except (zipfile.BadZipFile, NotImplementedError, UnicodeError) as error:
        raise _damage_error(archive.name, error) from error
    members = {_member_name(member): member for member in opened.infolist() if not member.is_dir()}
    limits.check_unpacked(archive.name, sum(m.file_size for m in members.values()), archive.size)
    for name in natural_sorted(members):
        if not any(map(_is_litter, name.split("/"))):
            opener = partial(_open_member, archive.name, opened, members[name])
            yield Source(
                prefix + name, f"{archive.location}/{name}", members[name].file_size, opener
            )


@contextmanager
def _open_gzip(source: Source) -> Iterator[gzip.GzipFile]:
    with source.open() as packed, gzip.GzipFile(fileobj=packed) as stream:
        yield stream


def _expand_archives(source: Source, stack: ExitStack, depth: int, alone: bool) -> Iterator[Source]:
    limits.check_size(source.name, source.size, limits.MAX_FILE_BYTES)
    if source.suffix == ".zip" and depth < _MAX_NESTING:
        for member in _archive_members(source, "" if alone else f"{source.name}/", stack):
            yield from _expand_archives(member, stack, depth + 1, alone=False)
    elif source.suffix == ".gz":
        yield Source(source.name, source.location, source.size, partial(_open_gzip, source))
    else:
        yield source


def find_sources(
    paths: Sequence[Path], stack: ExitStack, remarks: Remarks, open_file: OpenFile = open
) -> list[Source]:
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
        alone = len(whole) == 1 and path.is_file()
        files = (
            _walk(path, base, remarks, open_file)
            if path.is_dir()
            else [_source_on_disk(path, base, open_file)]
        )
        for file in files:
            packed += file.size
            for source in _expand_archives(file, stack, 0, alone):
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


def _check_extent(name: str, content: bytes) -> None:
    """One stray cell far from the rest would make the library allocate all that lies between."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        limits.check_size(f"{name}, unpacked,", unpacked, limits.MAX_WORKBOOK_BYTES)
        limits.check_unpacked(name, unpacked, len(content))
        for member in archive.namelist():
            if not member.startswith("xl/worksheets/"):
                continue
            xml = archive.read(member)
            columns = set(re.findall(rb' r="([A-Z]{1,3})\d+"[^>/]*>', xml))
            width = max((_column_number(letters) for letters in columns), default=0)
            rows = re.findall(rb' r="[A-Z]{1,3}(\d{1,9})"[^>/]*>', xml[-(2**20) :])
            if width * max(map(int, rows), default=0) > limits.MAX_WORKBOOK_CELLS:
                raise DataError(
                    f"{name} has a sheet that spans more than {limits.MAX_WORKBOOK_CELLS:,} "
                    "cells, which is the limit. Delete stray cells, or save it as CSV."
                )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _cell_as_text(cell: object) -> object:
    if isinstance(cell, float) and cell.is_integer():
        return int(cell)
    if isinstance(cell, datetime.timedelta):
        return cell.total_seconds()
    if type(cell) is datetime.date:  # A moment at midnight.
        return f"{cell} 00:00:00"
    return " ".join(cell.splitlines()) if isinstance(cell, str) else cell


def read_sheets(source: Source) -> Iterator[Source]:
    """Each sheet as a text file. A workbook of several counts as a folder."""
    limits.check_size(source.name, source.size, limits.MAX_WORKBOOK_BYTES)
    with source.open() as stream:
        content = stream.read()
    texts = {}
    try:
        if content.startswith(b"PK"):
            _check_extent(source.name, content)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for name in workbook.sheet_names:
            rows = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
            if any(len(row) > 1 for row in rows):
                text = io.StringIO()
                csv.writer(text, delimiter="\t").writerows(map(_cell_as_text, row) for row in rows)
                texts[name] = text.getvalue().encode("utf-8-sig")
            elif rows:  # A CSV file pasted into one column.
                lines = (str(_cell_as_text(row[0])) for row in rows)
                texts[name] = "\n".join(lines).encode("utf-8-sig")
    except (CalamineError, zipfile.BadZipFile) as error:
        raise DataError(
            f"Cannot open the workbook {source.name} ({error}). Save it again, or as CSV."
        ) from error
    for name, data in (texts or {"": b""}).items():
        tail = f"/{name}" if len(texts) > 1 else ""
        yield Source(
            source.name + tail, source.location + tail, len(data), partial(io.BytesIO, data)
        )


def _is_utf8(word: bytes) -> bool:
    return "\ufffd" not in word.decode("utf-8", "replace")


def _foreign_words(source: Source, stream: IO[bytes]) -> list[bytes]:
    """The distinct cells that are not ASCII, in those parts of the file that are not UTF-8."""
    words: dict[bytes, None] = {}
    size = 0
    while len(words) < _ENOUGH_WORDS and (block := stream.read(2**20)):
        block += stream.readline(limits.MAX_LINE_CHARACTERS)
        size += len(block)
        limits.check_unpacked(source.name, size, source.size)
        if not block.isascii() and not _is_utf8(block):
            words |= dict.fromkeys(
                cell[:200] for cell in _CELL.findall(block) if not cell.isascii()
            )
    return list(words)[:_ENOUGH_WORDS]


def is_encoding(name: str) -> bool:
    try:
        b"text".decode(name, "replace")
    except (LookupError, ValueError):
        return False
    return True


def find_encoding(source: Source, given: str | None, remarks: Remarks) -> str:
    """The file's byte-order mark, or else `given`, or else what its bytes suggest."""
    with source.open() as stream:
        sample, candidates, words = stream.read(4096), _UNICODE, []
        if sample.startswith(codecs.BOM_UTF8):
            return "utf-8-sig"
        if given and not sample.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            return given
        if b"\0" not in sample.strip(b"\0"):  # It is neither UTF-16 nor binary.
            stream.seek(0)
            words = _foreign_words(source, stream)
            if 2 * sum(map(_is_utf8, words)) >= len(words):
                return "utf-8"
            # The library needs more text than a header has, and takes `m/s²` for Japanese.
            text = b" ".join(words) + b" "
            sample, candidates = text * (200 // len(text) + 1), _CODE_PAGES
            if _WESTERN_TEXT.fullmatch(text.decode("cp1252", "replace")):
                candidates = ["cp1252"]
    best = charset_normalizer.from_bytes(sample, cp_isolation=candidates, threshold=1).best()
    if best is None:
        raise NotARecording("it is not a text table or a workbook")
    if words:
        example = words[0].decode(best.encoding, "replace")[:40]
        remark = remarks.note if best.encoding == "cp1252" else remarks.warn
        message = f"read as {best.encoding} text. If {example!r} looks wrong, pass --encoding."
        remark(message, source.name)
    return best.encoding
