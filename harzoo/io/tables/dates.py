"""Dates and times of day, as seconds."""

import re
import warnings
from collections.abc import Callable, Sequence
from datetime import UTC, timedelta, timezone, tzinfo
from functools import lru_cache, partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from harzoo.data.storage import GrowingArray, blocks, joined, steps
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


@lru_cache(maxsize=4096)
def _midnight(date: str, day_first: bool) -> float:
    if re.fullmatch(r"(\d+ days)?", date):  # As pandas writes a duration.
        return DAY * float(date.removesuffix(" days") or 0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        year_first = bool(re.match(r"\d{4}", date))
        day = pd.to_datetime(date, dayfirst=day_first and not year_first, errors="coerce", utc=True)
    return np.nan if pd.isna(day) else day.timestamp()


def _zone(text: str) -> float:
    digits = text[1:].replace(":", "")
    hours, minutes = (digits, "0") if len(digits) < 3 else (digits[:-2], digits[-2:])
    return float(f"{text[0]}1") * (int(hours) * 3600 + int(minutes) * 60) if text else 0.0


def zone_of(stamp: str) -> tzinfo | None:
    """The offset that a date is written with; `None` for local time."""
    offset = re.search(rf":\d\d(?:[.,]\d+)? ?(?:[AP]M)? ?(?:Z|UTC|GMT)? ?({ZONE_OFFSET})", stamp)
    if offset and abs(seconds := _zone(offset[1])) < DAY:
        return timezone(timedelta(seconds=seconds))
    return UTC if re.search(r"\d ?(Z|UTC|GMT)\b", stamp) else None


def _durations(text: pd.Series) -> NDArray[np.float64]:
    parts = text.str.extract(f"^{DURATION.pattern}$").fillna("")
    sizes = _mapped(parts[1], lambda unit: SECONDS_IN.get(parse_unit(unit), np.nan))
    return to_numbers(parts[0].str.replace(",", "."), ".")[0] * sizes


def _mapped(column: pd.Series, function: Callable[[str], float]) -> NDArray[np.float64]:
    codes, distinct = pd.factorize(column)
    return np.array([function(value) for value in distinct], np.float64)[codes]


def _by_parts(text: pd.Series) -> NDArray[np.float64]:
    text = text.str.replace(f"^{COMPACT_MOMENT}$", r"\1-\2-\3 \4:\5:\6.\7", regex=True)
    text = text.str.replace(f"^{YEAR_LAST}$", r"\1 \2 \4 \3", regex=True)
    text = text.str.replace(r"([ T_]\d\d)[-.](\d\d)[-.](\d\d)", r"\1:\2:\3", regex=True)
    parts = text.str.extract(_PARTS).fillna("")
    a, b, c = (_mapped(parts[name], lambda cell: float(cell or "nan")) for name in "abc")
    dated, half = (parts["date"] != "").to_numpy(), parts["half"].str.lower().to_numpy()
    hours = np.where(half == "", a, a % 12 + 12 * (half == "p"))
    # With no date, two numbers are minutes and seconds, as a spreadsheet shows them.
    seconds = np.where(
        np.isnan(c) & ~dated & (half == ""), a * 60 + b, hours * 3600 + b * 60 + np.nan_to_num(c)
    )
    whole = _mapped(parts["fraction"], lambda cell: float(cell or 0))
    if (parts["mark"] == ":").any() and whole.max() < 1000:  # `:7` is 7 ms, not 0.7 s.
        seconds += whole / 1000
    else:
        seconds += _mapped(parts["fraction"], lambda cell: float(f"0.{cell}"))
    seconds -= _mapped(parts["zone"], _zone)
    days = [_mapped(parts["date"], partial(_midnight, day_first=order)) for order in (False, True)]
    return seconds + np.array(days)


def readings(column: pd.Series) -> NDArray[np.float64]:
    """(2, rows) seconds: if months come before days, and if days do. NaN where unreadable."""
    if column.dtype.kind in "Mm":
        since = column if column.dtype.kind == "m" else pd.to_datetime(column, utc=True) - _EPOCH
        return np.broadcast_to(since.dt.total_seconds().to_numpy(np.float64), (2, len(column)))
    text = column.astype("str").fillna("").str.strip()
    seconds = np.full((2, len(text)), np.nan)
    iso = text.str.fullmatch(_ISO).to_numpy(bool)
    if iso.any():
        moments = pd.to_datetime(text[iso], format="ISO8601", errors="coerce", utc=True)
        seconds[:, iso] = (moments - _EPOCH).dt.total_seconds()
    if not iso.all():
        others = text[~iso]
        spans = 2 * sum(bool(DURATION.fullmatch(cell)) for cell in others[:50]) > len(others[:50])
        seconds[:, ~iso] = _durations(others) if spans else _by_parts(others)
    return seconds


def likelier(both: Sequence[NDArray[np.float64]] | NDArray[np.float64]) -> NDArray[np.float64]:
    """The reading whose dates lie closer together: 1/2 is followed by 2/2 or by 1/3."""
    travel = [sum(np.nansum(np.abs(some)) for some in steps(seconds)) for seconds in both]
    return both[int(travel[1] < travel[0])]


class Readings:
    """A clock's stamps, gathered a block at a time: as numbers, or as `readings` gives dates."""

    def __init__(self) -> None:
        self._first, self._length = GrowingArray(np.float64), 0
        self._second: GrowingArray | None = None  # From the row at which the two part ways.
        self._shared = 0

    def append(self, block: NDArray[np.float64]) -> None:
        if self._second is None and not np.array_equal(block[0], block[-1]):
            self._second, self._shared = GrowingArray(np.float64), self._length
        self._first.append(block[0])
        if self._second is not None:
            self._second.append(block[-1])
        self._length += block.shape[1]

    def likelier(self) -> NDArray[np.float64]:
        first = self._first.finish()
        if self._second is None:
            return first
        parts = (first[: self._shared], self._second.finish())
        second = joined((part[rows] for part in parts for rows in blocks(part)), np.float64)
        return likelier([first, second])
