"""From the path that `--labels` gives to the reader of each file there."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from harzoo.data.options import DataOptions
from harzoo.errors import DataError
from harzoo.io.files.sources import find_sources
from harzoo.io.formats import File
from harzoo.io.label_files import elan, interval_table, label_studio
from harzoo.io.label_files.interval import Interval
from harzoo.io.remarks import NotARecording, Remarks
from harzoo.io.tables.text import text_files


def _read_file(file: File) -> list[Interval]:
    known = next((kind for kind in (label_studio, elan) if kind.recognises(file)), interval_table)
    intervals: list[Interval] = known.read(file)
    for interval in intervals:
        if interval.end <= interval.start:
            raise DataError(
                f"{file.source.name}: row {interval.row} does not end after it starts. "
                "Correct the row."
            )
    label = str(file.options.get("interval_label") or "").strip()
    return [replace(interval, label=label or interval.label) for interval in intervals]


def read_intervals(path: Path, options: DataOptions, remarks: Remarks) -> list[Interval]:
    """One file's intervals, or those of a folder of files that are named like the recordings."""
    if not (path.is_file() or path.is_dir()):
        raise DataError(f"--labels {path} is not a file. Give a table of file, start, end, label.")
    intervals = []
    with ExitStack() as stack:
        sheets = [
            sheet for one in find_sources([path], stack, remarks) for sheet in text_files(one)
        ]
        sheets = [sheet for sheet in sheets if sheet.suffix != ".pfsx"]  # ELAN's preferences.
        if not sheets:
            raise DataError(f"Cannot use --labels {path}: it is empty.")
        for sheet in sheets if path.is_dir() else sheets[:1]:
            file = File(sheet, {}, options, remarks)
            try:
                own = _read_file(file)
            except NotARecording as error:
                where = path / sheet.name if path.is_dir() else path
                raise DataError(f"Cannot use --labels {where}: {error}.") from error
            name = str(file.path.with_suffix(""))
            intervals += [
                one if one.file else replace(one, file=name, file_is_hint=not path.is_dir())
                for one in own
            ]
    return intervals
