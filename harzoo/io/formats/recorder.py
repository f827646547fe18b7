"""What harzoo's own recording page saves: recordings one after another, with their labels."""

import re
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
_TIME_IN_NAME = re.compile(r"\d{4}-\d\d-\d\d-\d{6}")


@dataclass(frozen=True)
class _Restored(Table):
    """The table with names as they were typed, and with Android's signs in every row.

    Attributes:
        edits: The column that counts each take's corrections, which the first pages did not write.
        revisions: As in `Columns`. Reading the rows fills it.
    """

    saved: Table
    signs: int
    accelerations: list[int]
    trial: int
    edits: int | None
    revisions: dict[str, tuple[int, str]]

    def _note_revisions(self, frame: pd.DataFrame) -> None:
        time = _TIME_IN_NAME.search(self.name.rpartition("/")[2])
        for _, row in frame.drop_duplicates(self.trial).iterrows():
            edits = str(row.get(self.edits, "")).strip()
            revision = int(edits) if edits.isdecimal() else 0, time[0] if time else ""
            self.revisions[str(row[self.trial]).strip()] = revision

    def frames(
        self, numeric: Collection[int], text: Collection[int], remarks: Remarks
    ) -> Iterator[pd.DataFrame]:
        extra = [index for index in (self.signs, self.trial, self.edits) if index is not None]
        for frame in self.saved.frames(numeric, {*text, *extra}, remarks):
            self._note_revisions(frame)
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
    edits = columns.find("edits") if file.has_columns("edits") else None
    if edits is not None:
        columns.ignore(edits)
    columns.table = _Restored(
        saved.source,
        saved.layout,
        saved.sample,
        saved,
        signs=columns.find("signs"),
        accelerations=pointed,
        trial=columns.find("trial"),
        edits=edits,
        revisions=columns.revisions,
    )
    yield columns


register("harzoo recorder", _recognises, _read)
