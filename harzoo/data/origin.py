"""What a Python function takes as DATA."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, Union

from numpy.typing import ArrayLike

from harzoo.data.recordings import Recordings
from harzoo.data.windows import LabelledData, Windows
from harzoo.files import PathLike

if TYPE_CHECKING:
    import pandas as pd

FRAME_NAME = "DataFrame"

Data: TypeAlias = Union[
    PathLike, "pd.DataFrame", Recordings, Windows, LabelledData, tuple[ArrayLike, ArrayLike]
]


def path_of(data: Data) -> Path | None:
    """`None` for an object in memory, which cannot be found again later."""
    return Path(data) if isinstance(data, str | os.PathLike) else None


def name_of(data: Data) -> str:
    """DATA as a message may show it."""
    if path_of(data) is not None:
        return str(data)
    if isinstance(data, tuple):
        return "arrays"
    # A DataFrame's `name` would be a column.
    return str(getattr(data, "__dict__", {}).get("name") or type(data).__name__)
