"""Spreadsheets, turned into text so that they take the same way as any other table."""

import csv
import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from functools import partial

from python_calamine import CalamineError, CalamineWorkbook

from harzoo.errors import DataError
from harzoo.io.files import limits
from harzoo.io.files.sources import Source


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


def _as_text(cell: object) -> object:
    if isinstance(cell, float) and cell.is_integer():
        return int(cell)
    if isinstance(cell, datetime.timedelta):
        return cell.total_seconds()
    if type(cell) is datetime.date:  # A moment at midnight.
        return f"{cell} 00:00:00"
    return " ".join(cell.splitlines()) if isinstance(cell, str) else cell


def sheets(source: Source) -> Iterator[Source]:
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
                csv.writer(text, delimiter="\t").writerows(map(_as_text, row) for row in rows)
                texts[name] = text.getvalue().encode("utf-8-sig")
            elif rows:  # A CSV file pasted into one column.
                texts[name] = "\n".join(str(_as_text(row[0])) for row in rows).encode("utf-8-sig")
    except (CalamineError, zipfile.BadZipFile) as error:
        raise DataError(
            f"Cannot open the workbook {source.name} ({error}). Save it again, or as CSV."
        ) from error
    for name, data in (texts or {"": b""}).items():
        tail = f"/{name}" if len(texts) > 1 else ""
        yield Source(
            source.name + tail, source.location + tail, len(data), partial(io.BytesIO, data)
        )
