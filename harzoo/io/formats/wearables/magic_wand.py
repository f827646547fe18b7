"""The captures of TensorFlow's magic wand: no header, no clock, and `-,-,-` before each take."""

import re
from collections.abc import Iterator

from harzoo.io.formats import Columns, File, register
from harzoo.io.tables.cells import is_value
from harzoo.io.vocabulary import roles

_MARK = re.compile(r"""\s*["']?-["']?(?:[,;\t ]+["']?-["']?){2,}(?:[,;\s]\D*)?""")
_RATE = 25.0


def _recognises(file: File) -> bool:
    named = False
    for line in file.lines:
        if _MARK.fullmatch(line):  # Once, below a header, it is a row of units.
            return not named or sum(map(bool, map(_MARK.fullmatch, file.lines))) > 1
        cells = re.split(r"[,;\s\"]+", line[:1000])
        if sum(map(is_value, cells)) > 2:
            return False  # Further down, such a row is as likely a missing sample.
        named |= sum(map(roles.is_telling, cells)) > 1
    return False


def _read(file: File) -> Iterator[Columns]:
    columns = file.guess(file.table_as({"takes": "-,-,-"}))
    columns.takes = "-,-,-"
    if not file.options.get("rate") and roles.CLOCK not in columns.keys:
        columns.rate = _RATE
        file.remarks.note(
            f"read at the magic wand's usual {_RATE:g} Hz. Pass --rate if that is wrong.",
            file.source.name,
        )
    yield columns


register("magic wand", _recognises, _read)
