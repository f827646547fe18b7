"""Writing down what the files were taken to be, as a description that a person can correct."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from glob import escape
from textwrap import wrap
from typing import Any

import msgspec

from harzoo.data.wording import abbreviate, counted
from harzoo.io.description import VERSION
from harzoo.io.formats.file import Context
from harzoo.io.streams import ASSUMED, INFERRED, Series, Stream
from harzoo.io.tables import roles
from harzoo.io.tables.columns import Columns, find_column
from harzoo.io.tables.text import TextTable

TablesRead = list[tuple[Columns, list[Stream]]]

_INTRODUCTION = """\
# What harzoo took these files to be. Correct what is wrong, first where it says DOUBT. Then pass
# --description with this file, or save it as harzoo.toml in the data's folder.
#
# A column is "clock", "label", "subject", "trial", "device", "channel" or "unused", or an axis:
#   "c1" = { sensor = "gyroscope", axis = "x", unit = "deg/s", device = "hip", scale = 0.07 }
# Its value is (cell - offset) * scale. docs/descriptions.md has every key."""
_NO_TABLE = """\
# DOUBT: no table of samples was found. If the file is one, say how it is written:
# [[table]]
# separator = ","
# header = 0
# first_row = 1
# [table.columns]
# "column_1" = { sensor = "accelerometer", axis = "x" }"""
_LABELS = """\
# For --labels, name the table's columns if they are not recognised: also file, date and subject.
# [labels]
# start = "from"
# end = "to"
# label = "what"
# times = "seconds"  # or "ms", "min", "samples", "times of day" or "dates", for start and end"""
_HINTS = {
    "header": "the line of the names; 0 for none",
    "clock_unit": 's, ms, us, ns, min, h, "days", "rows", or the seconds in one count',
    "rate": "samples a second, in place of a clock",
    "tidy": "the channels keep their names, order and rows",
}


@dataclass
class _Group:
    """Files whose columns mean the same. `keys` has every value that each key takes among them."""

    names: frozenset[str]
    files: dict[str, None] = field(default_factory=dict)
    keys: dict[str, set[Any]] = field(default_factory=lambda: defaultdict(set))


def _to_toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_to_toml(inner)}" for key, inner in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "")


def _key_line(key: str, value: Any) -> str:
    return f"{key} = {_to_toml(value)}" + (f"  # {_HINTS[key]}" if key in _HINTS else "")


def _comment_lines(text: str) -> Iterator[str]:
    return (f"# {line}" for line in wrap(re.sub(r"[\x00-\x1f\x7f]", " ", text), 98))


def _column_name(columns: Columns, index: int) -> str:
    name, layout = columns.header(index), columns.table.layout
    is_own = name and "{}" not in name and find_column(layout, name) == index
    return name if is_own else f"column_{index + 1}"


def _describe_values(
    columns: Columns, index: int, series: Series | None, alone: bool
) -> tuple[Any, str]:
    """What a column of values is, and any doubt of that."""
    meaning, by_rows = columns.values[index], roles.SENSOR in columns.keys
    sensor = "" if by_rows else series.sensor if series else meaning.sensor
    keys: dict[str, Any] = {"sensor": sensor, "axis": meaning.axis if sensor or by_rows else ""}
    unit, doubt = series.unit if series and not by_rows else meaning.unit, ""
    if sensor:
        device = " ".join(meaning.rest) if series is None or series.device else ""
        keys |= {"unit": unit, "device": device, "fallback": meaning.is_fallback}
        if not unit or (series and series.unit_origin == ASSUMED):
            doubt = "nothing shows the unit"
        elif not meaning.stated and (meaning.abbreviated or not columns.table.layout.has_header):
            doubt = "" if meaning.unit else "no name settles the sensor"
    elif not (by_rows and meaning.axis):
        if not series or series.why_no_signal or not (alone or columns.tidy or meaning.described):
            return "unused", "it looks like an axis" * bool(meaning.axis and not meaning.described)
        doubt = "its sensor is unknown" * (alone and not meaning.described)
    keys |= {"scale": meaning.scale != 1 and meaning.scale, "offset": meaning.offset}
    clock = meaning.clock is not None and _column_name(columns, meaning.clock)
    keys |= {"rate": meaning.rate, "clock": clock}
    # After a refusal, a unit may be empty only because it has not been looked for yet.
    has_no_unit = series and (series.unit_origin == INFERRED or meaning.unitless)
    kept = {key: value for key, value in keys.items() if value or (key == "unit" and has_no_unit)}
    return kept or "channel", doubt


def _column_lines(columns: Columns, streams: Sequence[Stream]) -> Iterator[str]:
    series = {one.column: one for stream in streams for one in stream.series}
    column_roles = {index: role for role, index in columns.keys.items()}
    if streams and streams[0].timing.rate:  # The clock proved to be of no use.
        column_roles.pop(columns.keys.get(roles.CLOCK, -1), None)
    more = (columns.date, "date"), (columns.counter, "counter"), columns.fraction or (None, "")
    column_roles |= {index: role for index, role in more if index is not None}
    alone = not any(one.sensor for one in series.values())
    if alone and columns.counter in series and not series[columns.counter].why_no_signal:
        del column_roles[columns.counter]  # It was read as a channel.
    first_columns: dict[str, int] = {}
    for index, header in enumerate(columns.table.layout.names):
        value, doubt = column_roles.get(index, "unused"), ""
        if index in columns.values and index not in column_roles:
            value, doubt = _describe_values(columns, index, series.get(index), alone)
            if streams and index not in series:  # It is empty, or was left out with a warning.
                value = value if columns.values[index].sensor else "unused"
        if isinstance(value, dict) and value.get("sensor"):
            same = _to_toml([value.get(key) for key in ("sensor", "axis", "device", "fallback")])
            if first_columns.setdefault(same, index) != index:
                value, doubt = "unused", f"a second {value['sensor']}: give it a device"
        if value == "unused" and index in columns.spare:
            value, doubt = "undecided", 'is it the "label", "subject" or "trial", or "unused"?'
        name = _column_name(columns, index)
        remark = [_to_toml(header)] if header and name != header else []
        remark += [f"DOUBT: {doubt}"] if doubt else []
        yield f"{_to_toml(name)} = {_to_toml(value)}" + f"  # {', '.join(remark)}" * bool(remark)


def _table_keys(
    columns: Columns, streams: Sequence[Stream], known: str | None
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keys that a `[[table]]`'s files share, and those that it leaves open if they differ."""
    table, timing = columns.table, streams[0].timing if streams else None
    fixed: dict[str, Any] = {"format": known, "takes": not known and columns.takes}
    fixed |= {"tidy": columns.tidy, "interleaved": columns.interleaved != 1 and columns.interleaved}
    signs = {series.meaning.signs for stream in streams for series in stream.series} - {""}
    fixed["signs"] = len(signs) == 1 and signs.pop()
    loose: dict[str, Any] = {}
    if timing and (timing.rate or timing.unit == "rows") and timing.known:
        is_the_formats = known and columns.rate
        fixed["rate"] = not is_the_formats and float(f"{1 / timing.tick:.12g}")
    if timing and timing.unit:
        fixed["clock_unit"] = timing.unit
    if isinstance(table, TextTable) and not known and not table.dump:
        layout = table.layout
        loose = {"encoding": table.encoding, "separator": layout.separator}
        loose |= {"decimal": layout.decimal or None, "header": layout.header_line}
        loose["first_row"] = layout.skip + 1
    return {key: value for key, value in fixed.items() if value}, loose


def _files_pattern(files: Sequence[str], others: Sequence[str]) -> str | list[str]:
    """A pattern for these files and none of the others, or else their names."""
    endings = (files[0][start:] for start in range(len(files[0]) + 1))
    ending = next(end for end in endings if all(name.endswith(end) for name in files))
    words = re.findall(r"[^\W\d_]{3,}", files[0])[::-1]
    for pattern in (*(f"*{word}*" for word in words), f"*{escape(ending)}"):
        wanted, unwanted = (
            (fnmatchcase(n.casefold(), pattern.casefold()) for n in names)
            for names in (files, others)
        )
        if all(wanted) and not any(unwanted):
            return pattern
    return list(map(escape, files))


def write_description(tables: TablesRead, context: Context, refusal: str) -> str:
    """The text of a description. `refusal` is the error at which reading stopped, if any."""
    remarks, earlier = context.remarks, context.description
    pattern = context.options.get("pattern") or (earlier and earlier.pattern)
    groups: dict[tuple[str, ...], _Group] = {}
    for columns, streams in tables:
        layout, name = columns.table.layout, columns.table.name
        fixed, loose = _table_keys(columns, streams, remarks.formats.get(name))
        lines = [_key_line(key, value) for key, value in fixed.items()]
        if not (streams and streams[0].timing.known) and roles.CLOCK not in columns.keys:
            lines.append(f"# rate = 50  # DOUBT: the rate is unknown; {_HINTS['rate']}")
        body = (*lines, "", "[table.columns]", *_column_lines(columns, streams))
        names = frozenset(layout.names if layout.has_header else ())
        group = groups.setdefault(body, _Group(names))
        group.files[name] = None
        for key, value in loose.items():
            group.keys[key] |= {value} - {None}
    text = [
        _INTRODUCTION,
        *_comment_lines(refusal and f"DOUBT: reading stopped here. {refusal}"),
        "",
    ]
    text.append(_key_line("version", VERSION))
    text.append(
        _key_line("pattern", pattern) if pattern else '# pattern = "{subject}/{label}_*.csv"'
    )
    if order := context.options.get("date_order") or (earlier and earlier.date_order):
        text.append(_key_line("date_order", order))
    if labels := earlier and {k: v for k, v in msgspec.to_builtins(earlier.labels).items() if v}:
        text += ["", "[labels]", *(_key_line(key, value) for key, value in labels.items())]
    else:
        text += ["", _LABELS]
    for body, group in groups.items():
        text += [
            "",
            *_comment_lines(f"{counted(len(group.files), 'table')}: {abbreviate(group.files)}"),
        ]
        for doubt in remarks.doubts(group.files)[:5]:
            text += _comment_lines(f"DOUBT: {doubt}")
        text.append("[[table]]")
        rivals = [one for one in groups.values() if one is not group and group.names <= one.names]
        if any(one.names == group.names or not group.names for one in rivals):
            others = [file for one in rivals for file in one.files]
            text.append(_key_line("files", _files_pattern([*group.files], others)))
        text += [_key_line(key, *values) for key, values in group.keys.items() if len(values) == 1]
        text += body
    if not groups:
        text += ["", _NO_TABLE]
    return "\n".join([*text, ""])
