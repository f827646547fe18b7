"""From paths to sessions: which files and columns are read, and which are passed over."""

import io
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd
from rich.console import Console
from rich.progress import Progress

from harzoo.data.options import DataOptions
from harzoo.data.origin import FRAME_NAME, Data, path_of
from harzoo.data.remarks import SEE_DESCRIBE, NotARecording, Remarks, UnusableRecording
from harzoo.data.vocabulary import parse_units_option
from harzoo.data.windows import LabelledData
from harzoo.data.wording import abbreviate
from harzoo.errors import DataError, OptionError
from harzoo.io import limits
from harzoo.io.describing import TablesRead
from harzoo.io.description import Description, parse_description
from harzoo.io.formats import read_file
from harzoo.io.formats.file import Context
from harzoo.io.joining import Session, join_streams, keep_latest_saves
from harzoo.io.patterns import match_paths
from harzoo.io.selection import fill_in_signs
from harzoo.io.sensors.filler import remove_filler, restore_signs
from harzoo.io.sensors.physics import identify_sensors, infer_acceleration_units, infer_other_units
from harzoo.io.sources import Source, find_sources
from harzoo.io.streams import Stream, read_streams
from harzoo.io.tables.columns import Columns, is_called, refuse_as_channel
from harzoo.io.tables.text import expand_workbook

_DESCRIPTION_NAME = "harzoo.toml"

Content = tuple[str, Columns | LabelledData]  # A file's name, and a table or windows that it holds.


def _skip(name: str, error: NotARecording, remarks: Remarks) -> None:
    if isinstance(error, UnusableRecording):
        remarks.lose(name, str(error))
    else:
        remarks.skipped[name] = str(error)


def find_description(data: Sequence[Data], options: DataOptions) -> Description | None:
    """The one that `--description` gives, or else a `harzoo.toml` in the data's folder."""
    if isinstance(given := options.get("description"), Description):
        return given
    if given:
        paths = [Path(given)]
    else:
        folders = (path if path.is_dir() else path.parent for path in map(path_of, data) if path)
        paths = list(
            filter(Path.is_file, dict.fromkeys(one / _DESCRIPTION_NAME for one in folders))
        )
    texts = {}
    for path in paths:
        if not path.is_file() or path.stat().st_size > limits.MAX_DESCRIPTION_BYTES:
            raise OptionError(f"{path} is no TOML file of up to 10 MB. {SEE_DESCRIBE}.")
        source = Source(str(path), str(path), 0, partial(path.open, "rb"))
        with Context(options={}).open(source).text() as stream:
            texts[stream.read().rstrip("\x1a\0")] = path
    if len(texts) > 1:
        raise DataError(f"{abbreviate(map(str, paths))} differ. Choose one with --description.")
    return next((parse_description(path.name, text) for text, path in texts.items()), None)


def _open_files(sources: Iterable[Source], context: Context) -> Iterator[Content]:
    for source in sources:
        for sheet in expand_workbook(source):
            try:
                yield from ((source.name, found) for found in read_file(context.open(sheet)))
            except NotARecording as error:
                _skip(sheet.name, error, context.remarks)


def _open_frames(data: Sequence[Data], context: Context) -> Iterator[Content]:
    frames = [one for one in data if path_of(one) is None]
    if frames and context.options.get("pattern"):
        raise DataError("A DataFrame has no path for --pattern. Give it a column `label`.")
    for number, frame in enumerate(frames, 1):
        if not isinstance(frame, pd.DataFrame):
            raise DataError(
                "DATA must be a dataset's name, a path or a pandas DataFrame. "
                f"Received: {type(frame).__name__}"
            )
        name = f"{FRAME_NAME} {number}" if len(frames) > 1 else FRAME_NAME
        try:
            file = context.open(Source(name, name, 0, io.BytesIO)).holding(frame)
            yield from ((name, found) for found in read_file(file))
        except NotARecording as error:
            _skip(name, error, context.remarks)


def _only_ready_windows(ready: Mapping[str, LabelledData], remarks: Remarks) -> LabelledData:
    if len(ready) > 1:
        raise DataError(
            f"{abbreviate(ready)} hold different sets of ready windows. Give one of them."
        )
    ((name, data),) = ready.items()
    notes = (f"{name}: read as {remarks.formats[name]}.", *data.notes, *remarks.notes)
    return replace(data, notes=notes, warnings=(*data.warnings, *remarks.warnings))


def _wanted_columns(columns: Columns, names: Sequence[str], any_sensors: bool) -> list[int]:
    any_column = not any_sensors or (columns.tidy and columns.has_sensors)
    return [
        index
        for index, meaning in columns.values.items()
        if (any_column and not columns.described)
        or meaning.sensor
        or meaning.described
        or (meaning.axis and columns.has_sensors and not meaning.rest)
        or any(is_called(columns.header(index), name) for name in names)
    ]


def _drop_side_files(sources: list[Source], options: DataOptions) -> list[Source]:
    """Label files and descriptions may lie in the recordings' own folder."""
    sources = [source for source in sources if source.suffix != ".toml"]
    if not (labels := options.get("labels")):
        return sources
    place = Path(labels).resolve()
    return [s for s in sources if not Path(s.location).resolve().is_relative_to(place)] or sources


def _usable_streams(tables: TablesRead, remarks: Remarks) -> list[Stream]:
    """Skips a table that has lost its header: its columns may be in the others' order, or not."""
    layouts = {columns.table.name: columns.table.layout for columns, found in tables if found}
    named = {len(layout.names): name for name, layout in layouts.items() if layout.has_header}
    for name, layout in layouts.items():
        is_guessed = not (layout.has_header or name in remarks.described or name in remarks.formats)
        if is_guessed and (other := named.get(len(layout.names))):
            remarks.lose(name, f"it has no header, unlike {other}. Add one, or see --describe")
    return [one for _, streams in tables for one in streams if one.file not in remarks.lost]


def _drop_sample(columns: Columns) -> None:
    """Lets go of the first rows as text, which outweigh a short file's numbers."""
    columns.table = replace(columns.table, sample=columns.table.sample[:5])


@contextmanager
def _open_data(
    data: Sequence[Data], context: Context, verbose: bool
) -> Iterator[tuple[Iterator[Content], dict[str, dict[str, str]]]]:
    """What the files and frames hold, and the fields that the pattern finds in each path."""
    options, remarks = context.options, context.remarks
    with ExitStack() as stack:
        bar = stack.enter_context(
            Progress(console=Console(stderr=True), transient=True, disable=not verbose)
        )
        current_file = bar.add_task("Reading")

        def open_with_progress(path: Path, mode: str) -> Any:
            bar.update(current_file, completed=0)
            return bar.open(path, "rb", task_id=current_file)

        paths = list(filter(None, map(path_of, data)))
        open_file = open_with_progress if verbose else open
        sources = find_sources(paths, stack, remarks, open_file) if paths else []
        sources = _drop_side_files(sources, options)
        context = replace(context, given={source.name.lower(): source for source in sources})
        pattern, fields = options.get("pattern"), {}
        if not pattern and context.description and not context.is_timeline:
            pattern = context.description.pattern  # New recordings have no labels in their names.
        if pattern:
            fields = match_paths(pattern, sources, remarks)
            sources = [source for source in sources if source.name in fields]
        files = _open_files(bar.track(sources, description="Files"), context)
        yield chain(files, _open_frames(data, context)), fields


def _read_table(
    columns: Columns, context: Context, extra_columns: Sequence[str], any_sensors: bool
) -> list[Stream]:
    """The table's streams; none if it is skipped. `any_sensors` is whether any table has one."""
    chosen = context.options.get("channels") or ()
    for name in chosen:
        refuse_as_channel(columns, name)
    try:
        if not (wanted := _wanted_columns(columns, [*chosen, *extra_columns], any_sensors)):
            raise NotARecording(
                f"it has no {'motion sensor' if any_sensors else 'column of values'}"
            )
        if not (found := list(read_streams(columns, wanted, context))):
            raise UnusableRecording("it has no two samples in a row from one person and trial")
        if not (streams := [stream for stream in found if stream.series]):
            raise UnusableRecording("its columns of values are empty")
    except NotARecording as error:
        _skip(columns.table.name, error, context.remarks)
        streams = []
    _drop_sample(columns)
    return streams


def _join_into_sessions(tables: TablesRead, context: Context) -> list[Session]:
    options, remarks = context.options, context.remarks
    units = parse_units_option(options.get("units") or ())
    streams = keep_latest_saves(_usable_streams(tables, remarks), remarks)
    restore_signs(streams, remarks)
    for stream in streams:
        remove_filler(stream, remarks, keep_frozen=context.is_timeline)
    streams = [stream for stream in streams if stream.series]
    identify_sensors(streams, units, remarks)
    infer_acceleration_units(streams, units, remarks)
    fill_in_signs(streams, options.get("signs") or "")
    sessions = join_streams(streams)
    infer_other_units([session.streams for session in sessions], remarks)
    return sessions


def read_sessions(
    data: Sequence[Data],
    context: Context,
    extra_columns: Sequence[str],
    tables: TablesRead,
    verbose: bool,
) -> list[Session] | LabelledData:
    """Reads the motion sensors, the columns that the options choose, and `extra_columns`.

    Each table is added to `tables` as it is read, so a caller has them after an error too.
    """
    ready: dict[str, LabelledData] = {}
    with_sensors: list[str] = []
    waiting = deque[tuple[str, Columns]]()
    with _open_data(data, context, verbose) as (contents, fields):

        def read_waiting() -> None:
            while waiting:
                name, columns = waiting.popleft()
                streams: list[Stream] = []
                tables.append((columns, streams))
                streams += _read_table(columns, context, extra_columns, bool(with_sensors))
                for stream in streams:
                    stream.path_fields = fields.get(name, {})

        for name, found in contents:
            if isinstance(found, LabelledData):
                ready[name] = found
                continue
            waiting.append((name, found))
            if found.has_sensors:
                with_sensors.append(found.table.name)
            # Until a file has a sensor, it is not known whether other columns will have to do.
            if not with_sensors:
                _drop_sample(found)
            elif not ready:
                read_waiting()
        if ready:
            for name in with_sensors:
                context.remarks.lose(name, "it lies beside ready windows; give it alone")
            return _only_ready_windows(ready, context.remarks)
        if context.description:
            context.description.refuse_misses()
        read_waiting()
    return _join_into_sessions(tables, context)
