"""Numbers and text in cells, as people and spreadsheets write them."""

import re
import unicodedata

import numpy as np
import pandas as pd
from numpy.typing import NDArray

MISSING = ("", "nan", "NaN", "NAN", "-nan", "NA", "N/A", "n/a", "na", "null", "NULL", "None", "-")

_PLAIN = re.compile(r"-?\d{1,13}(?:\.\d+)?")  # Most cells, and quick to tell.
# With commas between them, several numbers are not one: `0.1,0.2,0.3` or `1,2,`.
_NUMBER = re.compile(
    r"(?!.*,$|[^.]*\.[^,]*,.*[.,])[-+−]?(?:\d[\d.,']*|[.,]\d+)(?:[eE][-+−]?\d+)?;?"
)
# 20240305_100000.250, with or without the marks.
COMPACT_MOMENT = r"(20\d\d)([01]\d)([0-3]\d)[ T_-]?([0-2]\d)([0-5]\d)([0-5]\d)[._]?(\d{3})"
_MONTH = r"(?:\d\d?|[^\W\d_]{3,9}\.?|\d\d?[月월])"
_DATE = (
    rf"(?:\d{{1,4}}[-/. ]{_MONTH}[-/. ]\d{{1,4}}|(?:\w{{3}} )?\w{{3,9}} \d\d?,? \d{{4}}|\d+ days)"
)
_DATE = rf"(?:[A-Za-z]{{3,9}},? (?=\d))?{_DATE}"
# The name of a time zone says nothing that the clock needs: its times are read as written.
ZONE_NAME = (
    r" ?(?:[A-Z]{2,4}T|MES?Z|MS[KD]|[ECMP]T|\([A-Za-z ]{3,40}\)"
    r"|\[?[A-Z][a-z]+/[A-Za-z_/-]+\]?)"
)
ZONE_OFFSET = r"[-+]\d\d?(?::?\d\d)?"
_FINE = r"(?:[.,:_]\d+)?(?:\s?[AaPp]\.?[Mm]\.?)?(?: ?(?:Z|UTC|GMT))?"
_FINE += rf"(?: ?{ZONE_OFFSET})?(?: UTC)?(?:{ZONE_NAME})?"
# Tue Sep 05 10:00:00 CEST 2023
YEAR_LAST = rf"[A-Za-z]{{3}} ([A-Za-z]{{3}}) +(\d\d?) (\d\d:\d\d:\d\d{_FINE}) (\d{{4}})"
_MOMENT = re.compile(
    rf"{_DATE}(?:,?[ T_]+\d\d?(?:[:.-]\d\d?){{1,2}}{_FINE})?|\d{{1,3}}(?::\d\d?){{1,2}}{_FINE}"
    rf"|{COMPACT_MOMENT}|{YEAR_LAST}"
)
# 0.02 s, 20ms, PT0.02S
DURATION = re.compile(
    r"(?:PT)?([-+]?\d*[.,]?\d+(?:[eE][-+]?\d+)?) ?"
    r"((?:[munµμ]|milli|micro|nano)?(?:s|secs?|seconds?)|S|min)"
)
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f-\x9f\u200b\ufeff]")


def is_moment(cell: str) -> bool:
    """Whether the cell is a date, a time of day or both."""
    return bool(_MOMENT.fullmatch(cell)) and not re.fullmatch(
        r"\d{1,3}(\.\d{3})+|\d+ \d+ \d+", cell
    )


def is_number(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(cell) or (_NUMBER.fullmatch(cell) and not is_moment(cell)))


def is_value(cell: str) -> bool:
    return bool(
        _PLAIN.fullmatch(cell)
        or _NUMBER.fullmatch(cell)
        or _MOMENT.fullmatch(cell)
        or DURATION.fullmatch(cell)
    )


def clean_text(cell: str) -> str:
    """Text on one line, in one Unicode form, without control characters or outer spaces."""
    text = re.sub(r"[\t\r\n\v\f\xa0]+", " ", _INVISIBLE.sub("", cell))
    return unicodedata.normalize("NFC", text).strip()


def to_numbers(column: pd.Series, decimal: str) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """The column's numbers, with NaN for the other cells, and which of those hold text."""
    if column.dtype.kind in "fiu":
        return np.asarray(column.array, np.float64), np.zeros(len(column), bool)
    text = column.astype("str").fillna("").str.normalize("NFKC").str.replace("−", "-")
    text = text.str.strip(" ;\t")
    grouped = text.str.fullmatch(r"[-+]?\d{1,3}([ ']\d{3})+([.,]\d*)?")
    text = text.mask(grouped, text.str.replace(r"[ ']", "", regex=True))
    if decimal == ".":
        grouped = text.str.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
        text = text.mask(grouped, text.str.replace(",", ""))
    else:
        least = "+" if text.str.contains(",").any() else "{2,}"
        grouped = text.str.fullmatch(r"[-+]?[1-9]\d{0,2}(\.\d{3})" + least + r"(,\d*)?")
        text = text.mask(grouped, text.str.replace(".", "")).str.replace(",", ".")
    numbers = pd.to_numeric(text, errors="coerce").to_numpy(np.float64, na_value=np.nan)
    return numbers, np.isnan(numbers) & ~text.isin(MISSING).to_numpy()
