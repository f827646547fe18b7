"""A self-contained HTML page: an answer, and then sections of text, tables and figures."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from harzoo.files import whole_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ABSOLUTE_PATH = re.compile(r"(?<![\w./\\}*])(?:/(?=[^\s/])|[A-Za-z]:[\\/])")
_SEPARATOR = re.compile(r"[\\/](?=[^\s'\"])")
_LONGEST_PATH = 400
_MOST_WARNINGS = 3


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[object]]


@dataclass(frozen=True)
class Confusions:
    """Windows by true and predicted class. As a table, it has room for the classes' whole names."""

    names: Sequence[str]
    counts: Sequence[Sequence[int]]


@dataclass(frozen=True)
class Strips:
    """Bars along a time axis. Their labels are the page's own text, so a phone can read them.

    Attributes:
        rows: Each one's label, colour and the heights of its bars, from 0 to 1.
        shaded: For each bar, 1 where there is no recording.
        ticks: Each one's place, from 0 to 1, and text.
    """

    title: str
    rows: Sequence[tuple[str, str, Sequence[float]]]
    shaded: Sequence[float]
    ticks: Sequence[tuple[float, str]]


@dataclass(frozen=True)
class Picture:
    figure: Figure
    caption: str


@dataclass(frozen=True)
class SideBySide:
    """Pictures in a row, or one below the other on a narrow screen."""

    pictures: Sequence[Picture]


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Caution:
    text: str


@dataclass(frozen=True)
class Folded:
    """Blocks that stay out of sight until the reader opens their title."""

    title: str
    blocks: Sequence[Block]


Block = str | Table | Confusions | Strips | Picture | SideBySide | Code | Caution | Folded


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


def list_warnings(texts: Sequence[str]) -> list[Block]:
    """The first few warnings in sight, and the others folded away."""
    cautions = [Caution(text) for text in texts]
    shown, more = cautions[:_MOST_WARNINGS], cautions[_MOST_WARNINGS:]
    return [*shown, Folded(f"More warnings ({len(more)})", more)] if more else [*shown]


def hide_folders(value: object) -> str:
    """Cuts each of this computer's absolute paths down to its last name, since pages are shared."""
    text, start = str(value), 0
    while path := _ABSOLUTE_PATH.search(text, start):
        # A folder's name can hold spaces, so only the disk can tell where the path ends.
        separators = _SEPARATOR.finditer(text, path.end(), path.end() + _LONGEST_PATH)
        candidates = (text[path.start() : separator.end()] for separator in separators)
        folder = max(filter(os.path.isdir, candidates), key=len, default="")
        text = text[: path.start()] + text[path.start() + len(folder) :]
        start = path.start() + 1
    return text


def _outline(heights: Sequence[float]) -> str:
    """The SVG path of bars that are 1 wide and stand on a line 100 from the top."""
    tops = [round(100 * (1 - height)) for height in heights]
    steps = (f"H{x}V{top}" for x, top in enumerate(tops) if not x or top != tops[x - 1])
    return f"M0 100{''.join(steps)}H{len(tops)}V100Z"


def write_page(
    path: Path,
    title: str,
    verdict: str,
    sections: Sequence[Section],
    *,
    opening: Sequence[Block] = (),
    failed: bool = False,
) -> None:
    """Writes the page. All text is escaped; in prose, what is between backticks is set as code.

    `opening` follows the verdict. Sections with no blocks are left out.
    """
    import jinja2

    from harzoo.report.figures import data_uri

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("harzoo.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "data_uri": data_uri,
        "hide_folders": hide_folders,
        "outline": _outline,
        "split_at_code": re.compile(r"`([^`\n]+)`").split,
        "kind": lambda block: type(block).__name__,
    }
    html = environment.get_template("page.html.j2").render(
        title=title, verdict=verdict, sections=sections, opening=opening, failed=failed
    )
    with whole_file(path) as temporary:
        temporary.write_text(html, encoding="utf-8")
