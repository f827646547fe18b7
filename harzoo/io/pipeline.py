"""From paths to sessions: which files and columns are read, and which are passed over."""

import io
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from itertools import chain, groupby
from pathlib import Path

import pandas as pd

from harzoo.data.options import DataOptions
from harzoo.data.origin import FRAME_NAME, Data, path_of
from harzoo.data.remarks import SEE_DESCRIBE, NotARecording, Remarks, UnusableRecording
from harzoo.data.vocabulary import parse_units_option, sensor_named, without_derived
from harzoo.data.windows import LabelledData
from harzoo.data.wording import abbreviate
from harzoo.errors import DataError, OptionError
from harzoo.io import limits
from harzoo.io.describing import TablesRead
from harzoo.io.description import Description, parse_description
from harzoo.io.formats import File, read_file
from harzoo.io.joining import Session, join_streams
from harzoo.io.patterns import match_paths
from harzoo.io.selection import fill_in_signs
from harzoo.io.sensors.filler import remove_filler
from harzoo.io.sensors.physics import identify_sensors, infer_acceleration_units, infer_other_units
from harzoo.io.sources import OnProgress, Progress, Source, find_sources
from harzoo.io.streams import Stream, read_streams
from harzoo.io.tables.columns import Columns, is_called, refuse_as_channel
from harzoo.io.tables.text import expand_workbook

_DESCRIPTION_NAME = "harzoo.toml"

Fields = dict[str, str]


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
        with File(source, {}, {}, Remarks()).text() as stream:
            texts[stream.read().rstrip("\x1a\0")] = path
    if len(texts) > 1:
        raise DataError(f"{abbreviate(map(str, paths))} differ. Choose one with --description.")
    return next((parse_description(path.name, text) for text, path in texts.items()), None)


def _open_files(
    sources: Sequence[Source], fields: Mapping[str, Fields], like: File
) -> Iterator[tuple[str, Columns | LabelledData]]:
    """What each of the files that have `fields` holds. `like` has what all files share."""
    like = replace(like, given={source.name.lower(): source for source in sources})
    wanted = (source for source in sources if source.name in fields)
    for _, own in groupby(wanted, lambda source: source.name.rpartition("/")[0]):
        folder = list(own)
        neighbours = [replace(like, source=source, remarks=Remarks()) for source in folder[:4]]
        for source, sheet in ((one, sheet) for one in folder for sheet in expand_workbook(one)):
            try:
                for found in read_file(replace(like, source=sheet, neighbours=neighbours)):
                    yield source.name, found
            except NotARecording as error:
                _skip(sheet.name, error, like.remarks)


def _open_frames(data: Sequence[Data], like: File) -> Iterator[tuple[str, Columns | LabelledData]]:
    frames = [one for one in data if path_of(one) is None]
    if frames and like.options.get("pattern"):
        raise DataError("A DataFrame has no path for --pattern. Give it a column `label`.")
    for number, frame in enumerate(frames, 1):
        if not isinstance(frame, pd.DataFrame):
            raise DataError(
                "DATA must be a dataset's name, a path or a pandas DataFrame. "
                f"Received: {type(frame).__name__}"
            )
        name = f"{FRAME_NAME} {number}" if len(frames) > 1 else FRAME_NAME
        try:
            file = replace(like, source=Source(name, name, 0, io.BytesIO)).holding(frame)
            yield from ((name, found) for found in read_file(file))
        except NotARecording as error:
            _skip(name, error, like.remarks)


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


def _skip_rare_derived(fields: dict[str, Fields], remarks: Remarks) -> None:
    """Spares reading `a_vertical_acc.csv` beside `a_acc.csv`, unless all such have a twin."""
    twins = {
        name: origin
        for name in fields
        if fields.get(origin := without_derived(name)) == fields[name] and origin != name
    }
    kinds, twinned = {sensor_named(name) for name in twins} - {""}, {*twins, *twins.values()}
    if kinds and any(sensor_named(name) in kinds for name in fields.keys() - twinned):
        for name in filter(sensor_named, twins):
            del fields[name]
            remarks.lose(name, "it seems derived, and not every recording has one; see --channels")


def _drop_sample(columns: Columns) -> None:
    """Lets go of the first rows as text, which outweigh a short file's numbers."""
    columns.table = replace(columns.table, sample=columns.table.sample[:5])


def read_sessions(
    data: Sequence[Data],
    like: File,
    also: Sequence[str],
    on_progress: OnProgress | None,
    seen: TablesRead | None = None,
) -> list[Session] | LabelledData:
    """Reads the motion sensors, the columns that the options choose, and those called `also`.

    `like` has what all files share. `seen` is given each table and its streams.
    """
    options, remarks, description = like.options, like.remarks, like.description
    chosen = list(options.get("channels") or ())
    units = parse_units_option(options.get("units") or ())
    streams: list[Stream] = []

    def read(columns: Columns, path_fields: Fields) -> None:
        own: list[Stream] = []
        if seen is not None:
            seen.append((columns, own))
        for name in chosen:
            refuse_as_channel(columns, name)
        try:
            if not (wanted := _wanted_columns(columns, [*chosen, *also], bool(with_sensors))):
                raise NotARecording(
                    f"it has no {'motion sensor' if with_sensors else 'column of values'}"
                )
            found = read_streams(columns, wanted, options, remarks, progress.update)
            own += (stream for stream in found if stream.series)
            if not own:
                raise UnusableRecording("it has no two samples in a row from one person and trial")
        except NotARecording as error:
            _skip(columns.table.name, error, remarks)
        for stream in own:
            stream.path_fields = path_fields
        streams.extend(own)
        _drop_sample(columns)

    with ExitStack() as stack:
        paths = list(filter(None, map(path_of, data)))
        sources = find_sources(paths, stack, remarks) if paths else []
        progress = Progress(_drop_side_files(sources, options), on_progress)
        fields: dict[str, Fields] = {source.name: {} for source in progress.sources}
        # New recordings have no labels in their names.
        stored = description and not like.is_timeline and description.pattern
        if pattern := options.get("pattern") or stored:
            fields = match_paths(pattern, progress.sources, remarks)
        if not (chosen or also or description):
            _skip_rare_derived(fields, remarks)
        ready, with_sensors, waiting = {}, [], deque[tuple[Columns, Fields]]()
        for name, found in chain(
            _open_files(progress.sources, fields, like), _open_frames(data, like)
        ):
            if isinstance(found, LabelledData):
                ready[name] = found
                continue
            with_sensors += [found.table.name] * found.has_sensors
            waiting.append((found, fields.get(name, {})))
            # Until a file has a sensor, it is not known whether other columns will have to do.
            if not with_sensors:
                _drop_sample(found)
            while with_sensors and waiting and not ready:
                read(*waiting.popleft())
        if ready:
            for name in with_sensors:
                remarks.lose(name, "it lies beside ready windows; give it alone")
            return _only_ready_windows(ready, remarks)
        if description:
            description.refuse_misses()
        while waiting:
            read(*waiting.popleft())
    progress.finish()
    for stream in streams:
        remove_filler(stream, remarks, keep_frozen=like.is_timeline)
    streams = [stream for stream in streams if stream.series]
    identify_sensors(streams, units, remarks)
    infer_acceleration_units(streams, units, remarks)
    fill_in_signs(streams, options.get("signs") or "")
    sessions = join_streams(streams)
    infer_other_units([session.streams for session in sessions], remarks)
    return sessions
