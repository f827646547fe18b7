"""What the later stages need of a table, whether it is text or was decoded by a library."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, repeat, zip_longest

import pandas as pd

from harzoo.io.files.sources import Source
from harzoo.io.remarks import Remarks
from harzoo.io.tables.layout import Layout, Row
from harzoo.io.tables.preview import Preview


@dataclass(frozen=True)
class Table(ABC):
    """Named columns, read a block of rows at a time. `sample` is the first rows, as text."""

    source: Source
    layout: Layout
    sample: list[Row]

    @property
    def name(self) -> str:
        return self.source.name

    @cached_property
    def previews(self) -> list[Preview]:
        cells = chain(zip_longest(*self.sample, fillvalue=""), repeat(("",) * len(self.sample)))
        decimal = self.layout.decimal
        return [Preview(*own, decimal) for own in zip(self.layout.names, cells, strict=False)]

    @abstractmethod
    def frames(
        self, numeric: Collection[int], text: Collection[int], remarks: Remarks
    ) -> Iterator[pd.DataFrame]:
        """These columns, by position. Rows are indexed by their number in the file."""
