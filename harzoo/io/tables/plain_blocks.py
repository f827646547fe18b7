"""The quick way through a table: Arrow parses the blocks that have no blemish."""

import re
from collections.abc import Collection, Sequence
from itertools import chain

import numpy as np
import pandas as pd

from harzoo.io.tables.cells import MISSING, is_number
from harzoo.io.tables.layout import SPACES, Layout, Row

_EXACT_DIGITS = 15


def suits_arrow(layout: Layout, sample: Sequence[Row]) -> bool:
    """pandas and Arrow round longer fractions differently, which would change stored runs' data."""
    cells = list(chain.from_iterable(sample))
    long = cells if max(map(len, cells), default=0) > _EXACT_DIGITS else ()
    fractions = (cell for cell in long if not cell.isdecimal() and is_number(cell))
    return layout.separator != SPACES and all(
        len(re.sub(r"[eE].*|\D", "", cell)) <= _EXACT_DIGITS for cell in fractions
    )


def read_plain_block(
    block: str, layout: Layout, numeric: Collection[int], text: Collection[int]
) -> pd.DataFrame | None:
    """`None` unless every row has a cell for each column, and every number is one."""
    import pyarrow as pa
    from pyarrow import csv

    if '"' in block:
        return None
    kinds = {str(i): pa.float64() for i in numeric} | {str(i): pa.string() for i in text}
    try:
        table = csv.read_csv(
            pa.BufferReader(block.encode("utf-8", "replace")),
            csv.ReadOptions(
                column_names=list(map(str, range(len(layout.names)))), use_threads=False
            ),
            csv.ParseOptions(delimiter=layout.separator, ignore_empty_lines=False),
            csv.ConvertOptions(
                column_types=kinds,
                include_columns=list(kinds),
                null_values=MISSING,
                decimal_point=layout.decimal or ".",
            ),
        )
    except pa.ArrowInvalid:
        return None
    if not text:  # Far quicker for a short file.
        values = np.array([column.to_numpy() for column in table.columns])
        return pd.DataFrame(values.T, columns=np.array(table.column_names, int), copy=False)
    return table.to_pandas(use_threads=False).rename(columns=int)
