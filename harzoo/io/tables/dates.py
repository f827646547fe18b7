"""Dates and times of day, as seconds."""

import io
import re
import struct
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, timedelta, timezone, tzinfo
from functools import lru_cache, partial
from itertools import groupby

import numpy as np
import pandas as pd
from dateutil import tz
from numpy.typing import NDArray

from harzoo.data.vocabulary import SECONDS_IN, parse_unit
from harzoo.io.tables.cells import (
    COMPACT_MOMENT,
    DURATION,
    YEAR_LAST,
    ZONE_NAME,
    ZONE_OFFSET,
    to_numbers,
)

DAY = 86_400.0
EPOCH_SECONDS = 5e8  # Later stamps are dates, and comparable between files.

_EPOCH = pd.Timestamp(0, tz="UTC").as_unit("s")
_PARTS = (
    r"^(?:(?P<date>.*?\d|\d+ days),?[ T_]+)??(?P<a>\d{1,3}):(?P<b>\d\d?)(?::(?P<c>\d\d?))?"
    r"(?:(?P<mark>[.,:_])(?P<fraction>\d+))?\s?(?:(?P<half>[AaPp])\.?[Mm]\.?)?"
    rf" ?(?:Z|UTC|GMT)? ?(?P<zone>{ZONE_OFFSET})?(?: UTC)?(?:{ZONE_NAME})?$"
)
_ISO = r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(\.\d+)?(Z|[-+]\d\d:?\d\d)?"
_NUMERIC_DATE = re.compile(r"(?<![\d./-])(\d\d?)([-/. ])(\d\d?)\2(?:\d\d){1,2}$")


class DateOrderChanged(Exception):
    """Dates that were read already have proved to be in the other order."""


@dataclass
class DateOrder:
    """Whether `03/04/2024` is in March or in April. One order holds for all files of a reading.

    Attributes:
        given: Whether the user says that days come first, if they say.
        shown: What the files have shown of that. They may disagree.
        ambiguous: The dates read so far that are valid in both orders.
    """

    given: bool | None = None
    shown: set[bool] = field(default_factory=set)
    ambiguous: set[str] = field(default_factory=set)

    @property
    def is_settled(self) -> bool:
        return self.given is not None or len(self.shown) == 1

    @property
    def day_first(self) -> bool:
        return self.shown == {True} if self.given is None else self.given

    def learn(self, day_first: bool) -> None:
        """Raises `DateOrderChanged` if the files must be read again."""
        before = self.day_first
        self.shown.add(day_first)
        if self.day_first != before and self.ambiguous:
            self.ambiguous.clear()
            raise DateOrderChanged

    def learn_from_rows(self, dates: pd.Series, time_of_day: NDArray[np.float64]) -> None:
        """A number over 12 is a day, and so is the one that goes up at midnight."""
        ambiguous = set()
        for date in dates.unique():
            if not (parts := _NUMERIC_DATE.search(date)):
                continue
            first, mark, second = int(parts[1]), parts[2], int(parts[3])
            if (first > 12) != (second > 12):
                self.learn(day_first=first > 12)
            elif first != second and first <= 12:
                ambiguous.add(date)
                if mark == ".":  # Wherever dates are written with dots, the day comes first.
                    self.learn(day_first=True)
        for row in np.flatnonzero(np.diff(time_of_day) < -0.95 * DAY)[:10] if ambiguous else ():
            before, after = dates.iloc[row : row + 2]
            for day_first in (False, True):
                if _midnight(after, day_first) - _midnight(before, day_first) == DAY:
                    self.learn(day_first)
        self.ambiguous |= ambiguous


@lru_cache(maxsize=4096)
def _midnight(date: str, day_first: bool) -> float:
    if re.fullmatch(r"(\d+ days)?", date):  # As pandas writes a duration.
        return DAY * float(date.removesuffix(" days") or 0)
    with warnings.catch_warnings(action="ignore"):
        year_first = bool(re.match(r"\d{4}", date))
        day = pd.to_datetime(date, dayfirst=day_first and not year_first, errors="coerce", utc=True)
    return np.nan if pd.isna(day) else day.timestamp()


def _offset_in_seconds(text: str) -> float:
    digits = text[1:].replace(":", "")
    hours, minutes = (digits, "0") if len(digits) < 3 else (digits[:-2], digits[-2:])
    return float(f"{text[0]}1") * (int(hours) * 3600 + int(minutes) * 60) if text else 0.0


def zone_of(stamp: str) -> timezone | None:
    """The offset that a date is written with; `None` for local time."""
    offset = re.search(rf":\d\d(?:[.,]\d+)? ?(?:[AP]M)? ?(?:Z|UTC|GMT)? ?({ZONE_OFFSET})", stamp)
    if offset and abs(seconds := _offset_in_seconds(offset[1])) < DAY:
        return timezone(timedelta(seconds=seconds))
    return UTC if re.search(r"\d ?(Z|UTC|GMT)\b", stamp) else None


def _parse_durations(text: pd.Series) -> NDArray[np.float64]:
    parts = text.str.extract(f"^{DURATION.pattern}$").fillna("")
    sizes = _map_distinct(parts[1], lambda unit: SECONDS_IN.get(parse_unit(unit), np.nan))
    return to_numbers(parts[0].str.replace(",", "."), ".")[0] * sizes


def _map_distinct(column: pd.Series, function: Callable[[str], float]) -> NDArray[np.float64]:
    codes, distinct = pd.factorize(column)
    return np.array([function(value) for value in distinct], np.float64)[codes]


def _parse_by_parts(text: pd.Series, order: DateOrder) -> NDArray[np.float64]:
    text = text.str.replace(f"^{COMPACT_MOMENT}$", r"\1-\2-\3 \4:\5:\6.\7", regex=True)
    text = text.str.replace(f"^{YEAR_LAST}$", r"\1 \2 \4 \3", regex=True)
    text = text.str.replace(r"([ T_]\d\d)[-.](\d\d)[-.](\d\d)", r"\1:\2:\3", regex=True)
    parts = text.str.extract(_PARTS).fillna("")
    a, b, c = (_map_distinct(parts[name], lambda cell: float(cell or "nan")) for name in "abc")
    dated, half = (parts["date"] != "").to_numpy(), parts["half"].str.lower().to_numpy()
    hours = np.where(half == "", a, a % 12 + 12 * (half == "p"))
    # With no date, two numbers are minutes and seconds, as a spreadsheet shows them.
    seconds = np.where(
        np.isnan(c) & ~dated & (half == ""), a * 60 + b, hours * 3600 + b * 60 + np.nan_to_num(c)
    )
    fraction, digits = parts["fraction"], parts["fraction"].str.len()
    # `:7` is 7 ms, and so is `.7` where zeros are left out at the start and kept at the end.
    is_unpadded = digits.nunique() > 1 and not fraction.str.match(r"0\d").any()
    if (parts["mark"] == ":").any() or (is_unpadded and fraction.str.match(r"\d+0$").any()):
        per_second = 10 ** max(3, digits.max())
        seconds += _map_distinct(fraction, lambda cell: float(cell or 0)) / per_second
    else:
        seconds += _map_distinct(parts["fraction"], lambda cell: float(f"0.{cell}"))
    order.learn_from_rows(parts["date"], seconds)
    seconds -= _map_distinct(parts["zone"], _offset_in_seconds)
    return seconds + _map_distinct(parts["date"], partial(_midnight, day_first=order.day_first))


def to_seconds(column: pd.Series, order: DateOrder | None = None) -> NDArray[np.float64]:
    """Dates as seconds since 1970, and times and durations as seconds. NaN where unreadable."""
    if column.dtype.kind in "Mm":
        since = column if column.dtype.kind == "m" else pd.to_datetime(column, utc=True) - _EPOCH
        return since.dt.total_seconds().to_numpy(np.float64)
    text = column.astype("str").fillna("").str.strip()
    seconds = np.full(len(text), np.nan)
    iso = text.str.fullmatch(_ISO).to_numpy(bool)
    if iso.any():
        moments = pd.to_datetime(text[iso], format="ISO8601", errors="coerce", utc=True)
        seconds[iso] = (moments - _EPOCH).dt.total_seconds()
    if not iso.all():
        others = text[~iso]
        spans = 2 * sum(bool(DURATION.fullmatch(cell)) for cell in others[:50]) > len(others[:50])
        seconds[~iso] = (
            _parse_durations(others) if spans else _parse_by_parts(others, order or DateOrder())
        )
    return seconds


def find_offsets(stamps: pd.Series, seconds: NDArray[np.float64]) -> list[tuple[float, int]]:
    """The moment and the offset from UTC of the first stamp, and of each whose offset differs."""
    if not len(stamps) or zone_of(str(stamps.iloc[0])) is None:
        return []
    if stamps.dtype.kind == "M":
        endings = stamps.dt.tz_localize(None) - stamps.dt.tz_convert(None)
    else:
        endings = stamps.str.replace(r"^.*?\d:\d\d(?::\d\d)?[.,\d]*", "", regex=True)
    changes = np.flatnonzero((endings != endings.shift()).to_numpy(bool, na_value=True))
    zones = {row: zone_of(str(stamps.iloc[row])) for row in changes[:1000]}
    return [
        (seconds[row], int(zone.utcoffset(None).total_seconds()))
        for row, zone in zones.items()
        if zone
    ]


def make_zone(offsets: Sequence[tuple[float, int]]) -> tzinfo:
    """A time zone that takes each offset at its moment, as a file's own stamps do."""
    ordered = sorted(change for change in offsets if abs(change[0]) < 2**31)
    changes = [next(same) for _, same in groupby(ordered, lambda change: change[1])]
    kinds = list(dict.fromkeys(offset for _, offset in changes))
    if len(kinds) < 2:
        return timezone(timedelta(seconds=offsets[0][1]))
    # dateutil takes a zone's changes only as a TZif file, which RFC 8536 describes.
    content = struct.pack(">4s16x6l", b"TZif", 0, 0, 0, len(changes) - 1, len(kinds), 1)
    content += b"".join(struct.pack(">l", int(moment)) for moment, _ in changes[1:])
    content += bytes(kinds.index(offset) for _, offset in changes[1:])
    content += b"".join(struct.pack(">lxx", offset) for offset in kinds) + b"\0"
    return tz.tzfile(io.BytesIO(content), filename=f"offsets {changes}")
