"""Gulf Coast Data Concepts' loggers: settings behind `;`, of which the last is the header."""

from collections.abc import Iterator
from dataclasses import replace

from harzoo.data.wording import plain
from harzoo.io.formats import Columns, File, register


def _recognises(file: File) -> bool:
    return "gcdataconcepts" in file.opening[:200].lower()


def _read(file: File) -> Iterator[Columns]:
    layout = file.table.layout
    if layout.has_header and plain(layout.names[0]) == "headers":
        layout = replace(layout, names=layout.names[1:])
    yield file.guess(replace(file.table, layout=layout))


register("GCDC", _recognises, _read)
