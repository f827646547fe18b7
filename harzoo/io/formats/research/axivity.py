"""Axivity AX3 and AX6 `.cwa`: a header of 1,024 bytes, then sectors of 512, each with its time.

The layout is in Docs/ax3 of github.com/digitalinteraction/openmovement.
"""

from collections.abc import Iterator
from typing import IO

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from harzoo.data.wording import counted
from harzoo.io.files import limits
from harzoo.io.formats import Columns, File, damaged, register
from harzoo.io.formats.research import samples

_HEADER, _SECTOR = 1024, 512
_DATA = int.from_bytes(b"AX", "little")
_LARGEST_DRIFT = 0.15


def _sectors(file: File, stream: IO[bytes]) -> Iterator[NDArray[np.uint16]]:
    """The sound sectors, as rows of 16-bit words."""
    total = bad = 0
    while piece := stream.read(samples.PIECE_BYTES):
        bad += len(piece) % _SECTOR > 0
        words = np.frombuffer(piece, "<u2", len(piece) // _SECTOR * 256).reshape(-1, 256)
        erased = (words == 0).all(axis=1) | (words == 0xFFFF).all(axis=1)
        sound = (words[:, 0] == _DATA) & (words.sum(axis=1, dtype=np.uint16) == 0)
        total, bad = total + len(words), bad + int(np.sum(~sound & ~erased))
        if bad > max(total, file.source.size / _SECTOR) / 2:
            raise damaged(f"the checksum is wrong in {bad:,} of the first {total:,} sectors")
        limits.check_unpacked(file.source.name, total * _SECTOR, file.source.size)
        if sound.any():
            yield words[sound]
    if bad:
        file.remarks.warn(
            f"left out {counted(bad, 'damaged sector')}, cut short or with a wrong checksum.",
            file.source.name,
        )


def _spread(
    nominal: NDArray[np.int64], starts: NDArray[np.int64], counts: NDArray[np.int64], pace: float
) -> tuple[NDArray[np.int64], float]:
    """The sensor runs a few percent off its setting, so each sector is stretched to the next.

    One with no direct successor keeps the `pace` of the one before. The last pace is returned.
    """
    period = np.median(np.diff(nominal[:20])) if len(nominal) > 1 else 1
    paces = np.append(np.diff(starts) / np.maximum(counts[:-1], 1) / period, np.nan)
    paces = pd.Series(paces).where(np.abs(paces - 1) < _LARGEST_DRIFT).ffill().fillna(pace)
    first = np.repeat(starts, counts)
    stretched = (nominal - first) * np.repeat(paces.to_numpy(), counts)
    return first + np.rint(stretched).astype(np.int64), float(paces.iloc[-1])


def _frames(file: File) -> Iterator[pd.DataFrame]:
    with file.source.open() as stream:
        if len(header := stream.read(_HEADER)) < _HEADER:
            raise damaged("it ends within its header")
        pieces, pace = _sectors(file, stream), 1.0
        piece = next(pieces, None)
        while piece is not None:
            following = next(pieces, None)
            # The next sector tells when the last of this piece ends.
            sectors = piece if following is None else np.concatenate([piece, following[:1]])
            tables, counts = samples.decode(header + sectors.tobytes()), sectors[:, 14].astype(int)
            fast, starts = tables["high_frequency"], tables["low_frequency"]["datetime"]
            if len(starts) != len(counts) or counts.sum() != len(fast["datetime"]):
                raise damaged("a sector claims more samples than it holds")
            time, pace = _spread(fast["datetime"], starts, counts, pace)
            values = np.hstack([fast[key] for key in ("acceleration", "gyroscope") if key in fast])
            own = counts[: len(piece)].sum()
            yield samples.as_frame(time[:own], values[:own])
            piece = following


def _read(file: File) -> Iterator[Columns]:
    yield samples.device_columns(file, _frames)


register("Axivity", lambda file: file.first_bytes.startswith(b"MD\xfc\x03"), _read)
