"""Weka's `.arff` with a sample a line: the `@attribute` lines are the header."""

import re
from collections.abc import Iterator
from functools import partial

import pandas as pd

from harzoo.data.windows.labelled import LabelledData
from harzoo.io.files import limits
from harzoo.io.formats import Columns, File, damaged, read_file, register
from harzoo.io.formats.windows import uea

_ATTRIBUTE = re.compile(r"""(?i)\s*@attribute\s+(?:'([^']*)'|"([^"]*)"|(\S+))""")


def _recognises(file: File) -> bool:
    is_arff = file.opening.startswith(("%", "@")) and any(map(_ATTRIBUTE.match, file.lines))
    return is_arff and not uea.has_series(file)


def _frames(file: File) -> Iterator[pd.DataFrame]:
    names = []
    with file.text() as stream:
        for line in iter(partial(stream.readline, limits.MAX_LINE_CHARACTERS), ""):
            if attribute := _ATTRIBUTE.match(line):
                names.append("".join(filter(None, attribute.groups())))
            elif line.strip().lower().startswith("@data"):
                break
        try:
            for frame in pd.read_csv(
                stream,
                header=None,
                quotechar="'",
                comment="%",
                na_values=["?", ""],
                keep_default_na=False,
                skipinitialspace=True,
                chunksize=1 + 2_000_000 // len(names),
                low_memory=False,
            ):
                yield frame.set_axis(names, axis=1).replace(r'^"(.*)"$', r"\1", regex=True)
        except ValueError as error:
            raise damaged(f"not every line after @data has {len(names)} values") from error


def _read(file: File) -> Iterator[Columns | LabelledData]:
    return read_file(file.holding(partial(_frames, file)))


register("ARFF", _recognises, _read)
