"""From DATA to continuous recordings."""

from collections.abc import Container, Sequence
from dataclasses import replace
from typing import Any, Unpack

from harzoo.data.options import DataOptions, checked, refuse_others
from harzoo.data.origin import Data, name_of, path_of
from harzoo.data.recordings.recordings import Recordings, collect
from harzoo.data.recordings.windowing import with_labels
from harzoo.data.signal import SignalDescription
from harzoo.data.windows import Windows
from harzoo.data.windows.labelled import LabelledData
from harzoo.errors import DataError
from harzoo.io.collection import Collection, read_collection
from harzoo.io.files.progress import OnProgress
from harzoo.io.loading.data import as_windows, open_data, open_recordings, short_name
from harzoo.io.loading.datasets import is_dataset


def read(data: Data, **options: Unpack[DataOptions]) -> Recordings:
    """Reads continuous recordings, with labels or without.

    Args:
        data: A dataset's name, a file, zip or folder of recordings, or a DataFrame.
        **options: The command line's data options, such as `pattern` and `rate`.

    Returns:
        The recordings. Their `notes` and `warnings` say how the files were understood.

    >>> read("watch").select(subject="3", channels="acc").resample(25).rate
    25.0
    """
    given = checked(options, DataOptions.__annotations__)
    allowed = DataOptions.__annotations__.keys() - {"window", "step"}
    refuse_others(given, allowed, "`read`: the recordings' `windows` takes it")
    opened = open_data(data, given)
    if isinstance(opened, Collection):
        credit = data._credit if isinstance(data, Recordings) else ""
        return Recordings(with_labels(opened, given)[0], short_name(data), credit)
    loaded = as_windows(data, opened, given)
    if loaded.recordings is None:
        raise DataError(
            f"{loaded.name} holds ready windows, and no continuous recording. `load_data` reads "
            "those. A dataset's recordings need its files: see --archive."
        )
    signal = loaded.windows.signal
    collection = collect(loaded.recordings(), signal.channels, signal.class_names)
    for text in loaded.warnings:
        collection.remarks.warn(text)
    return Recordings(collection, loaded.name, loaded.credit)


def _is_file_or_frame(data: Data) -> bool:
    if path := path_of(data):
        return path.exists() or not is_dataset(data)
    return not isinstance(data, Recordings | Windows | LabelledData | tuple)


def read_like(
    data: Sequence[Data],
    signal: SignalDescription,
    options: DataOptions,
    optional_devices: Container[str] = (),
    on_progress: OnProgress | None = None,
    description: str = "",
) -> Collection:
    """All of DATA in a model's channels, units and rate, for a timeline.

    `description` is the text of the one that the model's own data was read by.
    """
    parts = []
    if files := [one for one in data if _is_file_or_frame(one)]:
        more: dict[str, Any] = {"optional_devices": optional_devices, "on_progress": on_progress}
        parts.append(read_collection(files, options, signal, **more, stored=description))
    for one in data:
        if not _is_file_or_frame(one):
            recordings = one if isinstance(one, Recordings) else read(one)
            parts.append(open_recordings(recordings, options, signal, optional_devices))
    whole, *others = parts
    for other in others:
        if other.rate != whole.rate:
            raise DataError(f"{', '.join(map(name_of, data))} differ in rate. Give --rate.")
        for text in other.remarks.warnings:
            whole.remarks.warn(text)
        whole = replace(whole, entries=(*whole.entries, *_named_apart(other, whole)))
    return whole


def _named_apart(new: Collection, old: Collection) -> list[Any]:
    taken = {entry.name for entry in old.entries}
    return [
        replace(entry, name=f"{entry.name} ({number})") if entry.name in taken else entry
        for number, entry in enumerate(new.entries, len(old.entries) + 1)
    ]
