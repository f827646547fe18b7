"""GENEActiv `.bin`: text, with a header and then pages of 300 samples in hexadecimal."""

import re
from collections.abc import Iterator

import pandas as pd

from harzoo.io.formats import Columns, File, damaged, register
from harzoo.io.formats.research import samples

_PAGE = b"Recorded Data"
_WHOLE = re.compile(
    rb"Recorded Data\r?\n(?:[A-Z][\w ]*:[ -~]*\r?\n){8}[0-9A-Fa-f]{3600}(?=\s|\0|$)"
)


def _frames(file: File) -> Iterator[pd.DataFrame]:
    with file.source.open() as stream:
        header, mark, rest = stream.read(2**14).partition(_PAGE)
        if not mark:
            raise damaged("it has no page of samples")
        rest, pages, cut, more = mark + rest, 0, 0, True
        while more:
            rest += (block := stream.read(2 * samples.PIECE_BYTES))
            more = bool(block)
            end = rest.rfind(_PAGE) if more else len(rest)
            piece, rest = rest[:end], rest[end:]
            rest, whole = rest[: 2**20], _WHOLE.findall(piece)
            pages, cut = pages + len(whole), cut + piece.count(_PAGE) - len(whole)
            if whole:
                fast = samples.decode(header + b"\r\n".join([*whole, b""]))["high_frequency"]
                yield samples.as_frame(fast["datetime"], fast["acceleration"])
    if not pages:
        raise damaged("it has no whole page of samples")
    stated = re.search(rb"Number of Pages:(\d+)", header)
    if (total := max(pages + cut, int(stated[1]) if stated else 0)) > pages:
        said = f"it has {pages:,} of its {total:,} pages; the rest is cut short or missing."
        file.remarks.warn(said, file.source.name)


def _read(file: File) -> Iterator[Columns]:
    yield samples.device_columns(file, _frames, "".join(re.findall("Time Zone:.*", file.opening)))


register("GENEActiv", lambda file: file.first_bytes.startswith(b"Device Identity"), _read)
