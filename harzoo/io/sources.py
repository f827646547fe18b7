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
from contextlib import ExitStack, contextmanager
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

WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_MAX_NESTING = 2
# A folder may hold more small archives than a process may keep open.
_HELD_IN_MEMORY_BYTES = 8 * 2**20
_DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, lzma.LZMAError, EOFError)

STRAY_BYTES = "harzoo.stray_bytes"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# A log has too few words to tell all code pages apart, so only these are candidates.
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "big5", "mac_roman"]
_CELL = re.compile(rb'[^,;\t\r\n"]+')
_CONTROL = bytes([*range(1, 9), *range(14, 26), *range(28, 32)])
_WESTERN_WORD = re.compile(r"(?:[ -~]|[°²³µº·±–’À-ÖØ-öø-ÿŒœ]{1,2}(?![^ -~]))*")
_ENOUGH_WORDS = 500

OnProgress = Callable[[int, int], None]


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


def _source_on_disk(path: Path, base: Path) -> Source:
    name, location = _printable_path(str(path.relative_to(base))), _printable_path(str(path))
    return Source(name, location, path.stat().st_size, partial(path.open, "rb"))


def find_beside(source: Source, name: str) -> Source | None:
    """The file at this path from the same folder on disk, whether or not the user gave it."""
    path = Path(os.path.normpath(Path(source.location).parent / name))
    if not os.path.isfile(path):  # noqa: PTH113 (`Path.is_file` raises for a name that is too long)
        return None
    own = posixpath.normpath(PurePosixPath(source.name).parent / name)
    return replace(_source_on_disk(path, path.parent), name=own)


def _walk(folder: Path, base: Path, remarks: Remarks) -> Iterator[Source]:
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
                yield _source_on_disk(path, base)
            else:
                remarks.skipped[_printable_path(str(path.relative_to(base)))] = (
                    "it is not a regular file"
                )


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
        for file in _walk(path, base, remarks) if path.is_dir() else [_source_on_disk(path, base)]:
            packed += file.size
            for source in _expand_archives(
                file, stack, 0, alone=len(whole) == 1 and path.is_file()
            ):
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
                texts[name] = "\n".join(str(_cell_as_text(row[0])) for row in rows).encode(
                    "utf-8-sig"
                )
    except (CalamineError, zipfile.BadZipFile) as error:
        raise DataError(
            f"Cannot open the workbook {source.name} ({error}). Save it again, or as CSV."
        ) from error
    for name, data in (texts or {"": b""}).items():
        tail = f"/{name}" if len(texts) > 1 else ""
        yield Source(
            source.name + tail, source.location + tail, len(data), partial(io.BytesIO, data)
        )


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    stray = error.object[error.start : error.end]
    return stray.decode("cp1252", "replace") if error.encoding == "utf-8" else "\ufffd", error.end


codecs.register_error(STRAY_BYTES, _as_western)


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


def _code_page(words: list[bytes]) -> str:
    if all(_WESTERN_WORD.fullmatch(word.decode("cp1252", "replace")) for word in words):
        return "cp1252"
    sample = b" ".join(words) + b" "
    best = charset_normalizer.from_bytes(
        sample * (200 // len(sample) + 1), cp_isolation=_CODE_PAGES
    ).best()
    return best.encoding if best else "cp1252"


def find_encoding(source: Source, given: str | None, remarks: Remarks) -> str:
    """The file's byte-order mark, or else `given`, or else the best guess."""
    with source.open() as stream:
        head = stream.read(4096)
        for mark, encoding in _MARKS:
            if head.startswith(mark):
                return encoding
        if given:
            try:
                b"text".decode(given, "replace")
            except (LookupError, UnicodeError):
                raise DataError(
                    f"Unknown --encoding {given!r}. Try utf-8, cp1252, cp1251, cp932 or gb18030."
                ) from None
            return given
        even, odd = head[::2].count(0), head[1::2].count(0)
        if max(even, odd) > 0.3 * len(head) > 10 * min(even, odd):
            return "utf-16-be" if even > odd else "utf-16-le"
        control = len(head) - len(head.translate(None, _CONTROL))
        if control > 0.02 * len(head) or head.count(0) > 0.5 * len(head):
            raise NotARecording("it is not a text table or a workbook")
        stream.seek(0)
        words = _foreign_words(source, stream)
    if 2 * sum(map(_is_utf8, words)) >= len(words):
        return "utf-8"
    encoding = _code_page(words)
    example = words[0].decode(encoding, "replace")[:40]
    remark = remarks.note if encoding == "cp1252" else remarks.warn
    remark(f"read as {encoding} text. If {example!r} looks wrong, pass --encoding.", source.name)
    return encoding


class Progress:
    """Reports the bytes done and in all, from the position in whichever file is open."""

    def __init__(self, sources: Sequence[Source], report: OnProgress | None) -> None:
        self._report, self._total = report, sum(source.size for source in sources)
        self._open: tuple[int, int, Any] | None = None
        self._done = start = 0
        self.sources = []
        for source in sources:
            self.sources.append(replace(source, opener=partial(self._opened, source, start)))
            start += source.size

    @contextmanager
    def _opened(self, source: Source, start: int) -> Iterator[IO[bytes]]:
        with source.opener() as stream:
            # The size of a gzip file is that of the packed stream inside.
            self._open = start, source.size, getattr(stream, "fileobj", stream)
            yield stream

    def update(self) -> None:
        if self._report and self._open:
            start, size, stream = self._open
            self._done = max(self._done, start + (size if stream.closed else stream.tell()))
            self._report(min(self._done, self._total), self._total)

    def finish(self) -> None:
        if self._report:
            self._report(self._total, self._total)
