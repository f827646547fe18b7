"""How far the files have been read."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import IO, Any

from harzoo.io.files.sources import Source

OnProgress = Callable[[int, int], None]


class Progress:
    """Reports the bytes done and in all, from the position in whichever file is open."""

    def __init__(self, sources: Sequence[Source], report: OnProgress | None) -> None:
        self._report, self._total = report, sum(source.size for source in sources)
        self._open: tuple[int, int, Any] | None = None
        self._done = start = 0
        self.sources = []
        for source in sources:
            self.sources.append(replace(source, opener=partial(self._opened, source, start)))
            start += source.size

    @contextmanager
    def _opened(self, source: Source, start: int) -> Iterator[IO[bytes]]:
        with source.opener() as stream:
            # The size of a gzip file is that of the packed stream inside.
            self._open = start, source.size, getattr(stream, "fileobj", stream)
            yield stream

    def update(self) -> None:
        if self._report and self._open:
            start, size, stream = self._open
            self._done = max(self._done, start + (size if stream.closed else stream.tell()))
            self._report(min(self._done, self._total), self._total)

    def finish(self) -> None:
        if self._report:
            self._report(self._total, self._total)
