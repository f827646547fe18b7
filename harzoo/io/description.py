"""A description file: what a person says of their tables. docs/descriptions.md has the keys."""

import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, Struct

from harzoo.data.signal import AXES
from harzoo.data.vocabulary import (
    ACCELERATIONS,
    Meaning,
    is_unit_of,
    parse_unit,
    sensor_named,
    understand,
)
from harzoo.data.wording import abbreviate
from harzoo.errors import DataError
from harzoo.io.sources import is_encoding
from harzoo.io.tables import roles
from harzoo.io.tables.columns import FRACTIONS, Columns, find_column
from harzoo.io.tables.layout import Layout

VERSION = 2
_KEY_ROLES = (roles.LABEL, roles.SUBJECT, roles.TRIAL, roles.DEVICE, roles.SENSOR)
_SINGLE_ROLES = (roles.CLOCK, "date", *FRACTIONS, "counter", *_KEY_ROLES)
_ROLES = (*_SINGLE_ROLES, "channel", "unused", "undecided")

Rate = Annotated[float, Meta(ge=0.001, le=1e6)]
Number = Annotated[float, Meta(ge=-1e30, le=1e30)]
Signs = Literal["android", "ios"]
ClockUnit = Literal["s", "ms", "us", "ns", "min", "h", "days", "rows"]


def _expand_axes(name: str) -> list[str]:
    return [name.replace("{}", axis) for axis in AXES] if "{}" in name else [name]


class ChannelDescription(Struct, forbid_unknown_fields=True):
    """A column of values."""

    sensor: str = ""
    axis: Literal["x", "y", "z"] | None = None
    unit: str | None = None
    device: str = ""
    scale: Number = 1.0
    offset: Number = 0.0
    signs: Signs | None = None
    fallback: bool = False
    rate: Rate | None = None
    clock: str = ""

    def __post_init__(self) -> None:
        if self.sensor and not sensor_named(self.sensor):
            raise ValueError(
                "sensor must be accelerometer, linear_acceleration, gravity, gyroscope or "
                "magnetometer"
            )
        self.sensor = sensor_named(self.sensor)
        if self.unit and not is_unit_of(self.sensor, parse_unit(self.unit)):
            raise ValueError(
                f"{self.unit!r} is no unit of {self.sensor or 'a column with no sensor'}. For "
                'counts, give a unit and a scale, or unit = ""'
            )
        if not self.scale:
            raise ValueError("scale must not be 0")

    def to_meaning(self, header: str, layout: Layout, known_signs: str, by_user: bool) -> Meaning:
        named = understand(header)
        written_unit = named.unit if is_unit_of(self.sensor, named.unit) else ""
        return Meaning(
            named.stem,
            self.sensor,
            self.axis or "",
            written_unit if self.unit is None else parse_unit(self.unit),
            tuple(self.device.split()),
            self.fallback,
            stated=True,
            signs=self.signs or known_signs if self.sensor in ACCELERATIONS else "",
            scale=self.scale,
            offset=self.offset,
            rate=self.rate,
            clock=find_column(layout, self.clock) if self.clock else None,
            described=by_user,
            unitless=self.unit == "",
        )


def _parse_column(written: str, value: Any) -> dict[str, str | ChannelDescription]:
    """One line of `[table.columns]`, which stands for three columns if its name has `{}`."""
    names = _expand_axes(written)
    if not isinstance(value, dict):
        if value not in _ROLES:
            raise ValueError(f"it must be one of {', '.join(_ROLES)}, or {{ sensor = ... }}")
        return dict.fromkeys(names, ChannelDescription() if value == "channel" else value)
    if value.get("sensor") and ("axis" in value) == ("{}" in written):
        raise ValueError("give an axis, or else {} for x, y and z in the name")
    axes = [{"axis": axis} for axis in AXES] if "{}" in written else [{}]
    return {
        name: msgspec.convert(axis | value, ChannelDescription)
        for name, axis in zip(names, axes, strict=True)
    }


class TableDescription(Struct, forbid_unknown_fields=True, eq=False):
    """One `[[table]]`. Once it is made, each of its `columns` is a role or a channel."""

    files: str | list[str] | None = None
    when: list[list[str]] | None = None
    format: str = ""
    encoding: str | None = None
    separator: Annotated[str, Meta(pattern=r"\A[\x01-\t\x0b-\x0c\x0e-!#-\x7f]\Z")] | None = None
    decimal: Literal[".", ","] | None = None
    header: Annotated[int, Meta(ge=0, le=100_000)] | None = None
    first_row: Annotated[int, Meta(ge=1, le=100_000)] | None = None
    clock_unit: ClockUnit | Annotated[float, Meta(ge=1e-12, le=1e6)] | None = None
    rate: Rate | None = None
    takes: str | None = None
    interleaved: Annotated[int, Meta(ge=1, le=12)] | None = None
    tidy: bool | None = None
    signs: Signs | None = None
    others: Literal["unused", "guess"] = "unused"
    columns: dict[str, Any] = msgspec.field(default_factory=dict)

    def __post_init__(self) -> None:
        written, self.columns = self.columns, {}
        for name, value in written.items():
            try:
                self.columns |= _parse_column(name, value)
            except (ValueError, msgspec.ValidationError) as error:
                raise ValueError(f"column {name!r}: {error}") from error
        if self.when is None:
            self._refuse_repeats()
        if self.encoding is not None and not is_encoding(self.encoding):
            raise ValueError(f'encoding must be one such as "utf-8", not {self.encoding!r}')
        if self.rate and roles.CLOCK in self.columns.values() and self.clock_unit != "rows":
            raise ValueError(
                'a rate stands in for a clock. Mark the clock "unused", or leave out the rate and '
                "resample with --rate"
            )
        if self.first_row and self.first_row <= (self.header or 0):
            raise ValueError("first_row must come after header")

    def _refuse_repeats(self) -> None:
        first_names: dict[object, str] = {}
        for name, column in self.columns.items():
            identity = column if column in _SINGLE_ROLES else (name,)
            if isinstance(column, ChannelDescription) and column.sensor:
                identity = column.sensor, column.device, column.axis, column.fallback
            if (first := first_names.setdefault(identity, name)) != name:
                raise ValueError(f"{name!r} and {first!r} are the same thing. Change one")

    @property
    def layout(self) -> dict[str, Any]:
        """What it says of how the text is written."""
        keys = ("encoding", "separator", "decimal", "header", "first_row")
        return {key: getattr(self, key) for key in keys if getattr(self, key) is not None}

    def covers(self, file: str) -> bool:
        patterns = [self.files] if isinstance(self.files, str) else self.files
        return patterns is None or any(
            fnmatchcase(f"/{file}".casefold(), f"*/{pattern}".casefold()) for pattern in patterns
        )

    def find_misfit(self, layout: Layout) -> str:
        """Why a table is not the one described; empty if it is."""
        if self.when is not None:
            for names in self.when:
                needed = (name for written in names for name in _expand_axes(written))
                if all(find_column(layout, name) is not None for name in needed):
                    return ""
            return "it has none of the columns that `when` asks for"
        clocks = (getattr(column, "clock", "") for column in self.columns.values())
        for name in (*self.columns, *filter(None, clocks)):
            if find_column(layout, name) is None:
                return f"it has no column {name!r}; it has {abbreviate(layout.names, 20)}"
        return ""

    def apply(self, columns: Columns, by_user: bool = True) -> Columns:
        """Puts what it says in place of the guesses. The user's options still come first."""
        layout, guessed = columns.table.layout, dict(columns.values)
        if self.others == "unused":
            columns.forget_guesses()
        for name, column in self.columns.items():
            index = find_column(layout, name)
            if index is None or index in (columns.keys.get(role) for role in columns.chosen):
                continue
            header = layout.names[index]
            columns.ignore(index)
            if isinstance(column, ChannelDescription):
                signs = guessed[index].signs if index in guessed else ""
                columns.values[index] = column.to_meaning(header, layout, signs, by_user)
            elif column == roles.CLOCK:
                columns.use_clock(index)
            elif column in _KEY_ROLES:
                columns.use(column, index)
            elif column in ("unused", "undecided") and index in guessed:
                columns.values[index] = Meaning(understand(header).stem)  # For --channels.
            if column == "undecided":
                columns.spare.append(index)
        if roles.CLOCK not in columns.chosen:
            self._apply_timing(columns)
        for key in ("rate", "takes", "interleaved", "tidy"):
            if getattr(self, key) is not None:
                setattr(columns, key, getattr(self, key))
        return columns.with_signs(self.signs) if self.signs else columns

    def _apply_timing(self, columns: Columns) -> None:
        for name, role in self.columns.items():
            if role in ("date", "counter"):
                setattr(columns, role, find_column(columns.table.layout, name))
            elif isinstance(role, str) and role in FRACTIONS:
                columns.fraction = columns.find(name), role
        if isinstance(self.clock_unit, str):
            columns.time_unit, columns.tick = self.clock_unit, None
        elif self.clock_unit:
            columns.time_unit, columns.tick = "", self.clock_unit
        if self.rate and self.clock_unit != "rows":
            columns.keys.pop(roles.CLOCK, None)


class LabelsDescription(Struct, forbid_unknown_fields=True):
    """`[labels]`: the columns of the table that --labels gives, and what its times are."""

    file: str = ""
    start: str = ""
    end: str = ""
    date: str = ""
    label: str = ""
    subject: str = ""
    times: Literal["seconds", "ms", "min", "samples", "times of day", "dates"] | None = None


class _Document(Struct, forbid_unknown_fields=True):
    version: Annotated[int, Meta(ge=1, le=VERSION)] = VERSION
    pattern: str | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    labels: LabelsDescription = msgspec.field(default_factory=LabelsDescription)
    table: list[TableDescription] = msgspec.field(default_factory=list)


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
    date_order: str | None
    labels: LabelsDescription
    tables: list[TableDescription]
    binding: bool = True
    misses: dict[TableDescription, tuple[str, str] | None] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)

    def covering(self, file: str) -> Iterator[TableDescription]:
        return (table for table in self.tables if table.covers(file))

    def fits(self, table: TableDescription, file: str, layout: Layout) -> bool:
        if not (misfit := table.find_misfit(layout)):
            self.misses[table] = None
            return True
        reason = f"it does not fit {self.name}: {misfit}"
        self.reasons.setdefault(file, reason)
        present = sum(find_column(layout, name) is not None for name in table.columns)
        if 2 * present >= len(table.columns):
            self.misses.setdefault(table, (file, reason))
        return False

    def refuse_misses(self) -> None:
        """A `[[table]]` that no file fits, although one nearly does, has a slip in it."""
        for file, reason in filter(None, self.misses.values() if self.binding else ()):
            raise DataError(f"Cannot use {file}: {reason}.")


def parse_description(name: str, text: str) -> Description:
    try:
        document = msgspec.convert(tomllib.loads(text), _Document)
    except msgspec.ValidationError as error:
        raise DataError(f"{name}: {error}. docs/descriptions.md has every key.") from error
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise DataError(
            f'{name} is not valid TOML: {error}. Text needs straight quotes, as in unit = "g", '
            "and a number needs a decimal point."
        ) from error
    if document == _Document(document.version):
        raise DataError(f"{name} describes nothing: it has no [[table]], [labels] or pattern.")
    # Of several that fit a file, the one that names its files or the most columns is meant.
    tables = sorted(document.table, key=lambda table: (table.files is None, -len(table.columns)))
    return Description(name, text, document.pattern, document.date_order, document.labels, tables)
