"""A table's columns with their meanings: what a known format states and the guesser guesses."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, tzinfo
from functools import lru_cache

from harzoo.data.remarks import UnusableRecording
from harzoo.data.signal import AXES
from harzoo.data.vocabulary import ACCELERATIONS, Meaning, understand
from harzoo.data.wording import abbreviate, plain
from harzoo.errors import DataError
from harzoo.io.tables import roles
from harzoo.io.tables.layout import Layout
from harzoo.io.tables.table import Preview, Table

FRACTIONS = {"milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
EMPTY_LINE = "empty line"


@dataclass
class Columns:
    """The columns of one table, by position.

    Attributes:
        values: The columns that may be channels.
        keys: The column of each role in `roles`, where there is one.
        dated: The clock is dates or times of day, not numbers.
        date: The column of dates that goes with a clock of times of day.
        fraction: The column that goes with a clock of whole seconds, and its key in `FRACTIONS`.
        counter: A column that numbers the samples or packets, and so shows which were lost.
        spare: The columns of words or codes that have no role, and so might be a label or a take.
        tidy: It is a table that its author prepared for training: a column a channel, and `label`.
        unusable_clock: A column that is named as a clock, but does not run like one.
        chosen: The roles whose column the user's options settle.
        time_unit: The clock's unit, where the format states it.
        tick: Or else the seconds in each count of the clock.
        rate: Samples a second, where the format states it. A clock outranks it.
        start: Seconds since 1970 at the zero of a clock of numbers or, with none, the first row.
        zone: That of `start`; `None` if it is local time as written.
        local_zone: That of dates which are written with none.
        recording: Tables of one folder that agree in this were recorded together.
        takes: `EMPTY_LINE`, or the text of the lines that part takes. `None` leaves it to the rows.
        interleaved: How many devices take turns, row by row. `None` leaves it to the rows.
        sleeps: The device stops sampling while it lies still, so repeats and gaps are no faults.
        described: A description has settled all of its columns.
        revisions: For each trial that may be saved more than once, a key by which a later save
            sorts last. The format fills it as the rows are read.
    """

    table: Table
    values: dict[int, Meaning] = field(default_factory=dict)
    keys: dict[str, int] = field(default_factory=dict)
    dated: bool = False
    date: int | None = None
    fraction: tuple[int, str] | None = None
    counter: int | None = None
    spare: list[int] = field(default_factory=list)
    tidy: bool = False
    unusable_clock: Preview | None = None
    chosen: set[str] = field(default_factory=set)
    time_unit: str = ""
    tick: float | None = None
    rate: float | None = None
    start: float = 0.0
    zone: tzinfo | None = UTC
    local_zone: tzinfo | None = None
    recording: str | None = None
    takes: str | None = None
    interleaved: int | None = None
    sleeps: bool = False
    described: bool = False
    revisions: dict[str, tuple[int, str]] = field(default_factory=dict)

    @property
    def has_sensors(self) -> bool:
        return roles.SENSOR in self.keys or any(m.sensor for m in self.values.values())

    def header(self, index: int) -> str:
        return self.table.layout.names[index]

    def find(self, header: str | int) -> int:
        """The position of the column with this name, whatever its case and punctuation."""
        if isinstance(header, int):
            return header
        if (index := find_column(self.table.layout, header)) is None:
            has = abbreviate(self.table.layout.names, 20)
            raise UnusableRecording(f"it has no column {header!r}; it has {has}")
        return index

    def forget_guesses(self) -> None:
        self.values = {index: Meaning(meaning.stem) for index, meaning in self.values.items()}
        self.keys = {role: index for role, index in self.keys.items() if role in self.chosen}
        if roles.CLOCK not in self.chosen:
            self.date = self.fraction = self.counter = self.unusable_clock = None
        self.tidy, self.takes, self.interleaved, self.described = False, self.takes or "", 1, True
        self.spare = []

    def with_signs(self, signs: str) -> "Columns":
        """Says which way all of the table's accelerations point."""
        for index, meaning in self.values.items():
            if meaning.sensor in ACCELERATIONS or roles.SENSOR in self.keys:
                self.values[index] = replace(meaning, signs=signs)
        return self

    def ignore(self, *headers: str | int) -> None:
        """Makes these columns neither channels nor keys."""
        for index in map(self.find, headers):
            self.values.pop(index, None)
            self.spare = [other for other in self.spare if other != index]
            self.keys = {role: column for role, column in self.keys.items() if column != index}

    def state(
        self,
        headers: Sequence[str | int],
        sensor: str,
        unit: str = "",
        *,
        signs: str = "",
        scale: float = 1.0,
        device: str = "",
        is_fallback: bool = False,
    ) -> None:
        """Says that these columns are a sensor's x, y and z. With no unit, the values give it."""
        self.ignore(*headers)
        for index, axis in zip(map(self.find, headers), AXES, strict=True):
            stem, rest = understand(self.header(index)).stem, tuple(device.split())
            self.values[index] = Meaning(
                stem, sensor, axis, unit, rest, is_fallback, stated=True, signs=signs, scale=scale
            )

    def use(self, role: str, header: str | int) -> None:
        """Gives a column one of the roles in `roles`, unless the user chose another."""
        if role not in self.chosen:
            self.ignore(header)
            self.keys[role] = self.find(header)

    def use_clock(self, header: str | int, unit: str = "") -> None:
        """Names the clock, unless the user chose another. Dates need no unit."""
        if roles.CLOCK not in self.chosen:
            self.use(roles.CLOCK, header)
            preview = self.table.previews[self.find(header)]
            self.dated, self.time_unit = preview.is_dated or preview.is_duration, unit
            self.date = self.fraction = self.unusable_clock = None


def is_called(header: str, name: str) -> bool:
    return plain(name) in (plain(header), plain(understand(header).stem))


def find_column(layout: Layout, name: str) -> int | None:
    """The column with this name, with or without its unit. `column_3` is always the third."""
    return _find_column(layout.names, name)


@lru_cache(maxsize=4096)
def _find_column(names: tuple[str, ...], name: str) -> int | None:
    if name in names:
        return names.index(name)
    if (number := re.fullmatch(r"column_([1-9]\d{0,3})", name)) and int(number[1]) <= len(names):
        return int(number[1]) - 1
    return next((index for index, header in enumerate(names) if is_called(header, name)), None)


def refuse_as_channel(columns: Columns, name: str) -> None:
    """Raises if `name` is one of the table's clocks, labels or identifiers."""
    for index, header in enumerate(columns.table.layout.names):
        if index not in columns.values and is_called(header, name):
            raise DataError(
                f"{columns.table.name}: {header!r} cannot be a channel, because clocks, row "
                "numbers, labels, identifiers and text are never a model's input. "
                "If it is a sensor's column, say so in a description: see --describe."
            )
