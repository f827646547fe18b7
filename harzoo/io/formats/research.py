"""The accelerometers that health research uses, whose files are often a week long."""

import re
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from harzoo.data.remarks import NotARecording, UnusableRecording
from harzoo.data.signal import ACCELEROMETER, GYROSCOPE
from harzoo.data.wording import counted
from harzoo.io import limits
from harzoo.io.formats import Columns, File, axes, damaged, register
from harzoo.io.tables.dates import zone_of

# A piece of about a million samples is decoded at a time.
PIECE_BYTES = 2**22


def _decode_with_actfast(content: bytes) -> dict[str, dict[str, NDArray[Any]]]:
    """actfast's tables for a header and some blocks. It reads whole files only, and from disk."""
    import actfast

    with tempfile.TemporaryDirectory(prefix="harzoo-") as folder:
        (path := Path(folder, "piece")).write_bytes(content)
        try:
            return dict(actfast.read(path)["timeseries"])  # type: ignore[arg-type]
        except ValueError as error:
            # Its positions count from the start of the piece.
            raise damaged(re.sub(r" at (record|line) \d+[^:(]*", "", str(error))) from error


def as_frame(nanoseconds: NDArray[np.int64], values: NDArray[np.float32]) -> pd.DataFrame:
    """The devices keep local time. `values` is the acceleration, then the turning if any."""
    headers = [*axes("acc_{}"), *axes("gyro_{}")][: values.shape[1]]
    frame = pd.DataFrame(values, columns=headers, copy=False)
    frame.insert(0, "time", nanoseconds.view("datetime64[ns]"))
    return frame


def device_columns(
    file: File, frames: Callable[[File], Iterator[pd.DataFrame]], zone: str = ""
) -> Columns:
    """`zone` is the offset at which the clock was set, such as `-04:00`, and which it keeps."""
    try:
        decoded = file.holding(partial(frames, file))
    except NotARecording as error:
        raise UnusableRecording(str(error)) from error
    columns = decoded.columns()
    if offset := re.search(r"([-+]?)(\d\d?:\d\d)", zone):
        columns.local_zone = zone_of(f":00{offset[1] or '+'}{offset[2]}")
    columns.state(axes("acc_{}"), ACCELEROMETER, "g")
    if decoded.has_axes("gyro_{}"):
        columns.state(axes("gyro_{}"), GYROSCOPE, "deg/s")
    return columns


_CWA_HEADER, _SECTOR = 1024, 512
_DATA = int.from_bytes(b"AX", "little")
_LARGEST_DRIFT = 0.15


def _read_sectors(file: File, stream: IO[bytes]) -> Iterator[NDArray[np.uint16]]:
    """The sound sectors, as rows of 16-bit words."""
    total = bad = 0
    while piece := stream.read(PIECE_BYTES):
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


def _stretch_sectors(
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


def _axivity_frames(file: File) -> Iterator[pd.DataFrame]:
    with file.source.open() as stream:
        if len(header := stream.read(_CWA_HEADER)) < _CWA_HEADER:
            raise damaged("it ends within its header")
        pieces, pace = _read_sectors(file, stream), 1.0
        piece = next(pieces, None)
        while piece is not None:
            following = next(pieces, None)
            # The next sector tells when the last of this piece ends.
            sectors = piece if following is None else np.concatenate([piece, following[:1]])
            tables = _decode_with_actfast(header + sectors.tobytes())
            counts = sectors[:, 14].astype(int)
            fast, starts = tables["high_frequency"], tables["low_frequency"]["datetime"]
            if len(starts) != len(counts) or counts.sum() != len(fast["datetime"]):
                raise damaged("a sector claims more samples than it holds")
            time, pace = _stretch_sectors(fast["datetime"], starts, counts, pace)
            values = np.hstack([fast[key] for key in ("acceleration", "gyroscope") if key in fast])
            piece_length = counts[: len(piece)].sum()
            yield as_frame(time[:piece_length], values[:piece_length])
            piece = following


def _read_axivity(file: File) -> Iterator[Columns]:
    """Axivity AX3 and AX6 `.cwa`: a header of 1,024 bytes, then sectors of 512, each with its time.

    The layout is in Docs/ax3 of github.com/digitalinteraction/openmovement.
    """
    yield device_columns(file, _axivity_frames)


register("Axivity", lambda file: file.first_bytes.startswith(b"MD\xfc\x03"), _read_axivity)


_PAGE = b"Recorded Data"
_WHOLE_PAGE = re.compile(
    rb"Recorded Data\r?\n(?:[A-Z][\w ]*:[ -~]*\r?\n){8}[0-9A-Fa-f]{3600}(?=\s|\0|$)"
)


def _geneactiv_frames(file: File) -> Iterator[pd.DataFrame]:
    with file.source.open() as stream:
        header, mark, rest = stream.read(2**14).partition(_PAGE)
        if not mark:
            raise damaged("it has no page of samples")
        rest, pages, cut, more = mark + rest, 0, 0, True
        while more:
            rest += (block := stream.read(2 * PIECE_BYTES))
            more = bool(block)
            end = rest.rfind(_PAGE) if more else len(rest)
            piece, rest = rest[:end], rest[end:]
            rest, whole = rest[: 2**20], _WHOLE_PAGE.findall(piece)
            pages, cut = pages + len(whole), cut + piece.count(_PAGE) - len(whole)
            if whole:
                fast = _decode_with_actfast(header + b"\r\n".join([*whole, b""]))["high_frequency"]
                yield as_frame(fast["datetime"], fast["acceleration"])
    if not pages:
        raise damaged("it has no whole page of samples")
    stated = re.search(rb"Number of Pages:(\d+)", header)
    if (total := max(pages + cut, int(stated[1]) if stated else 0)) > pages:
        message = f"it has {pages:,} of its {total:,} pages; the rest is cut short or missing."
        file.remarks.warn(message, file.source.name)


def _read_geneactiv(file: File) -> Iterator[Columns]:
    """GENEActiv `.bin`: text, with a header and then pages of 300 samples in hexadecimal."""
    yield device_columns(file, _geneactiv_frames, "".join(re.findall("Time Zone:.*", file.opening)))


register("GENEActiv", lambda file: file.first_bytes.startswith(b"Device Identity"), _read_geneactiv)


_PHILIPS_TITLE = re.compile(r"(?i)acti(cal|ware|watch)\b.{0,12}export file")


def _refuse_philips(file: File) -> Iterator[Columns]:
    """The exports of Philips' Actical and Actiwatch, which keep no samples."""
    raise UnusableRecording(
        "it holds activity counts, summed over each epoch, and a model needs raw samples, "
        "which an Actical or Actiwatch does not keep"
    )


register("Philips", lambda file: bool(_PHILIPS_TITLE.search(file.opening[:200])), _refuse_philips)
