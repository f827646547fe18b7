"""A text table, read a block of lines at a time."""

import io
import re
import statistics
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Any, TextIO

import numpy as np
import pandas as pd

from harzoo.data.remarks import SEE_RECIPE, NotARecording, Remarks
from harzoo.data.wording import counted
from harzoo.errors import DataError
from harzoo.io import limits
from harzoo.io.sources import WORKBOOKS, Source, read_sheets
from harzoo.io.tables.cells import MISSING, is_number, is_value, to_numbers
from harzoo.io.tables.columns import EMPTY_LINE
from harzoo.io.tables.layout import (
    SPACES,
    Layout,
    Row,
    SerialDump,
    detect_serial_dump,
    find_layout,
    split_line,
)
from harzoo.io.tables.table import Table

_EXACT_DIGITS = 15

MARKED = -1

_NO_SEPARATORS = str.maketrans("", "", " \t\r,;\"'")
_HEAD_CHARACTERS = 400_000
_HEAD_LINES = 400
_BLOCK_CHARACTERS = 2_000_000
_LONG_LINE = f"it has a line of more than {limits.MAX_LINE_CHARACTERS:,} characters, the limit"
NOT_TABLES = (".json", ".jsonl", ".xml", ".html", ".md", ".py", ".ipynb", ".yaml", ".yml", ".svg")


def _suits_arrow(layout: Layout, sample: Sequence[Row]) -> bool:
    """pandas and Arrow round longer fractions differently, which would change stored runs' data."""
    cells = list(chain.from_iterable(sample))
    long = cells if max(map(len, cells), default=0) > _EXACT_DIGITS else ()
    fractions = (cell for cell in long if not cell.isdecimal() and is_number(cell))
    return layout.separator != SPACES and all(
        len(re.sub(r"[eE].*|\D", "", cell)) <= _EXACT_DIGITS for cell in fractions
    )


def _read_with_arrow(
    block: str, layout: Layout, numeric: Collection[int], text: Collection[int]
) -> pd.DataFrame | None:
    """`None` unless every row has a cell for each column, and every number is one."""
    import pyarrow as pa
    from pyarrow import csv

    if '"' in block:
        return None
    kinds = {str(i): pa.float64() for i in numeric} | {str(i): pa.string() for i in text}
    try:
        table = csv.read_csv(
            pa.BufferReader(block.encode("utf-8", "replace")),
            csv.ReadOptions(
                column_names=list(map(str, range(len(layout.names)))), use_threads=False
            ),
            csv.ParseOptions(delimiter=layout.separator, ignore_empty_lines=False),
            csv.ConvertOptions(
                column_types=kinds,
                include_columns=list(kinds),
                null_values=MISSING,
                decimal_point=layout.decimal or ".",
            ),
        )
    except pa.ArrowInvalid:
        return None
    if not text:  # Far quicker for a short file.
        values = np.array([column.to_numpy() for column in table.columns])
        return pd.DataFrame(values.T, columns=np.array(table.column_names, int), copy=False)
    return table.to_pandas(use_threads=False).rename(columns=int)


@contextmanager
def open_text(source: Source, encoding: str) -> Iterator[TextIO]:
    with source.open() as stream:
        yield io.TextIOWrapper(stream, encoding, errors="replace")


def _digit_pattern(cell: str) -> str:
    return re.sub(r"\d+", "0", cell).replace("-0", "0").replace("+0", "0")


def _is_cut_short(last: Row, earlier: list[Row]) -> bool:
    """Whether a last line with no line end looks unfinished beside the lines before it."""
    earlier = [row for row in earlier if any(map(is_value, row))]
    if not earlier or not any(last):
        return False
    if len(last) < min(map(len, earlier)):
        return True
    endings = [row[-1] for row in earlier]
    if is_value(endings[-1]):
        return _digit_pattern(last[-1]) not in map(_digit_pattern, endings) and any(
            _digit_pattern(ending).startswith(_digit_pattern(last[-1]).rstrip("-+"))
            for ending in endings
        )
    return last[-1] not in endings and endings[-1].startswith(last[-1])


@dataclass(frozen=True)
class TextTable(Table):
    encoding: str
    dump: SerialDump | None = None
    mark: str = ""  # Lines that start so are emptied, and flagged in the column `MARKED`.

    def _blocks(self, remarks: Remarks) -> Iterator[str]:
        with open_text(self.source, self.encoding) as stream:
            for _ in islice(stream, self.layout.skip):
                pass
            while block := stream.read(_BLOCK_CHARACTERS):
                rest = stream.readline(limits.MAX_LINE_CHARACTERS)
                if len(rest) == limits.MAX_LINE_CHARACTERS and rest.strip("\0"):
                    raise DataError(f"{self.name}: {_LONG_LINE}.")
                block += rest
                if '"' in block and block.count('"') % 2:  # A cell with a line break in it.
                    for line in islice(stream, 20):
                        block += line
                        if line.count('"') % 2:
                            break
                block = block.replace("\0", "").replace("\x1a", "")
                if self.dump:
                    block = "\n".join(map(self.dump.rewrite, block.split("\n")))
                yield block if block.endswith("\n") else self._drop_cut_last_line(block, remarks)

    def _drop_cut_last_line(self, block: str, remarks: Remarks) -> str:
        lines = block[-_HEAD_CHARACTERS:].rsplit("\n", 51)[-51:]
        *earlier, last = (
            split_line(line[: limits.MAX_LINE_CHARACTERS], self.layout.separator) for line in lines
        )
        if lines[-1].count('"') % 2 or _is_cut_short(last, earlier):
            remarks.note("the last line is cut short, and was left out.", self.name)
            return block[: block.rfind("\n") + 1]
        return block

    def frames(
        self, numeric: Collection[int], text: Collection[int], remarks: Remarks
    ) -> Iterator[pd.DataFrame]:
        line, plain = self.layout.skip + 1, _suits_arrow(self.layout, self.sample)
        for block in self._blocks(remarks):
            lines = block.split("\n") if self.mark else []
            marked = [n for n, text in enumerate(lines) if _is_mark(text, self.mark)]
            for n in marked:
                lines[n] = ""
            block = "\n".join(lines) if marked else block
            torn: list[int] = []
            frame = _read_with_arrow(block, self.layout, numeric, text) if plain else None
            if frame is None:
                frame = self._read_with_pandas(block, line, numeric, text)
                torn = self._find_torn_rows(block, frame, numeric)
            if self.mark:
                frame[MARKED] = frame.index.isin(marked)
            frame.index = pd.RangeIndex(line, line + len(frame))
            line += len(frame)
            limits.check_samples(self.name, line)
            if torn:
                message = (
                    f"left out {counted(len(torn), 'torn line')}, from row {frame.index[torn[0]]}."
                )
                remarks.warn(message, self.name, topic="torn lines")
                frame = frame.drop(frame.index[torn])
            if (overflow := len(self.layout.names)) in frame and not self.layout.ragged:
                self._refuse_long_rows(frame.pop(overflow), frame)
            yield frame

    def _find_torn_rows(
        self, block: str, frame: pd.DataFrame, numeric: Collection[int]
    ) -> list[int]:
        """The few rows with too many cells or too few, or with a number that text cuts into."""
        if '"' in block or self.layout.ragged:
            return []
        separator = None if self.layout.separator == SPACES else self.layout.separator
        rows = [line.split(separator) for line in block.split("\n")[: len(frame)]]
        usual = statistics.mode(map(len, rows or [[]]))
        torn = {
            number
            for number, row in enumerate(rows)
            if (len(row) < usual or any(row[max(usual, len(self.layout.names)) :]))
            and any(is_number(cell.strip()) for cell in row)
        }
        for cells in (frame[index] for index in numeric if frame[index].dtype.kind not in "fiu"):
            starts_as_number = (
                cells.astype("str").str.match(r"-?[\d.]|-\D").to_numpy(bool, na_value=False)
            )
            torn.update(
                np.flatnonzero(starts_as_number & to_numbers(cells, self.layout.decimal)[1])
            )
        return sorted(torn) if len(torn) <= max(2, len(rows) / 50) else []

    def _read_with_pandas(
        self, block: str, line: int, numeric: Collection[int], text: Collection[int]
    ) -> pd.DataFrame:
        # One column more than the header has shows up rows that have too many cells.
        layout, overflow = self.layout, len(self.layout.names)
        header = layout.separator.join(map(str, range(overflow + 1))) + "\n"
        try:
            with warnings.catch_warnings(action="ignore", category=pd.errors.ParserWarning):
                frame = pd.read_csv(
                    io.BytesIO((header + block).encode("utf-8", "replace")),
                    sep=r"\s+" if layout.separator == SPACES else layout.separator,
                    decimal=layout.decimal or ".",
                    usecols=sorted({*numeric, *text, overflow}),
                    dtype={str(index): "str" for index in text},
                    na_values={str(index): MISSING for index in (*numeric, overflow)},
                    keep_default_na=False,
                    index_col=False,
                    skipinitialspace=True,
                    skip_blank_lines=False,
                    low_memory=False,
                )
        except pd.errors.ParserError as error:
            row = re.search(r"starting at row (\d+)", str(error))
            cause = (
                f"row {line + int(row[1]) - 1} opens a quote that is never closed" if row else error
            )
            raise DataError(f"{self.name}: {cause}. Correct that line.") from error
        frame.columns = frame.columns.astype(int)
        return frame

    def _refuse_long_rows(self, overflow: pd.Series, frame: pd.DataFrame) -> None:
        for row in overflow.dropna().index:
            if sum(is_value(str(cell)) for cell in (*frame.loc[row], overflow[row])) > 1:
                hint = f"If rows are of several kinds, {SEE_RECIPE}; otherwise correct the row"
                if self.layout.separator == "," and not self.layout.decimal:
                    hint = "If its commas are decimal marks too, export it with semicolons"
                raise DataError(
                    f"{self.name}: row {row} has more cells than the table's "
                    f"{len(self.layout.names)} columns. {hint}."
                )


def _is_mark(line: str, mark: str) -> bool:
    """Whether the line starts with `mark`, however a spreadsheet has parted and quoted it."""
    return line.translate(_NO_SEPARATORS).startswith(mark.translate(_NO_SEPARATORS))


def read_first_lines(source: Source, encoding: str, more: int = 0) -> list[str]:
    """The file's first whole lines, and `more` than usual."""
    count, size = _HEAD_LINES + more, _HEAD_CHARACTERS + 1000 * more
    with open_text(source, encoding) as stream:
        text = stream.read(size)
    lines = text.replace("\0", "").split("\n", count)
    if max(map(len, lines[:count])) > limits.MAX_LINE_CHARACTERS:
        raise NotARecording(_LONG_LINE)
    return lines[:-1] if len(text) == size or len(lines) > count else lines


def expand_workbook(source: Source) -> list[Source]:
    """The file itself, or a workbook's sheets."""
    if source.suffix in WORKBOOKS:
        with source.open() as stream:
            if stream.read(2) in (b"PK", b"\xd0\xcf"):  # Some loggers call their text files .xls.
                return list(read_sheets(source))
    return [source]


def text_table(
    source: Source, encoding: str, lines: list[str], stated: Mapping[str, Any]
) -> TextTable:
    """The table that starts with these lines. `stated` is what a description says of it."""
    if not stated.get("first_row") and "".join(lines[:5]).lstrip().startswith(("{", "[{", "<")):
        raise NotARecording("it is JSON, XML or HTML, not a table")
    if mark := stated.get("takes", "").replace(EMPTY_LINE, "").translate(_NO_SEPARATORS):
        lines = ["" if _is_mark(line, mark) else line for line in lines]
    if dump := detect_serial_dump(lines):
        lines, stated = [dump.rewrite(line) for line in lines], {}
    layout, sample = find_layout(lines, stated)
    if dump and dump.header:
        skip = 0 if dump.kinds[1:] else layout.skip
        layout = replace(layout, names=dump.header, has_header=True, skip=skip)
    if len(layout.names) > limits.MAX_COLUMNS:
        raise NotARecording(f"it has more than {limits.MAX_COLUMNS:,} columns, the limit")
    return TextTable(source, layout, sample, encoding, dump, mark)
