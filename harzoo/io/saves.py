"""Takes that the recording page saved more than once."""

from collections.abc import Sequence

from harzoo.data.remarks import Remarks
from harzoo.io.streams import Stream


def keep_latest_saves(streams: Sequence[Stream], remarks: Remarks) -> list[Stream]:
    return list(streams)
