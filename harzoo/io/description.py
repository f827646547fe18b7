"""A description file: `Layout` and `Columns` as TOML. docs/descriptions.md has the keys."""

import difflib
import math
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import lru_cache
from itertools import chain, pairwise, repeat
from typing import Any

from harzoo.data.signal import ANDROID, AXES, IOS
from harzoo.data.vocabulary import (
    ACCELERATIONS,
    SECONDS_IN,
    Meaning,
    is_unit_of,
    parse_unit,
    sensor_named,
    understand,
)
from harzoo.data.wording import abbreviate
from harzoo.errors import DataError
from harzoo.io.tables import roles
from harzoo.io.tables.columns import FRACTIONS, Columns, find_column
from harzoo.io.tables.layout import Layout

VERSION = 1
LAYOUT_KEYS = ("encoding", "separator", "decimal", "header", "first_row")
KEY_ROLES = (roles.LABEL, roles.SUBJECT, roles.TRIAL, roles.DEVICE, roles.SENSOR)
_ROLES = (roles.CLOCK, "date", *FRACTIONS, "counter", *KEY_ROLES, "channel", "unused")

Rule = tuple[Callable[[Any], object], str]  # A test of a value, and what passes it.


def _one_of(*choices: object) -> Rule:
    said = (", " if choices[2:] else " or ").join(
        f'"{one}"'.replace("\t", "\\t") for one in choices
    )
    return choices.__contains__, "one of " * bool(choices[2:]) + said


def _number(low: float, high: float, kind: Any = int | float) -> Rule:
    return (
        lambda value: isinstance(value, kind) and value is not True and low <= value <= high,
        f"a {'whole ' * (kind is int)}number from {low:g} to {high:g}",
    )


def _is_texts(value: Any) -> bool:
    return all(isinstance(one, str) for one in (value if isinstance(value, list) else [value]))


_TEXT: Rule = (lambda value: isinstance(value, str), "text in quotes")
_SWITCH: Rule = (lambda value: isinstance(value, bool), "true or false")
_RATE, _SIGNS = _number(0.001, 1e6), _one_of(ANDROID, IOS)
_TOP: dict[str, Rule] = {
    "version": (lambda value: value == VERSION, f"{VERSION}, the one that this harzoo reads"),
    "pattern": _TEXT,
    "table": (lambda v: isinstance(v, list) and all(isinstance(t, dict) for t in v), "[[table]]"),
}
_TABLE: dict[str, Rule] = {
    "files": (_is_texts, "a pattern in quotes, or a list of them"),
    "when": (lambda v: isinstance(v, list) and all(map(_is_texts, v)), "a list of lists of names"),
    "format": _TEXT,
    "encoding": (lambda value: b"text".decode(value, "replace"), 'an encoding such as "utf-8"'),
    "separator": (lambda v: len(v) == 1 and v.isascii() and v not in '"\r\n\0', "one character"),
    "decimal": _one_of(".", ","),
    "header": _number(0, 100_000, int),
    "first_row": _number(1, 100_000, int),
    "clock_unit": (
        lambda v: v in (*SECONDS_IN, "days", "rows") or _number(1e-12, 1e6)[0](v),
        f"{_one_of(*SECONDS_IN, 'days', 'rows')[1]}, or the seconds in one count",
    ),
    "rate": _RATE,
    "takes": _TEXT,
    "interleaved": _number(1, 12, int),
    "tidy": _SWITCH,
    "signs": _SIGNS,
    "others": _one_of("unused", "guess"),
    "columns": (lambda value: isinstance(value, dict), "a section, [table.columns]"),
}
_COLUMN: dict[str, Rule] = {
    "sensor": (
        sensor_named,
        "accelerometer, linear_acceleration, gravity, gyroscope or magnetometer",
    ),
    "axis": _one_of(*AXES),
    "unit": _TEXT,
    "device": _TEXT,
    "scale": (lambda value: math.isfinite(value) and value, "a number other than 0"),
    "offset": _number(-1e30, 1e30),
    "signs": _SIGNS,
    "fallback": _SWITCH,
    "rate": _RATE,
    "clock": _TEXT,
}


@lru_cache(maxsize=1024)
def _expand_axes(name: str) -> list[str]:
    return [name.replace("{}", axis) for axis in AXES] if "{}" in name else [name]


@dataclass(eq=False)
class TableDescription:
    """One `[[table]]`. `lines` are those of its text, by number."""

    file: str
    lines: dict[int, str]
    keys: dict[str, Any]
    columns: dict[str, Any] = field(default_factory=dict)
    places: dict[str, str] = field(default_factory=dict)

    def place(self, key: str) -> str:
        """The file and line at which `key` is written."""
        own = re.compile(rf"""^\s*["']?{re.escape(key)}["']?\s*[=.]""")
        lines = [n for n, line in self.lines.items() if own.match(line)]
        lines += [n for n, line in self.lines.items() if key in line.partition(" # ")[0]]
        return f"{self.file}, line {next(iter([*lines, *self.lines]))}"

    def check(self, values: Mapping[str, Any], rules: Mapping[str, Rule], at: str = "") -> None:
        for key, value in values.items():
            if key not in rules:
                close = difflib.get_close_matches(key.lower(), rules, 1)
                hint = f"Did you mean {close[0]}?" if close else f"Choose from: {', '.join(rules)}."
                raise DataError(f"{at or self.place(key)}: there is no key {key!r} here. {hint}")
            try:
                passes = rules[key][0](value)
            except (TypeError, ValueError, LookupError, AttributeError, OverflowError):
                passes = False
            if not passes:
                said = f"{key} must be {rules[key][1]}. Received: {value!r:.80}"
                raise DataError(f"{at or self.place(key)}: {said}")

    def parse(self) -> "TableDescription":
        self.check(self.keys, _TABLE)
        taken: dict[object, str] = {}
        for written, said in self.keys.get("columns", {}).items():
            at = self.place(written)
            if not isinstance(said, dict):
                self.check({written: said}, {written: _one_of(*_ROLES)}, at)
            else:
                self.check(said, _COLUMN, at)
                sensor, unit = sensor_named(said.get("sensor", "")), said.get("unit", "")
                if unit and not is_unit_of(sensor, parse_unit(unit)):
                    raise DataError(
                        f"{at}: {unit!r} is no unit of {sensor or 'a column with no sensor'}. For "
                        'counts, give a unit and a scale, or unit = "".'
                    )
                if sensor and ("axis" in said) == ("{}" in written):
                    raise DataError(f"{at}: give an axis, or else {{}} for x, y and z in the name.")
            for name, axis in zip(_expand_axes(written), AXES, strict=False):
                own = {"axis": axis} | said if isinstance(said, dict) and name != written else said
                self.columns[name], self.places[name] = own, at
                once = own if own not in ("channel", "unused") else name
                if isinstance(own, dict):
                    kind = sensor or name
                    once = (kind, own.get("device", ""), own.get("axis"), bool(own.get("fallback")))
                if taken.setdefault(once, name) != name and "when" not in self.keys:
                    raise DataError(
                        f"{at}: {name!r} and {taken[once]!r} are the same thing. Change one."
                    )
        if "rate" in self.keys and roles.CLOCK in taken and self.keys.get("clock_unit") != "rows":
            raise DataError(
                f'{self.place("rate")}: a rate stands in for a clock. Mark the clock "unused", or '
                "leave out the rate and resample with --rate."
            )
        if self.keys.get("first_row", math.inf) <= self.keys.get("header", 0):
            raise DataError(f"{self.place('first_row')}: first_row must come after header.")
        return self

    def covers(self, file: str) -> bool:
        patterns = self.keys.get("files", "*")
        return any(
            fnmatchcase(f"/{file}".casefold(), f"*/{pattern}".casefold())
            for pattern in ([patterns] if isinstance(patterns, str) else patterns)
        )

    def misfit(self, layout: Layout) -> str:
        """Why a table is not the one described; empty if it is."""
        if "when" in self.keys:
            needed = (
                (own for n in names for own in _expand_axes(n)) for names in self.keys["when"]
            )
            if any(all(find_column(layout, name) is not None for name in own) for own in needed):
                return ""
            return f"it has none of the columns that `when` in {self.file} asks for"
        for name, said in self.columns.items():
            for own in (name, said.get("clock", name) if isinstance(said, dict) else name):
                if find_column(layout, own) is None:
                    has, at = abbreviate(layout.names, 20), self.places[name]
                    return f"it has no column {own!r}, which {at} names; it has {has}"
        return ""

    def apply(self, columns: Columns, described: bool = True) -> Columns:
        """Puts what it says in place of the guesses. The user's options still come first."""
        keys, layout = self.keys, columns.table.layout
        before = dict(columns.values)
        if keys.get("others", "unused") == "unused":
            columns.forget_guesses()
        for name, said in self.columns.items():
            index = find_column(layout, name)
            if index is None or index in (columns.keys.get(role) for role in columns.chosen):
                continue
            header = understand(layout.names[index])
            columns.ignore(index)
            if said == "channel" or isinstance(said, dict):
                own = said if isinstance(said, dict) else {}
                sensor = sensor_named(own.get("sensor", ""))
                signs = own.get("signs") or before.get(index, header).signs
                written = header.unit if is_unit_of(sensor, header.unit) else ""
                columns.values[index] = Meaning(
                    header.stem,
                    sensor,
                    own.get("axis", ""),
                    parse_unit(own.get("unit", written)),
                    tuple(own.get("device", "").split()),
                    own.get("fallback", False),
                    stated=True,
                    signs=signs if sensor in ACCELERATIONS else "",
                    scale=own.get("scale", 1.0),
                    offset=own.get("offset", 0.0),
                    rate=own.get("rate"),
                    clock=find_column(layout, own["clock"]) if "clock" in own else None,
                    described=described,
                    unitless=own.get("unit") == "",
                )
            elif said == roles.CLOCK:
                columns.use_clock(index)
            elif said in KEY_ROLES:
                columns.use(said, index)
            elif said == "unused" and index in before:
                columns.values[index] = Meaning(header.stem)  # --channels can still choose it.
        for name, said in self.columns.items() if roles.CLOCK not in columns.chosen else ():
            if said in ("date", "counter"):
                setattr(columns, said, find_column(layout, name))
            elif isinstance(said, str) and said in FRACTIONS:
                columns.fraction = columns.find(name), said
        if (unit := keys.get("clock_unit")) and roles.CLOCK not in columns.chosen:
            columns.time_unit, columns.tick = (unit, None) if isinstance(unit, str) else ("", unit)
        if "rate" in keys and unit != "rows" and roles.CLOCK not in columns.chosen:
            columns.keys.pop(roles.CLOCK, None)
        for key in keys.keys() & {"rate", "takes", "interleaved", "tidy"}:
            setattr(columns, key, keys[key])
        return columns.with_signs(keys["signs"]) if "signs" in keys else columns


@dataclass
class Description:
    """A parsed description.

    Attributes:
        binding: A table that it does not describe is skipped, and not left to the guesser.
        misses: For each `[[table]]`, a file that nearly fits it and why not; `None` once one fits.
        reasons: For each file, why it does not fit the likeliest.
    """

    name: str
    text: str
    pattern: str | None
    tables: list[TableDescription]
    binding: bool = True
    misses: dict[TableDescription, tuple[str, str] | None] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)

    def covering(self, file: str) -> Iterator[TableDescription]:
        return (table for table in self.tables if table.covers(file))

    def fits(self, table: TableDescription, file: str, layout: Layout) -> bool:
        if not (reason := table.misfit(layout)):
            self.misses[table] = None
            return True
        self.reasons.setdefault(file, reason)
        if 2 * sum(find_column(layout, n) is not None for n in table.columns) >= len(table.columns):
            self.misses.setdefault(table, (file, reason))
        return False

    def refuse_misses(self) -> None:
        """A `[[table]]` that no file fits, although one nearly does, has a slip in it."""
        for file, reason in filter(None, self.misses.values() if self.binding else ()):
            raise DataError(f"Cannot use {file}: {reason}.")


def parse_description(name: str, text: str) -> Description:
    try:
        document = tomllib.loads(text)
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise DataError(
            f'{name} is not valid TOML: {error}. Text needs straight quotes, as in unit = "g", '
            "and a number needs a decimal point."
        ) from error
    lines = {n: line for n, line in enumerate(text.split("\n"), 1) if line.lstrip()[:1] != "#"}
    whole = TableDescription(name, lines or {1: ""}, document)
    whole.check({"version": document.get("version", VERSION)} | document, _TOP)
    if document.keys() <= {"version"}:
        raise DataError(f"{name} describes nothing: it has no [[table]] and no pattern.")
    starts = [n for n, line in lines.items() if re.match(r"\s*\[\[\s*table\s*\]\]", line)]
    spans = chain(pairwise([*starts, math.inf]), repeat((0, math.inf)))
    tables = [
        TableDescription(name, {n: lines[n] for n in lines if start <= n < stop}, keys)
        for keys, (start, stop) in zip(document.get("table", ()), spans, strict=False)
    ]
    # Of several that fit a file, the one that names its files or the most columns is meant.
    ranked = sorted(
        map(TableDescription.parse, tables), key=lambda t: ("files" not in t.keys, -len(t.columns))
    )
    return Description(name, text, document.get("pattern"), ranked)
