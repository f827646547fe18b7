"""ELAN's annotations: its own `.eaf`, or tab-delimited text with or without a header.

A row of the text is a tier, a participant, the begin, end and duration in each of the chosen
notations, the annotation, and perhaps the file's name.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import PurePosixPath
from xml.etree import ElementTree

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from harzoo.data.wording import abbreviate
from harzoo.io.files import limits
from harzoo.io.formats import File, NotARecording, damaged
from harzoo.io.label_files.interval import Interval
from harzoo.io.tables.cells import clean_text
from harzoo.io.tables.layout import split
from harzoo.io.vocabulary import roles

Tiers = dict[str, list[Interval]]

_TIME_HEADER = re.compile(r"(?i)(begin|end|duration)(?: time)? - (.*)")
_TIME = re.compile(r"(?:(\d+):(\d\d):)?(\d+(?:[.,]\d+)?(?:[eE][-+]?\d\d?)?)")
# A notation of the same time in the same unit or in milliseconds, and how far it may differ.
_SCALES = ((1, 0.002), (1000, 0.5))


def _seconds(cell: str) -> float:
    if not (time := _TIME.fullmatch(cell)):
        return np.nan
    return 3600 * int(time[1] or 0) + 60 * int(time[2] or 0) + float(time[3].replace(",", "."))


def _rows(file: File, lines: Iterable[str]) -> dict[int, list[str]]:
    """The rows by line number, without the lines on the media and any title."""
    ending = "".join(file.lines[-20:])
    separator = next((mark for mark in "\t;" if mark in ending), ",")
    rows = {
        number: list(map(clean_text, split(line, separator)))
        for number, line in enumerate(lines, 1)
        if not line.lstrip('"').startswith(("#", "file:"))
    }
    return {number: row for number, row in rows.items() if sum(map(bool, row)) > 2}


def _is_eaf(file: File) -> bool:
    return "<ANNOTATION_DOCUMENT" in file.opening


def _has_header(rows: Sequence[list[str]]) -> bool:
    return any(map(_TIME_HEADER.fullmatch, rows[0]))


def recognises(file: File) -> bool:
    if _is_eaf(file) or not (rows := list(_rows(file, file.lines).values())):
        return _is_eaf(file)
    # Four bare columns are file, start, end and label. Audacity writes the last three.
    return _has_header(rows) or (len(rows[0]) != 4 and _places(rows) is not None)


def _places(rows: Sequence[list[str]]) -> tuple[int, int, int, float] | None:
    """With no header: the columns of the begin, end and annotation, and the times' unit."""
    times = pd.DataFrame(rows).fillna("").map(_seconds).to_numpy(float).T

    def same(one: NDArray[np.float64], other: NDArray[np.float64]) -> bool:
        return any(np.allclose(one * scale, other, 0, slack) for scale, slack in _SCALES)

    for begin in (0,) if len(times) == 3 else (2, 1):
        notations = 1
        while begin + notations < len(times) and same(times[begin], times[begin + notations]):
            notations += 1
        end, label = begin + notations, begin + 2 * notations
        if label >= len(times) or not np.mean(times[end] > times[begin]) > 0.5:
            continue
        if np.isnan(times[[begin, end]]).any():
            continue
        lengths = times[end] - times[begin]
        if label + notations < len(times) and same(lengths, times[label]):
            label += notations
        is_whole = all(row[begin].isdecimal() and row[end].isdecimal() for row in rows)
        in_ms = begin and notations == 1 and is_whole and np.median(lengths) >= 200
        return begin, end, label, 0.001 if in_ms else 1.0
    return None


def _stem(cell: str) -> str:
    return PurePosixPath(cell.replace("\\", "/")).stem if cell.lower().endswith(".eaf") else ""


def _without_header(file: File, rows: dict[int, list[str]]) -> Tiers:
    if (places := _places(list(rows.values()))) is None:
        raise NotARecording("not every row has a begin and an end where ELAN writes them")
    begin, end, label, unit = places
    if unit != 1:
        file.remarks.note("its times are taken as milliseconds.", file.source.name)
    tiers = defaultdict(list)
    for number, row in rows.items():
        name, tier = next(filter(None, map(_stem, row)), ""), row[0] if begin else ""
        start, stop, text = _seconds(row[begin]), _seconds(row[end]), "".join(row[label:][:1])
        tiers[tier].append(Interval(number, name, start * unit, stop * unit, text))
    return tiers


def _with_header(rows: dict[int, list[str]]) -> Tiers:
    """Each tier has a column of its own here."""
    header, tiers = rows.pop(min(rows)), defaultdict(list)
    found = [_TIME_HEADER.fullmatch(name) for name in header]
    for number, cells in rows.items():
        row = dict(zip(header, cells, strict=False))
        times: dict[str, float] = {}
        for time, cell in zip(found, cells, strict=False):
            if time and np.isfinite(seconds := _seconds(cell)):
                times.setdefault(time[1].lower(), seconds / (1000 if time[2] == "msec" else 1))
        if not {"begin", "end"} <= times.keys():
            raise NotARecording(f"row {number} has no begin and end in seconds or hh:mm:ss.ms")
        name = next(filter(None, map(_stem, cells)), "")
        texts = {
            k: v for k, v in row.items() if v and not _TIME_HEADER.fullmatch(k) and not _stem(v)
        }
        for tier, text in texts.items():
            tiers[tier].append(Interval(number, name, times["begin"], times["end"], text))
    return tiers


def _from_eaf(file: File) -> Tiers:
    tiers = defaultdict(list)
    try:
        with file.source.open() as stream:
            document = ElementTree.parse(stream)
    except (ElementTree.ParseError, LookupError) as error:
        raise damaged(error) from error
    slots = {
        slot.get("TIME_SLOT_ID"): _seconds(slot.get("TIME_VALUE", "")) / 1000
        for slot in document.iter("TIME_SLOT")
    }
    aligned = [(t, one) for t in document.iter("TIER") for one in t.iter("ALIGNABLE_ANNOTATION")]
    for number, (tier, annotation) in enumerate(aligned, 1):
        start, end = (slots.get(annotation.get(f"TIME_SLOT_REF{n}"), np.nan) for n in "12")
        if np.isfinite(start + end):
            text = clean_text(annotation.findtext("ANNOTATION_VALUE", ""))
            tiers[tier.get("TIER_ID", "")].append(Interval(number, "", start, end, text))
    return tiers


def _overlap(intervals: Sequence[Interval]) -> bool:
    ordered = sorted(intervals, key=lambda one: (one.file, one.start))
    return any(
        one.file == later.file and later.start < one.end and one.label != later.label
        for one, later in pairwise(ordered)
    )


def _chosen(file: File, tiers: Tiers) -> list[Interval]:
    for tier, own in tiers.items():
        if not any(one.label for one in own):  # A tier for each class.
            tiers[tier] = [replace(one, label=tier) for one in own]
    every = [one for own in tiers.values() for one in own]
    if len(tiers) < 2:
        return every
    if len(named := [tier for tier in tiers if roles.role_of(tier)[0] == roles.LABEL]) == 1:
        file.remarks.note(f"of its tiers, only {named[0]!r} is used.", file.source.name)
        return tiers[named[0]]
    if _overlap(every):
        raise NotARecording(
            f"its tiers {abbreviate(tiers, 6)} overlap. Export one tier, or name one `activity`"
        )
    file.remarks.note(f"labels come from the tiers {abbreviate(tiers, 6)}.", file.source.name)
    return every


def read(file: File) -> list[Interval]:
    limits.check_size(file.source.name, file.source.size, limits.MAX_JSON_BYTES)
    if _is_eaf(file):
        return _chosen(file, _from_eaf(file))
    with file.text() as stream:
        rows = _rows(file, stream)
    has_header = _has_header(list(rows.values()))
    return _chosen(file, _with_header(rows) if has_header else _without_header(file, rows))
