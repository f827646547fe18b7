"""The exports of Philips' Actical and Actiwatch, which keep no samples."""

import re
from collections.abc import Iterator

from harzoo.io.formats.file import File
from harzoo.io.formats.registry import register
from harzoo.io.remarks import UnusableRecording
from harzoo.io.tables.columns import Columns

_TITLE = re.compile(r"(?i)acti(cal|ware|watch)\b.{0,12}export file")


def _read(file: File) -> Iterator[Columns]:
    raise UnusableRecording(
        "it holds activity counts, summed over each epoch, and a model needs raw samples, "
        "which an Actical or Actiwatch does not keep"
    )


register("Philips", lambda file: bool(_TITLE.search(file.opening[:200])), _read)
