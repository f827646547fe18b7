"""The time of each row of a table, from its clock or from a rate."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, tzinfo
from functools import partial
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from harzoo.data.options import DataOptions
from harzoo.data.recording import NOMINAL_RATE
from harzoo.data.remarks import Remarks, UnusableRecording
from harzoo.data.storage import blocks, joined, mapped, steps, taken
from harzoo.data.vocabulary import SECONDS_IN, parse_unit, understand, words
from harzoo.errors import OptionError
from harzoo.io.clocks.pace import (
    HOUR,
    Rows,
    Times,
    infer_unit,
    rough_period,
    undo_clock_changes,
    unwrap_midnight,
    unwrap_overflows,
)
from harzoo.io.tables import dates, roles
from harzoo.io.tables.columns import Columns
from harzoo.io.tables.rows import TableRows

# 2001 to 2100. Clocks that count from 2000 or 2001 would otherwise pass for the 1990s.
_PLAUSIBLE_DATES = (1e9, 4.1e9)
# In Hz. No wearable logs faster, so a clock that says so is in doubt.
FASTEST_RATE = 5000
_DAY_OF_1970 = {"a spreadsheet": 25_569, "MATLAB": 719_529}
# With more rows than this for each step, a clock such as `10:00` may show hours and minutes.
_MAY_BE_MINUTES = 110

_STATED_RATE = re.compile(
    r"(?:sampl\w*|update|output|data|measurement)[ _]?(?:rate|freq\w*)"
    r"\D{0,12}(\d+(?:\.\d+)?)(?!\d* ?ms)|"
    r"(?:^|\W)(?:at|rate|frequency|fs|odr)\W{1,4}(\d+(?:\.\d+)?) ?hz",
    re.IGNORECASE,
)


@dataclass(frozen=True, slots=True)
class Timing:
    """Seconds for each row.

    Attributes:
        origin: Where they come from, in words.
        known: False if they rest on `NOMINAL_RATE` alone.
        rate: Where there is no clock, the rate that stands in for it.
        start: The time at the clock's zero or, with `rate`, of the first row.
        tick: The seconds in one count of the clock as it is written, or in one row.
        zone: That of the dates; `None` for local time as it was written.
        unit: The clock's, as a description gives it.
        local_zone: That of local time, where the file's header gives it.
    """

    seconds: NDArray[np.float64]
    origin: str
    known: bool = True
    rate: float | None = None
    start: float = 0.0
    tick: float = 1.0
    zone: tzinfo | None = UTC
    unit: str | float = ""
    local_zone: tzinfo | None = None

    def of(self, rows: Rows) -> NDArray[np.float64]:
        """The seconds of one stream's rows. With no clock, they follow each other."""
        if self.rate is None:
            return taken(self.seconds, rows)
        places = (np.arange(block.start, block.stop) for block in blocks(self.seconds[rows]))
        return joined((self.start + block / self.rate for block in places), np.float64)

    def moment(self, seconds: float) -> datetime | None:
        """The date and time of one of `seconds`, if they are dates."""
        if not _PLAUSIBLE_DATES[0] < seconds < _PLAUSIBLE_DATES[1]:
            return None
        moment = datetime.fromtimestamp(seconds, self.zone or UTC)
        return moment if self.zone else moment.replace(tzinfo=self.local_zone)


def _stated_rate(columns: Columns) -> float | None:
    stated = _STATED_RATE.search(columns.table.layout.preamble)
    rate = float(stated[1] or stated[2]) if stated else 0
    return rate if 0 < rate <= 100_000 else None


def _written_unit(header: str) -> str:
    if (unit := understand(header).unit) in SECONDS_IN:
        return unit
    if re.search(r"(?i)\bmin\w*[)\]]", header):
        return "min"
    found = (parse_unit(word) for word in words(header) if len(word) > 1)
    return next((unit for unit in found if unit in ("s", "ms", "us", "ns")), "")


def _find_rate_without_clock(
    columns: Columns, options: DataOptions, remarks: Remarks
) -> tuple[float | None, str]:
    name, stated, given = columns.table.name, _stated_rate(columns), options.get("rate")
    if columns.rate:  # --rate is then the rate to resample to, as it is beside a clock.
        return columns.rate, "the rate that its format states"
    if given:
        if stated and abs(stated / given - 1) > 0.01:
            remarks.warn(f"read at --rate {given:g}, although it says {stated:g} Hz.", name)
        return given, "--rate"
    if stated:
        return stated, "the rate stated above the table"
    if (named := re.search(r"(?i)(?<![\d.])(\d+(?:\.\d+)?) ?hz", name)) and float(named[1]):
        return float(named[1]), "the rate in the file's name"
    return None, "none"


def _first_stamp(columns: Columns) -> str:
    index = columns.keys[roles.CLOCK]
    return next((row[index] for row in columns.table.sample if row[index : index + 1] > [""]), "")


def _given_unit(options: DataOptions) -> str:
    given = options.get("time_unit") or ""
    if given and parse_unit(given) not in SECONDS_IN:
        raise OptionError(f"--time-unit must be one of {', '.join(SECONDS_IN)}. Received: {given}")
    return parse_unit(given)


def _shows_hours(columns: Columns, stamps: Times, options: DataOptions) -> bool:
    """Whether stamps such as `10:00` are hours and minutes, and not minutes and seconds."""
    stamp, stamps = _first_stamp(columns), stamps[:1_000_000]
    if not re.fullmatch(r"\d\d?:\d\d", stamp) or stamps.max() >= 24 * 60 or (stamps % 1).any():
        return False
    unit = _given_unit(options) or columns.time_unit
    if not unit and 1 / rough_period(stamps) > _MAY_BE_MINUTES:
        raise UnusableRecording(
            f"its stamps, such as {stamp!r}, may be rounded to minutes. Pass --time-unit min if "
            "they are hours and minutes, or --time-unit s if they are minutes and seconds"
        )
    return unit in ("min", "h")


def _time_from_dates(
    columns: Columns, stamps: Times, longest_stream: Rows, zone: tzinfo | None, options: DataOptions
) -> Timing:
    unit = ""
    if max(stamps[rows].max() for rows in blocks(stamps)) < 1000 * HOUR:
        if _shows_hours(columns, taken(stamps, longest_stream), options):
            stamps, unit = mapped(lambda block: 60 * block, stamps), "min"
        stamps = unwrap_midnight(stamps)
    header = columns.header(columns.keys[roles.CLOCK])
    return Timing(
        stamps, f"{header!r}, as dates", zone=zone, unit=unit, local_zone=columns.local_zone
    )


def _time_from_numbers(
    columns: Columns, stamps: Times, longest_stream: Rows, options: DataOptions, remarks: Remarks
) -> Timing:
    header = columns.header(columns.keys[roles.CLOCK])

    def count_in_ticks(tick: float, origin: str, unit: str = "") -> Timing:
        seconds = mapped(lambda block: block * tick + columns.start, stamps)
        origin = f"{header!r}, {origin}"
        return Timing(seconds, origin, True, None, columns.start, tick, columns.zone, unit or tick)

    def in_unit(unit: str, how: str = "") -> Timing:
        return count_in_ticks(SECONDS_IN[unit], f"in {unit}{how}", unit)

    if unit := _given_unit(options):
        return in_unit(unit, " by --time-unit")
    if columns.tick:
        return count_in_ticks(columns.tick, f"in ticks of {columns.tick:g} s")
    if (unit := columns.time_unit or _written_unit(header)) in SECONDS_IN:
        period = rough_period(stamps[:1000]) * SECONDS_IN[unit]
        if unit != "s" and 0 < period < 1 / FASTEST_RATE:
            remarks.warn(
                f"{header!r} is read in {unit}, which makes {1 / period:,.0f} rows a second. If "
                "its values are in another unit, pass --time-unit.",
                columns.table.name,
            )
        return in_unit(unit)
    stream_stamps = taken(stamps, longest_stream)
    inferred = unit or infer_unit(stream_stamps) or "rows"
    if inferred == "rows":
        remarks.note(
            f"{header!r} goes up by one a row, so it is taken as a row number. "
            "If it is a clock, pass --time-unit.",
            columns.table.name,
        )
        rate, origin = _find_rate_without_clock(columns, options, remarks)
        seconds = mapped(lambda block: block / (rate or NOMINAL_RATE), stamps)
        return Timing(seconds, origin, bool(rate), tick=1 / (rate or NOMINAL_RATE), unit="rows")
    if inferred == "days":
        maker = "MATLAB" if stream_stamps[0] > 5e5 else "a spreadsheet"
        seconds = mapped(lambda block: (block - _DAY_OF_1970[maker]) * dates.DAY, stamps)
        return Timing(seconds, f"{header!r}, as {maker}'s dates", zone=None, unit="days")
    if stated := _stated_rate(columns):
        ticks_a_second = rough_period(stream_stamps) * stated
        if not 0.2 < ticks_a_second * SECONDS_IN[inferred] < 5:
            return count_in_ticks(1 / ticks_a_second, "in ticks at the rate stated above the table")
    return in_unit(inferred, " (inferred; --time-unit overrides)")


def _moves_enough(stamps: Times) -> bool:
    moves = accumulate(map(np.count_nonzero, steps(stamps)))
    return any(count >= max(1, min(3, len(stamps) - 1)) for count in moves)


def _explain_stuck_clock(columns: Columns, stamps: Times) -> str:
    stamp = _first_stamp(columns)
    if columns.dated or re.search(r"[eE]\+?\d+$", stamp) or abs(stamps[0]) > 1e6:
        return (
            f": its stamps, such as {stamp!r}, seem to be rounded, as a spreadsheet saves them. "
            "Use the logger's own file, or pass --rate"
        )
    return ""


def _change_each_stream(
    change: Callable[[Times], Times], stamps: Times, streams: Sequence[Rows]
) -> Times | None:
    """The stamps with the change made to each stream's own; `None` if it changes nothing."""
    if len(streams) == 1:
        return None if (changed := change(stamps)) is stamps else changed
    result = None
    for rows in streams:
        if (changed := change(stream_stamps := stamps[rows])) is not stream_stamps:
            result = stamps.copy() if result is None else result
            result[rows] = changed
    return result


def find_timing(
    columns: Columns,
    contents: TableRows,
    streams: Sequence[Rows],
    options: DataOptions,
    remarks: Remarks,
) -> Timing:
    """Times a table's rows. `streams` are the rows of each person, trial, sensor and device."""
    name, stamps = columns.table.name, contents.clock
    zeros = np.broadcast_to(0.0, contents.length)
    # The steps of the longest stream reveal the unit.
    longest_stream = max(
        streams, key=lambda rows: len(zeros[rows] if isinstance(rows, slice) else rows)
    )
    if stamps is not None and not _moves_enough(taken(stamps, longest_stream)):
        header = columns.header(columns.keys[roles.CLOCK])
        why = _explain_stuck_clock(columns, stamps)
        remarks.warn(f"the clock {header!r} hardly moves, so it is not used{why}.", name)
        stamps = None
    if stamps is None:
        rate, origin = _find_rate_without_clock(columns, options, remarks)
        pretended = rate or NOMINAL_RATE
        return Timing(
            zeros, origin, bool(rate), pretended, columns.start, 1 / pretended, columns.zone
        )
    unwrapped = None if columns.dated else _change_each_stream(unwrap_overflows, stamps, streams)
    if unwrapped is not None:
        stamps = unwrapped
        remarks.note("the clock overflows and starts again, and is counted on from there.", name)
    if columns.dated:
        zone = dates.make_zone(contents.offsets) if contents.offsets else None
        timing = _time_from_dates(columns, stamps, longest_stream, zone, options)
    else:
        timing = _time_from_numbers(columns, stamps, longest_stream, options, remarks)
    if columns.dated or timing.moment(timing.seconds[0]):
        undo = partial(undo_clock_changes, is_local=timing.zone is None)
        steady = _change_each_stream(undo, timing.seconds, streams)
        if steady is not None:
            timing = replace(timing, seconds=steady)
            remarks.note(
                "the clock is set back or forward, as for summer time. The rows keep their order, "
                "and times count on as they began.",
                name,
            )
    return timing
