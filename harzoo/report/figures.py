"""What all figures share: style, safe text and output."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from harzoo.errors import OptionError
from harzoo.files import PathLike, whole_file

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#555555")

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # A label such as `$5_a$` stays text.
    "svg.fonttype": "none",  # The viewer's fonts cover scripts that Matplotlib's lack.
    "svg.hashsalt": "harzoo",
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
}


@contextmanager
def styled() -> Iterator[None]:
    """Wraps, or decorates, all code that draws or saves a figure."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        yield


def time_axis(seconds: float, *, known_rate: bool = True) -> tuple[float, str]:
    """The unit in which to draw a span of this length: its size, and the axis label."""
    if not known_rate:
        return 1, "samples"
    if seconds > 10_800:
        return 3600, "hours from the start"
    if seconds > 300:
        return 60, "minutes from the start"
    return 1, "seconds from the start"


@styled()
def data_uri(figure: Figure) -> str:
    """The figure as the `src` of an image, in which no script can run."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


@styled()
def _png(figure: Figure) -> bytes:
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=110)
    return buffer.getvalue()


def showable(figure: Figure) -> Figure:
    """A notebook then draws the figure even if nothing has imported pyplot."""
    vars(figure)["_repr_png_"] = partial(_png, figure)
    return figure


@styled()
def save_figure(figure: Figure, path: PathLike) -> None:
    with whole_file(path) as temporary:
        if temporary.suffix.lower() not in (".png", ".svg", ".pdf"):
            raise OptionError(f"A picture's name must end in .png, .svg or .pdf. Received: {path}")
        figure.savefig(temporary, dpi=130)
