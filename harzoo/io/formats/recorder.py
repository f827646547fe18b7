"""What harzoo's own recording page saves: recordings one after another, with their labels."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from harzoo.data.remarks import Remarks
from harzoo.data.signal import ANDROID, IOS
from harzoo.io.formats import Columns, File, register
from harzoo.io.tables import roles
from harzoo.io.tables.cells import to_numbers
from harzoo.io.tables.table import Table

_FORMULA_GUARD = r"^'(?=[=+\-@\t\r])"


@dataclass(frozen=True)
class _Restored(Table):
    """The table with names as they were typed, and with Android's signs in every row."""

    saved: Table
    signs: int
    accelerations: list[int]

    def frames(
        self, numeric: Collection[int], text: Collection[int], remarks: Remarks
    ) -> Iterator[pd.DataFrame]:
        for frame in self.saved.frames(numeric, {*text, self.signs}, remarks):
            for index in text:
                frame[index] = frame[index].str.replace(_FORMULA_GUARD, "", regex=True)
            if (opposite := frame[self.signs].str.strip().str.lower() == IOS).any():
                for index in set(numeric) & set(self.accelerations):
                    values = to_numbers(frame[index], self.layout.decimal)[0]
                    frame[index] = np.where(opposite, -values, values)
            yield frame


def _recognises(file: File) -> bool:
    return file.has_columns("time (s)", "subject", "label", "trial", "signs")


def _read(file: File) -> Iterator[Columns]:
    columns, saved = file.columns().with_signs(ANDROID), file.table
    columns.use_clock("time (s)", "s")
    for role in (roles.SUBJECT, roles.LABEL, roles.TRIAL):
        columns.use(role, role)
    columns.tidy = False  # The browser's stamps jitter, so the rows are resampled by them.
    pointed = [index for index, meaning in columns.values.items() if meaning.signs]
    signs = columns.find("signs")
    columns.table = _Restored(saved.source, saved.layout, saved.sample, saved, signs, pointed)
    yield columns


register("harzoo recorder", _recognises, _read)
