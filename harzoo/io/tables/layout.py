"""Finding the separator, the header and the first row of values in a table's first lines."""

import csv
import re
import statistics
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, pairwise, zip_longest
from typing import Any

from harzoo.data.remarks import NotARecording
from harzoo.data.vocabulary import parse_unit, sensor_named, understand
from harzoo.io.tables.cells import MISSING, clean_text, is_moment, is_number, is_value
from harzoo.io.tables.roles import RATE, is_known_header

SPACES = " "
_HEADER_REACH = 12
SAMPLE_ROWS = 200
_TAG = re.compile(r"(?i)[;#%/*!$]+ ?\w*:?|headers?:?|columns?:?|fields?:?")

_MISSING, _NO_DIGITS = frozenset(MISSING), str.maketrans("", "", "0123456789-")

Row = list[str]

_STAMP = re.compile(r"^(\d\d:\d\d:\d\d[.:]\d+) -> ?")
_PAIR = re.compile(
    r"(?<![\w.])([^\W\d][\w /()\[\]^²°]{0,30}?) ?[:=]\s*([-+]?\d*\.?\d+(?:[eE][-+]?\d+)?)(?![:\d])"
    r"( ?(?:m/s\^?[2²]|rad/s|deg/s|°/s|dps|[uµ]T|m?g)\b)?"
)
_SEPARATOR = re.compile(r"\s*[,;\t]\s*|\s+")


@dataclass(frozen=True)
class Layout:
    """How a text table is written.

    Attributes:
        separator: One character; `SPACES` stands for any run of white space.
        decimal: `"."`, `","`, or `""` if the first rows have no fractions.
        names: One for each column; `column_1` and so on where there is no header.
        skip: Lines before the first row of values.
        preamble: The text above the header.
        header_line: The number of the header's line, or 0.
        rates: For each column, the rate that a row below the header gives it, or 0.
        ragged: Rows may have more cells than there are names.
    """

    separator: str
    decimal: str
    names: tuple[str, ...]
    has_header: bool
    skip: int
    preamble: str
    header_line: int = 0
    rates: tuple[float, ...] = ()
    ragged: bool = False


def split_line(line: str, separator: str) -> Row:
    if separator == SPACES:
        line = re.sub(r"\s+(?=[(\[])", "", line).replace("\t", " ").strip()
    if '"' not in line:
        cells = line.split() if separator == SPACES else line.split(separator)
    else:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return list(map(str.strip, cells))


def _find_separator(lines: Sequence[str]) -> str:
    """The separator that leaves the most text in cells that are values."""
    filled = [line for line in lines if line.strip()]
    some_lines = filled[len(filled) // 2 :][-12:]
    text = "".join(some_lines)

    def score(separator: str) -> float:
        cells = (cell for line in some_lines for cell in split_line(line, separator))
        size = sum(len(cell) + 1 for cell in cells if is_value(cell))
        return size / 1.5 if separator == SPACES else size

    marks = [mark for mark in (",", ";", "\t", "|", SPACES) if mark in text or mark == ","]
    return max(marks, key=score) if marks[1:] else ","


def _count_filled(row: Row) -> int:
    return sum(map(bool, row))


def _row_width(row: Row) -> int:
    return max((index + 1 for index, cell in enumerate(row) if cell), default=0)


def _is_default_header(row: Row, below: Row) -> bool:
    """Whether the row is `0,1,2`, as pandas names columns."""
    numbers = [cell for cell in row if is_value(cell)]
    counts_up = len(numbers) > 2 and numbers == [str(n) for n in range(len(numbers))]
    return counts_up and not all(cell.isdecimal() for cell in below if is_value(cell))


def _count_known_headers(row: Row) -> int:
    return sum(is_known_header(cell) for cell in row if not is_value(cell))


def _find_first_values(rows: Sequence[Row]) -> int:
    """The index of the row at which values begin in earnest."""
    counts = [sum(map(is_value, row)) for row in rows]
    for index, (row, below) in enumerate(pairwise(rows[:_HEADER_REACH])):
        # A header that was cut short has the first values on its own line.
        if (
            counts[index]
            and len(row) > len(below)
            and _count_known_headers(row) > 2 > _count_known_headers(below)
        ):
            counts[index] = 0
    later = [count for count in counts[len(counts) // 2 :] if count]
    if not later:
        named = any(sum(map(is_known_header, row)) > 1 for row in rows[:_HEADER_REACH])
        raise NotARecording("it has a header but no rows" if named else "it holds no numbers")
    enough = statistics.median_low(later) / 2
    for index, row in enumerate(rows):
        ahead = range(index, min(index + 5, len(rows)))
        if (
            counts[index] > enough
            and 2 * sum(counts[i] > enough for i in ahead) >= len(ahead)
            and not (index + 1 in ahead and _is_default_header(row, rows[index + 1]))
            and not any(not counts[i] and sum(map(is_known_header, rows[i])) > 1 for i in ahead)
        ):
            return index
    raise NotARecording("it holds no table of numbers")


def _find_header(rows: Sequence[Row], first: int, width: int) -> int | None:
    scores = {}
    for index in range(first):
        row = rows[index]
        if _is_default_header(row, rows[first]):
            return index
        if 2 * sum(map(is_value, row)) >= _count_filled(row) and _count_known_headers(row) < 3:
            continue
        known = sum(map(is_known_header, row))
        fits = len(row) >= width - 1 and 2 * _count_filled(row) > width
        if known > 2 or (fits and index >= first - _HEADER_REACH):
            scores[index] = (fits, known, _count_filled(row), index)
    return max(scores, key=scores.__getitem__, default=None)


def _strip_comment(header: str) -> str:
    """The names in `# t,x,y`, `// Columns: t,x,y` or `# Format: "%int(t),%float(x)"`."""
    header = re.sub(r"%(?:u?int|float|double|long)\d*\((\w+)\)", r"\1", header)
    introduced = r'(?i)^\s*"?\s*(?:#|//|%)+[\w ]*\b(?:format|columns?|fields|header|order) ?[:=]\s*'
    if (names := re.sub(introduced, "", header)) != header:
        return names.replace('"', "")
    return re.sub(r"^\s*(#|//|%)+\s*(?=\w)", "", header)


def _is_tag(name: str) -> bool:
    return bool(_TAG.fullmatch(name)) and not (
        is_known_header(name) and any(map(str.isalpha, name))
    )


def _join_group_names(names: Row, above: Row) -> Row:
    """Joins `Accelerometer,,,Gyroscope,,` to the `x,y,z,x,y,z` below it, or devices to sensors."""
    axes = [name for name in names if understand(name).axis]
    repeated = len(set(axes)) < len(axes) and _count_filled(above) > 1
    if len(above) < 2 or not (repeated or any(map(sensor_named, above))):
        return names
    joined, group = [], ""
    for name, upper in zip_longest(names, above, fillvalue=""):
        group = upper or group
        meaning = understand(name)
        needed = meaning.axis and (repeated or not meaning.sensor)
        joined.append(f"{group} {name}" if needed else name or upper)
    return joined


def _join_units(names: Row, below: Row) -> Row:
    return [
        f"{name} ({unit})" if parse_unit(unit) and not understand(name).unit else name
        for name, unit in zip(names, below + [""] * len(names), strict=False)
    ]


def _starts_with_unnamed_column(sample: Sequence[Row]) -> bool:
    """Whether rows start with R's row number, or with a date parted from its time by a space."""
    firsts = [row[0] for row in sample[:5]]
    if all(is_moment(cell) and ":" not in cell for cell in firsts):
        return True
    return firsts == [str(n + 1) for n in range(len(firsts))]


def _find_decimal_mark(sample: Sequence[Row]) -> str:
    if "," not in "".join(cells := list(chain.from_iterable(sample))):
        return "." * any(cell.count(".") == 1 and is_number(cell) for cell in cells)
    last_marks = Counter(
        mark[1]
        for cell in cells
        if (mark := re.search(r"([.,])[^.,]*$", cell))
        and is_number(cell)
        and cell.count(mark[1]) == 1
    )
    return last_marks.most_common(1)[0][0] if last_marks else ""


def _count_distinct_lines(lines: Sequence[str]) -> int:
    """How many lines settle the layout: the others differ from these in their digits alone."""
    shapes = "\n".join(lines).translate(_NO_DIGITS).split("\n")
    newest = shapes.index([*dict.fromkeys(filter(None, shapes))][-1]) if any(shapes) else 0
    return 2 * newest + _HEADER_REACH + shapes.count("")


def find_layout(lines: Sequence[str], stated: Mapping[str, Any]) -> tuple[Layout, list[Row]]:
    """The table's layout, and its first rows of values. `stated` is a description's keys."""
    known = max(stated.get("header", 0), stated.get("first_row", 1) - 1)
    count = known + _count_distinct_lines(lines[known:])
    separator = stated.get("separator") or _find_separator(lines[known:count])
    numbered = [
        (n, row) for n, line in enumerate(lines[:count]) if any(row := split_line(line, separator))
    ]
    numbers, rows = [n for n, _ in numbered], [row for _, row in numbered]
    if (first := bisect_left(numbers, known)) == len(rows):
        raise NotARecording(f"it has no rows below line {known}" if known else "it is empty")
    first += 0 if "first_row" in stated else _find_first_values(rows[first:])
    sample = [row for row in rows[first : first + SAMPLE_ROWS] if any(map(is_value, row))]
    if not sample:
        raise NotARecording("it holds no table of numbers")
    width = statistics.mode(map(_row_width, sample))
    decimal = stated.get("decimal") or _find_decimal_mark(sample)
    header = _find_header(rows, first, width)
    if "header" in stated:
        header = bisect_left(numbers, stated["header"] - 1) if stated["header"] else None
    top, skip, rates = numbers[first], numbers[first], []
    if header is None:
        if "header" in stated and _count_known_headers(rows[first]) > 2:
            raise NotARecording("it has a header")
        names = [f"column_{n + 1}" for n in range(statistics.mode(map(len, sample)))]
    else:
        top = numbers[header]
        names = [clean_text(name) for name in split_line(_strip_comment(lines[top]), separator)]
        names, body = _join_group_names(names, rows[header - 1] if header else []), header + 1
        while body < first and not any(map(is_value, rows[body])):
            names, body = _join_units(names, rows[body]), body + 1
            if any(found := list(map(RATE.fullmatch, rows[body - 1]))):
                rates = [float(one[1].replace(",", ".")) if one else 0 for one in found]
        skip = numbers[first if "first_row" in stated else body]
        # `;Headers, time, x` has a tag where the rows have no cell.
        if len(names) == max(map(len, sample)) + 1 and _is_tag(names[0]) and names[-1]:
            names = names[1:]
        if width == len(names) + 1 and _starts_with_unnamed_column(sample):
            names = ["date" if is_moment(sample[0][0]) else "", *names]
    rest = lines[count : count + SAMPLE_ROWS - len(sample)]
    if re.fullmatch(rf"[-\d.{re.escape(separator)}\n]*", "\n".join(rest)) and separator != SPACES:
        sample += [line.split(separator) for line in rest if line.strip(f"-{separator}")]
    else:
        sample += (row for line in rest if any(map(is_value, row := split_line(line, separator))))
    sample = [
        row if _MISSING.isdisjoint(row) else ["" if cell in _MISSING else cell for cell in row]
        for row in sample
    ]
    named, preamble = header is not None, "\n".join(lines[:top])
    line = top + 1 if named else 0
    layout = Layout(separator, decimal, tuple(names), named, skip, preamble, line, tuple(rates))
    return layout, sample


def _holds_for_most(lines: Sequence[str], test: Callable[[str], object]) -> bool:
    return 2 * sum(bool(test(line)) for line in lines) > len(lines)


def _parse_named_values(line: str) -> tuple[tuple[str, ...], list[str]]:
    found = _PAIR.findall(line)
    names, sensor = [], ""
    for name, _, unit in found:
        # In `Accel X: 1, Y: 2`, the sensor is named once.
        sensor = sensor if len(name) == 1 else name[:-1] if name[-1] in "xX" else ""
        names.append(
            (sensor + name if len(name) == 1 else name) + (f" ({unit.strip()})" if unit else "")
        )
    if len(found) == 3 and found[2][2] and not found[0][2]:  # So is its unit.
        names[:2] = [f"{name} ({found[2][2].strip()})" for name in names[:2]]
    return tuple(names), [value for _, value, _ in found]


@dataclass(frozen=True)
class SerialDump:
    """Turns the lines of a dump into CSV.

    Attributes:
        kinds: For each line of a sample, the names that it gives its values, if it does.
    """

    stamped: bool
    kinds: tuple[tuple[str, ...], ...]
    _pending: list[list[str]] = field(default_factory=list)

    def rewrite(self, line: str) -> str:
        """A sample of several lines comes out with its last."""
        stamp = _STAMP.match(line)
        text = line[stamp.end() :] if stamp else line
        if self.kinds:
            names, cells = _parse_named_values(text)
            if names not in self.kinds:
                return "other text" if text.strip() and not 0 < len(names) < 3 else ""
            del self._pending[self.kinds.index(names) :]
            self._pending.extend([cells] if len(self._pending) == self.kinds.index(names) else [])
            if len(self._pending) < len(self.kinds):
                return ""
            cells = [cell for line_cells in self._pending for cell in line_cells]
            self._pending.clear()
        else:
            cells = _SEPARATOR.split(text.strip())
        if not self.stamped:
            return ",".join(cells)
        return ",".join([stamp[1] if stamp and any(map(is_value, cells)) else "time", *cells])

    @property
    def header(self) -> tuple[str, ...]:
        names = tuple(name for kind in self.kinds for name in kind)
        return ("time", *names) if self.stamped and names else names


def detect_serial_dump(lines: Sequence[str]) -> SerialDump | None:
    """How to read these first lines of a file, or `None` if they are an ordinary table's."""
    later = [line for line in lines[len(lines) // 2 :] if line.strip()][-20:]
    stamped = _holds_for_most(later, _STAMP.match)
    counts = Counter(_parse_named_values(line)[0] for line in later if ":" in line or "=" in line)
    usual = {names for names, count in counts.items() if len(names) > 2 and 7 * count > len(later)}
    if 3 * sum(counts[names] for names in usual) > len(later):
        in_order = dict.fromkeys(_parse_named_values(line)[0] for line in lines)
        return SerialDump(stamped, tuple(names for names in in_order if names in usual))
    return SerialDump(True, ()) if stamped else None
