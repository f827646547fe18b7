"""ActiGraph's own files, and what its program ActiLife exports."""

import json
import re
import struct
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain, islice
from typing import IO, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from harzoo.data.signal import ACCELEROMETER
from harzoo.data.wording import counted
from harzoo.io import limits
from harzoo.io.formats import Columns, File, UnusableRecording, axes, damaged, register
from harzoo.io.formats.research import PIECE_BYTES, as_frame, device_columns
from harzoo.io.tables import dates, roles
from harzoo.io.tables.cells import to_numbers

Counts = NDArray[Any]

_RECORD = struct.Struct("<BBIH")  # A separator, the kind, the second and the payload's size.
_SEPARATOR, _ACTIVITY, _EVENT, _ACTIVITY2, _ACTIVITY3 = 0x1E, 0, 3, 26, 27
_IMU_RECORDS = (17, 18, 22, 24, 25)
_SLEEP, _WAKE = b"\x08", b"\x09"
_LONGEST_SLEEP = 60 * 86_400
_NOT_PADDING = re.compile(rb"[^\0]")
# Counts a g where `info.txt` does not say, by the start of the serial number.
_SCALES = {"NEO": 341.0, "CLE": 341.0, "MOS": 256.0, "TAS": 256.0}


@contextmanager
def _open_gt3x(file: File) -> Iterator[tuple[zipfile.ZipFile, dict[str, str]]]:
    """The archive, and what its `info.txt` says."""
    with file.source.open() as stream:
        try:
            archive = zipfile.ZipFile(stream)
            limits.check_unpacked(
                file.source.name, sum(m.file_size for m in archive.infolist()), file.source.size
            )
            if not {"info.txt", "log.bin"} <= set(archive.namelist()):
                raise UnusableRecording(
                    "it has no info.txt and log.bin, so it is of an older kind. "
                    "Export it from ActiLife as raw CSV"
                )
            info = archive.open("info.txt").read(2**16).decode("latin-1")
            yield archive, dict(re.findall(r"(\w[\w ]*): *(\S+)", info))
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, UnicodeError) as error:
            raise damaged(error) from error


def _make_calibration(
    archive: zipfile.ZipFile, scale: float, rate: float
) -> Callable[[Counts], Counts]:
    """Some devices leave their calibration to the reader, in hundredths of a count for each g."""
    try:
        has_own = "calibration.json" in archive.namelist()
        given = json.load(archive.open("calibration.json")) if has_own else {}
        if given.get("isCalibrated", True):
            return lambda counts: counts / np.float32(scale)
        if given["calibrationMethod"] != 2:
            raise ValueError(f"method {given['calibrationMethod']}")
        zero = [float(given[f"offset{axis}_{rate:g}"]) for axis in "XYZ"]
        names = [[f"sensitivity{min(a, b)}{max(a, b)}_{rate:g}" for b in "XYZ"] for a in "XYZ"]
        gains = np.array([[given[name] for name in row] for row in names], float) / 100
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise UnusableRecording(f"its calibration.json is of an unknown kind ({error})") from error
    across = 1 - np.eye(3)
    return lambda counts: (counts - zero) @ (1 / (gains + 250 * across) - across / 250)


def _unpack_counts(kind: int, payload: bytes) -> Counts:
    if kind == _ACTIVITY2:
        return np.frombuffer(payload, "<i2", len(payload) // 6 * 3).reshape(-1, 3)
    # 12 bits each, and in the oldest records in the order y, x, z.
    triples = np.frombuffer(payload + bytes(-len(payload) % 3), np.uint8).reshape(-1, 3)
    a, b, c = triples.astype(np.uint16).T
    shifted = np.column_stack([a << 8 | b & 0xF0, b << 12 | c << 4]).view(np.int16)
    counts = (shifted.ravel()[: len(payload) * 2 // 9 * 3] >> 4).reshape(-1, 3)
    return counts[:, [1, 0, 2]] if kind == _ACTIVITY else counts


def _read_records(log: IO[bytes], tally: Counter[str]) -> Iterator[tuple[int, int, bytes]]:
    """The kind, second and payload of each sound record. After a bad one, the next is sought."""
    buffer, at, lost, last = b"", 0, False, None
    while True:
        if len(buffer) - at < 2**17:
            buffer, at = buffer[at:] + log.read(2**20), 0
        if not (start := _NOT_PADDING.search(buffer, at, at + 2**15)):
            if (at := at + 2**15) >= len(buffer):
                return
            continue
        at = start.start()
        mark, kind, second, size = _RECORD.unpack(
            buffer[at : at + _RECORD.size].ljust(_RECORD.size)
        )
        # One place in 256 passes the checksum by chance.
        likely = mark == _SEPARATOR and not (lost and last and abs(second - last) > _LONGEST_SLEEP)
        record = buffer[at : at + _RECORD.size + size + 1] if likely else b""
        whole = len(record) > _RECORD.size + size
        if whole and np.bitwise_xor.reduce(np.frombuffer(record, np.uint8)) == 0xFF:
            at, lost, last = at + len(record), False, second
            yield kind, second, record[_RECORD.size : -1]
        else:
            tally["bad"] += not lost
            at, lost = buffer.find(_SEPARATOR, at + 1) % (len(buffer) + 1), True


def _samples_by_second(file: File, log: IO[bytes], rate: float) -> Iterator[tuple[int, Counts]]:
    """Each second's samples. For a timeline, those of idle sleep repeat the last before it."""
    tally, asleep, free, last = Counter[str](), False, 0, None
    for kind, second, payload in chain(_read_records(log, tally), [(_EVENT, 0, _WAKE)]):
        tally["latest"] = second = second or tally["latest"]  # A file may end in its sleep.
        tally["imu"] += kind in _IMU_RECORDS
        if kind == _EVENT and payload in (_SLEEP, _WAKE):
            wakes = payload == _WAKE and asleep
            if wakes and last is not None and 0 < second - free < _LONGEST_SLEEP:
                tally["asleep"] += second - free
                still = np.tile(last, (round(rate), 1))
                yield from (
                    (sleeping, still) for sleeping in range(free, second) if file.is_timeline
                )
                free = second
            asleep = payload == _SLEEP
        elif kind in (_ACTIVITY, _ACTIVITY2, _ACTIVITY3):
            counts = _unpack_counts(kind, payload)
            if len(counts) and not 0 < free - second < 60:  # A second written again counts once.
                asleep, free, last = False, second + 1, counts[-1]
                yield second, counts
    name, done = file.source.name, "filled with the last sample" if file.is_timeline else "left out"
    if tally["bad"]:
        file.remarks.warn(
            f"left out {counted(tally['bad'], 'record')}, cut short or with a wrong checksum.",
            name,
            topic="damage",
        )
    if tally["imu"]:
        file.remarks.note(
            "its IMU's gyroscope and other sensors are not read; export them as CSV.", name
        )
    if minutes := tally["asleep"] / 60:
        done += "" if file.is_timeline else "; `predict` counts them as still time"
        file.remarks.note(
            f"{minutes:,.1f} minutes of idle sleep are {done}.", name, topic="idle sleep"
        )


def _gt3x_frames(file: File) -> Iterator[pd.DataFrame]:
    with _open_gt3x(file) as (archive, info):
        maker = info.get("Serial Number", "")[:3]
        written = info.get("Acceleration Scale", str(_SCALES.get(maker, "")))
        rate, scale = to_numbers(pd.Series([info.get("Sample Rate", ""), written]), ",")[0]
        if not (1 <= rate <= 10_000 and scale >= 1):
            raise UnusableRecording("its info.txt gives no sample rate or no scale")
        to_g = _make_calibration(archive, scale, rate)
        seconds = _samples_by_second(file, archive.open("log.bin"), rate)
        while piece := list(islice(seconds, max(1, int(PIECE_BYTES / 8 / rate)))):
            lengths = np.array([len(counts) for _, counts in piece])
            within = np.arange(lengths.sum()) - np.repeat(lengths.cumsum() - lengths, lengths)
            time = np.repeat([second * 10**9 for second, _ in piece], lengths)
            values = to_g(np.concatenate([counts for _, counts in piece]))
            if (maker, info.get("Firmware")) == ("MOS", "1.6.0"):  # It turned the axes about z.
                values = values[:, [1, 0, 2]] * np.array([1, -1, 1], np.float32)
            yield as_frame(time + (within * 1e9 / rate).astype(np.int64), values)


def _read_gt3x(file: File) -> Iterator[Columns]:
    """ActiGraph `.gt3x`: a zip of `info.txt` and `log.bin`, which has a record for each second.

    The layout is in github.com/actigraph/GT3X-File-Format. The maker's pygt3x is under the GPL and
    holds a whole file in memory. actfast skips 16-bit records, and checks no checksum.
    """
    with _open_gt3x(file) as (_, info):
        zone = info.get("TimeZone", "")
    yield replace(device_columns(file, _gt3x_frames, zone), sleeps=True)


register(
    "ActiGraph", lambda f: f.path.suffix.lower() in (".gt3x", ".agdc") and not f.held, _read_gt3x
)


_COUNTS = (
    "it holds ActiGraph activity counts, summed over each epoch, and no raw samples. "
    "Give the .gt3x file, or export it as raw CSV"
)


def _actilife_preamble(file: File) -> str:
    top = "\n".join(file.lines[:16])
    return top if re.search(r"(?i)data file created by actigraph", top) else ""


def _has_counts(file: File) -> bool:
    if epoch := re.search(r"(?i)epoch period \(hh:mm:ss\)\W*([\d:]+)", _actilife_preamble(file)):
        return bool(epoch[1].strip("0:"))
    if file.path.suffix.lower() == ".agd":
        return file.first_bytes.startswith(b"SQLite")
    headers = ("Axis1", "Axis2", "Axis3")
    return file.has_columns(*headers) and all(
        not np.any((numbers := file.preview(header).numbers) < 0) and not np.any(numbers % 1 > 0)
        for header in headers
    )


def _actilife_start(top: str, order: dates.DateOrder) -> float:
    time, date = (re.search(rf"(?i)start {what}\W*([\d:/.-]+)", top) for what in ("time", "date"))
    if not (time and date):
        return 0.0
    return float(np.nan_to_num(dates.to_seconds(pd.Series([f"{date[1]} {time[1]}"]), order)[0]))


def _read_actilife(file: File) -> Iterator[Columns]:
    """ActiLife's exports: raw samples under ten lines that give the rate and start, or counts."""
    if _has_counts(file):
        raise UnusableRecording(_COUNTS)
    columns, top = file.guess(), _actilife_preamble(file)
    if file.has_axes("Accelerometer {}"):
        columns.state(axes("Accelerometer {}"), ACCELEROMETER, "g")
    if rate := re.search(r"(?i)\bat\W+(\d+)\W*hz", top):
        columns.rate = float(rate[1])
    if first := re.search(r"(?i)date format\W*([dm])", top):
        file.date_order.learn(day_first=first[1].lower() == "d")
    if roles.CLOCK not in columns.keys:
        columns.start, columns.zone = _actilife_start(top, file.date_order), None
    yield columns


register(
    "ActiLife", lambda file: bool(_actilife_preamble(file)) or _has_counts(file), _read_actilife
)
