"""A file as a format sees it. Nothing is read before it is asked for, or twice."""

import json
import posixpath
import re
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import PurePosixPath
from typing import Any, TextIO

from harzoo.data.options import DataOptions
from harzoo.data.remarks import NotARecording, Remarks, UnusableRecording
from harzoo.data.signal import AXES
from harzoo.data.wording import plain
from harzoo.io import limits
from harzoo.io.description import Description, TableDescription
from harzoo.io.sources import Source, find_beside, find_encoding
from harzoo.io.tables.columns import Columns
from harzoo.io.tables.dates import DateOrder
from harzoo.io.tables.guessing import guess_columns, guess_roles
from harzoo.io.tables.table import Frames, Preview, Table, frame_table
from harzoo.io.tables.text import NOT_TABLES, TextTable, open_text, read_first_lines, text_table


def axes(template: str) -> list[str]:
    """`"Acc_{}"` as the headers `Acc_x`, `Acc_y` and `Acc_z`."""
    return [template.format(axis) for axis in AXES]


def damaged(cause: object) -> UnusableRecording:
    detail = " ".join(str(cause).split())[:160].rstrip(".")
    return UnusableRecording(f"it is damaged or cut short ({detail}). Copy or export it again")


def unreadable(kind: str, cause: object) -> UnusableRecording:
    """For a library's error, which a sound file may cause too."""
    detail = " ".join(str(cause).split())[:160].rstrip(".")
    return UnusableRecording(
        f"it cannot be read as {kind} ({detail}). If it was cut short, copy or export it again"
    )


@dataclass(frozen=True, kw_only=True)
class Context:
    """What all the files of one reading share.

    Attributes:
        description: What the user says of the files.
        is_timeline: They are read to be labelled from end to end, and not to be learnt from.
        given: All the files that the user gave, by name in lower case.
    """

    options: DataOptions
    remarks: Remarks = field(default_factory=Remarks)
    description: Description | None = None
    is_timeline: bool = False
    date_order: DateOrder = field(default_factory=DateOrder)
    given: Mapping[str, Source] = field(default_factory=dict)

    def open(self, source: Source) -> "File":
        return File(source, **{key.name: getattr(self, key.name) for key in fields(Context)})


@dataclass(frozen=True)
class File(Context):
    """One file of the user's data. `held` is the table that stands for it, once it is decoded."""

    source: Source
    held: Table | None = None

    @cached_property
    def path(self) -> PurePosixPath:
        """Below the folder that the user gave, and without `.gz`."""
        return PurePosixPath(self.source.name.removesuffix(".gz"))

    @cached_property
    def first_bytes(self) -> bytes:
        if self.held:
            return b""
        with self.source.open() as stream:
            return stream.read(4096)

    @cached_property
    def opening(self) -> str:
        """The ASCII among the first bytes, whatever the encoding, from the first sign on."""
        return self.first_bytes.replace(b"\0", b"").decode("ascii", "ignore").lstrip()

    @cached_property
    def encoding(self) -> str:
        return find_encoding(self.source, self.options.get("encoding"), self.remarks)

    def text(self) -> AbstractContextManager[TextIO]:
        return open_text(self.source, self.encoding)

    @cached_property
    def _head(self) -> list[str]:
        return read_first_lines(self.source, self.encoding)

    @cached_property
    def lines(self) -> list[str]:
        """The first few hundred; none if it is not text in lines of a usual length."""
        try:
            return [] if self.held else self._head
        except NotARecording:
            return []

    @cached_property
    def table(self) -> Table:
        """The file as a table. Raises `NotARecording` if it is none."""
        if self.held:
            return self.held
        if self.source.suffix in NOT_TABLES:
            raise NotARecording("it is not a text table or a workbook")
        return text_table(self.source, self.encoding, self._head, {})

    def table_as(self, stated: Mapping[str, Any]) -> Table:
        """The file as a table of the layout that a description states."""
        if self.held or not stated:
            return self.table
        given = self.options.get("encoding") or stated.get("encoding")
        encoding = find_encoding(self.source, given, self.remarks)
        more = max(stated.get("header", 0), stated.get("first_row", 0))
        return text_table(
            self.source, encoding, read_first_lines(self.source, encoding, more), stated
        )

    @cached_property
    def headers(self) -> tuple[str, ...]:
        """The table's column names; none if it is no table."""
        try:
            return self.table.layout.names
        except NotARecording:
            return ()

    @cached_property
    def _plain_headers(self) -> list[str]:
        return list(map(plain, self.headers))

    def has_columns(self, *headers: str) -> bool:
        """Whether it is a table with these columns, whatever their case and punctuation."""
        return all(plain(header) in self._plain_headers for header in headers)

    def has_axes(self, template: str) -> bool:
        """`has_columns` for the x, y and z of a template such as `"Acc_{}"`."""
        return self.has_columns(*axes(template))

    def preview(self, header: str) -> Preview:
        """The first cells of a column that the table has."""
        return self.table.previews[self._plain_headers.index(plain(header))]

    def sibling(self, name: str, *, if_given: bool = False) -> "File | None":
        """The file at this path from the same folder; unless `if_given`, any on the disk."""
        whole = posixpath.normpath(self.path.parent / name).lower()
        source = self.given.get(whole) or self.given.get(f"{whole}.gz")
        if source is None and not if_given and not self.held:
            source = find_beside(self.source, name)
        return None if source is None else replace(self, source=source, held=None)

    def decoded(self, frames: Frames, part: str = "") -> Table:
        """A table of what a library read from the file. `part` names one table of several."""
        name = f"{self.source.name}/{part}" if part else self.source.name
        location = f"{self.source.location}/{part}" if part else self.source.location
        return frame_table(replace(self.source, name=name, location=location), frames)

    def holding(self, frames: Frames, part: str = "") -> "File":
        """`decoded`, as a file that other formats may recognise by its columns."""
        table = self.decoded(frames, part)
        return replace(self, source=table.source, held=table)

    def columns(self, table: Table | None = None) -> Columns:
        """The clock, labels and identifiers as guessed, and sensors as their own headers say."""
        return guess_roles(table or self.table, self.options)

    def guess(self, table: Table | None = None) -> Columns:
        """All that the general guesser makes of the table, with its notes."""
        table = table or self.table
        if (described := self.find_description(table)) and described.others != "guess":
            return self.columns(table)
        return guess_columns(table, self.options, self.remarks)

    def find_description(self, table: Table) -> TableDescription | None:
        """The user's description of a table of this file, if one fits."""
        if not (description := self.description):
            return None
        for candidate in description.covering(table.name):
            # A table of another layout is not the one described, unless its names bear that out.
            any_layout = candidate.format or not candidate.layout
            by_names = candidate.header != 0 and not description.binding
            may_fit = any_layout or by_names or not isinstance(table, TextTable)
            if may_fit and description.fits(candidate, table.name, table.layout):
                return candidate
        return None


def opens_with_keys(file: File, *keys: str) -> bool:
    """Whether it is JSON with all these keys near its start."""
    return file.opening.startswith(("{", "[")) and all(f'"{key}"' in file.opening for key in keys)


def load_json(file: File, each_object: Callable[[dict[str, Any]], Any] | None = None) -> list[Any]:
    """The file's values: one, or one a line. `each_object` replaces every object, inside out."""
    limits.check_size(file.source.name, file.source.size, limits.MAX_JSON_BYTES)
    text = ""
    with file.text() as stream:
        while block := stream.read(2**24):
            text += block
            limits.check_unpacked(file.source.name, len(text), file.source.size)
            limits.check_size(file.source.name, len(text), limits.MAX_JSON_BYTES)
    decoder, values, end = json.JSONDecoder(object_hook=each_object), [], 0
    start = re.compile(r"[^\s,\x1a]")
    try:
        while ahead := start.search(text, end):
            value, end = decoder.raw_decode(text, ahead.start())
            values.append(value)
    except (ValueError, TypeError, RecursionError) as error:
        raise unreadable("JSON", error) from error
    return values
