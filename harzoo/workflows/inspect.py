"""How DATA is understood, before any training."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from harzoo.data.options import DataOptions, check_options
from harzoo.data.origin import Data, name_of, path_of
from harzoo.data.recording import UNKNOWN_START, UNLABELLED
from harzoo.data.recordings import Entry, NoWindows, Recordings, apply_label_options
from harzoo.data.remarks import NothingUsable
from harzoo.data.signal import Channel
from harzoo.data.splits import require_labels
from harzoo.data.storage import chunks
from harzoo.data.windows import (
    LabelledData,
    Windows,
    class_warnings,
    name_warnings,
    repeated_window_warnings,
)
from harzoo.data.wording import natural_sorted
from harzoo.errors import DataError, OptionError, OutputError
from harzoo.files import PathLike, whole_file
from harzoo.io.datasets import is_dataset
from harzoo.io.loading import read_recordings_or_windows, to_labelled_windows
from harzoo.io.reading import describe_data

_RECORDING_COLUMNS = ["name", "files", "subject", "labels", "minutes", "rate", "gaps"]
_RECORDING_COLUMNS += ["copy_of", "format"]
_TALLY_COLUMNS = ["subject", "label", "minutes", "windows"]


def _minutes(samples: Any, rate: float | None) -> Any:
    return samples / (rate or np.nan) / 60


def _tally_windows(windows: Windows) -> pd.DataFrame:
    """Minutes and windows by subject and label. Samples that windows share count once."""
    order = np.lexsort((windows.start, windows.trial))
    trial, start, window = windows.trial[order], windows.start[order], windows.signal.window
    fresh = np.full(len(windows), window)
    follows = (trial[1:] == trial[:-1]) & (start[1:] != UNKNOWN_START)
    fresh[order[1:]] = np.where(follows, np.minimum(np.diff(start), window), window)
    labels = np.array(windows.signal.class_names, object)[windows.y]
    each = (windows.subject.tolist(), labels, _minutes(fresh, windows.signal.rate), 1)
    tally = pd.DataFrame(dict(zip(_TALLY_COLUMNS, each, strict=True)))
    return tally.groupby(["subject", "label"], as_index=False, sort=False).sum(min_count=1)


def _tally_recordings(recordings: Recordings, windows: Windows | None) -> pd.DataFrame:
    """Minutes and windows by subject and label; the label is `""` for unlabelled samples."""
    samples, names = Counter[tuple[str, str]](), (*recordings.class_names, "")
    labels = (windows.signal.class_names[label] for label in windows.y) if windows else ()
    counts = Counter(zip(windows.subject.tolist() if windows else (), labels, strict=True))
    for piece in recordings.pieces:
        for label, count in zip(*np.unique(piece.labels, return_counts=True), strict=True):
            samples[piece.subject, names[label]] += int(count)
    rows = [(*key, _minutes(n, recordings.rate), counts[key]) for key, n in samples.items()]
    return pd.DataFrame(rows, columns=_TALLY_COLUMNS)


def _class_table(tally: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    table = tally.assign(people=tally["subject"] != "").drop(columns="subject")
    table = table.groupby("label").sum(min_count=1)
    return table.loc[[name for name in names if name in table.index]].reset_index()


def _people_table(tally: pd.DataFrame, windows: Windows | None) -> pd.DataFrame:
    by_subject, rows = dict(list(tally.groupby("subject"))), []
    for name in filter(None, natural_sorted(tally["subject"])):
        person, split = by_subject[name], ""
        if windows is not None and windows.split is not None:
            split = ", ".join(dict.fromkeys(windows.split[windows.subject == name].tolist()))
        minutes, classes = person["minutes"].sum(skipna=False), (person["label"] != "").sum()
        rows.append((name, minutes, person["windows"].sum(), classes, split))
    return pd.DataFrame(rows, columns=["subject", "minutes", "windows", "classes", "split"])


def _labels_in(entry: Entry, recordings: Recordings) -> list[str]:
    present = {int(label) for piece in entry.pieces for label in np.unique(piece.labels)}
    return [recordings.class_names[label] for label in sorted(present - {UNLABELLED})]


def _recording_table(recordings: Recordings) -> pd.DataFrame:
    remarks, rows = recordings.remarks, []
    for entry in recordings.entries:
        who = entry.name, entry.files, entry.pieces[0].subject, tuple(_labels_in(entry, recordings))
        minutes = _minutes(sum(map(len, entry.pieces)), recordings.rate)
        rate = entry.native_rate if recordings.rate else np.nan
        formats = ", ".join(dict.fromkeys(filter(None, map(remarks.formats.get, entry.files))))
        rows.append((*who, minutes, rate, entry.gaps, remarks.copies.get(entry.name, ""), formats))
    return pd.DataFrame(rows, columns=_RECORDING_COLUMNS)


def _channel_table(
    channels: Sequence[Channel],
    origins: Sequence[tuple[str, str]],
    arrays: Sequence[NDArray[np.float32]],
) -> pd.DataFrame:
    """Each channel's description and range. `origins` holds (column, how its unit is known)."""
    count, total, squares = 0, np.zeros(len(channels)), np.zeros(len(channels))
    low, high = np.full(len(channels), np.inf), np.full(len(channels), -np.inf)
    for array in arrays:
        for rows in chunks(array):
            values = array[rows].reshape(-1, len(channels)).astype(np.float64)
            count, total = count + len(values), total + values.sum(axis=0)
            squares += (values**2).sum(axis=0)
            low, high = np.minimum(low, values.min(axis=0)), np.maximum(high, values.max(axis=0))
    mean = total / count
    return pd.DataFrame(map(asdict, channels)).assign(
        unit_origin=[origin for _, origin in origins],
        column=[column for column, _ in origins],
        mean=mean,
        std=np.sqrt(np.maximum(squares / count - mean**2, 0)),
        min=low,
        max=high,
    )


@dataclass(frozen=True)
class Inspection:
    """What harzoo makes of some data. `minutes` is NaN where the rate is unknown.

    Attributes:
        channels: A row each: name, device, sensor, axis, unit, unit_origin, column, mean, std,
            min, max.
        classes: A row each: label, minutes, windows, people.
        people: A row each: subject, minutes, windows, classes, split.
        recordings: A row each: name, files, subject, labels, minutes, rate, gaps, copy_of, and
            the known format, if any. Empty for a dataset or an `.npz`.
        window: Samples in a window; `None` if the data has no labels.
        skipped: The reason for leaving out each file.
        dropped: Samples that reach no window, by reason.
    """

    name: str
    rate: float | None
    minutes: float
    window: int | None
    step: int | None
    channels: pd.DataFrame
    classes: pd.DataFrame
    people: pd.DataFrame
    recordings: pd.DataFrame
    skipped: dict[str, str] = field(default_factory=dict)
    dropped: dict[str, int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    credit: str = ""


def _inspect_windows(data: LabelledData) -> Inspection:
    windows, signal = data.windows, data.windows.signal
    require_labels(windows)
    tally = _tally_windows(windows)
    origins = [("", "")] * len(signal.channels)
    repeats = repeated_window_warnings(windows)
    return Inspection(
        name=data.name,
        rate=signal.rate,
        minutes=float(tally["minutes"].sum(skipna=False)),
        window=signal.window,
        step=signal.step,
        channels=_channel_table(signal.channels, origins, [windows.x]),
        classes=_class_table(tally, signal.class_names),
        people=_people_table(tally, windows),
        recordings=pd.DataFrame(columns=_RECORDING_COLUMNS),
        dropped=data.dropped,
        notes=data.notes,
        warnings=(*data.warnings, *class_warnings(windows), *repeats),
        credit=data.credit,
    )


def _inspect_recordings(data: Data, recordings: Recordings, options: DataOptions) -> Inspection:
    remarks, windows, dropped = recordings.remarks, None, {}
    if not recordings.class_names:
        remarks.note("There are no labels. To train, see --pattern, --labels and --label-column.")
    else:
        try:
            cut = to_labelled_windows(recordings, options)
            windows, dropped = cut.windows, cut.dropped
        except NoWindows as error:
            remarks.warn(str(error))
    tally = _tally_recordings(recordings, windows)
    misleading = name_warnings(recordings.class_names, tally["subject"])
    return Inspection(
        name=path.resolve().name if (path := path_of(data)) else name_of(data),
        rate=recordings.rate,
        minutes=float(tally["minutes"].sum(skipna=False)),
        window=windows.signal.window if windows else None,
        step=windows.signal.step if windows else None,
        channels=_channel_table(
            recordings.channels, recordings.origins, [p.signal for p in recordings.pieces]
        ),
        classes=_class_table(tally, recordings.class_names),
        people=_people_table(tally, windows),
        recordings=_recording_table(recordings),
        skipped=remarks.skipped,
        dropped=dropped,
        notes=remarks.notes,
        warnings=(*remarks.warnings, *misleading, *(class_warnings(windows) if windows else ())),
    )


def _write_description(data: Data, options: DataOptions, target: Path, overwrite: bool) -> None:
    path = path_of(data)
    is_files = path and path.exists() and path.suffix.lower() != ".npz"
    is_name = isinstance(data, str) and is_dataset(data)
    if is_name or not (is_files or isinstance(data, pd.DataFrame)):
        raise OptionError(f"--describe is for files of recordings, and {name_of(data)} is none.")
    if target.suffix.lower() != ".toml":
        raise OptionError(f"--describe needs a name that ends in .toml. Received: {target}")
    if target.exists() and not overwrite:
        raise OutputError(
            f"{target} exists, and may hold corrections. Choose another name, or pass --overwrite."
        )
    text = describe_data(data, options)
    with whole_file(target) as temporary:
        temporary.write_text(text, encoding="utf-8")


def inspect(
    data: Data,
    *,
    plot: PathLike | None = None,
    describe: PathLike | None = None,
    overwrite: bool = False,
    **options: Unpack[DataOptions],
) -> Inspection:
    """Reads DATA as training would, and says how it was understood.

    Args:
        data: A dataset's name, an `.npz`, a DataFrame, or a file, zip or folder of recordings,
            labelled or not.
        plot: A `.png`, `.svg` or `.pdf` file in which to draw the signals.
        describe: A `.toml` file in which to write what the files were taken to be, even if they
            are then refused. Correct it, and give it as `description`.
        overwrite: Replace that file if it exists.
        **options: The command line's data options, such as `pattern` and `rate`.

    Returns:
        Tables of the channels, classes, people and recordings, with notes and warnings.

    >>> inspect("watch").channels["name"].tolist()[:3]
    ['acc_x', 'acc_y', 'acc_z']
    """
    given = check_options(options, DataOptions.__annotations__)
    if describe is not None:
        _write_description(data, given, Path(describe), overwrite)
    try:
        found = read_recordings_or_windows(data, given)
    except DataError as error:
        if describe is None:
            raise
        cause = error.cause if isinstance(error, NothingUsable) else error
        raise DataError(f"{cause}\nWrote what was understood so far to {describe}.") from error
    if isinstance(found, Recordings):
        found, given = apply_label_options(found, given)
        inspection = _inspect_recordings(data, found, given)
    else:
        inspection = _inspect_windows(found := to_labelled_windows(found, given))
    if plot is not None:
        # Matplotlib is slow to import.
        from harzoo.report.figures import save_figure
        from harzoo.report.signals import recordings_figure, windows_figure

        if isinstance(found, Recordings):
            save_figure(recordings_figure(found), plot)
        else:
            save_figure(windows_figure(found.windows), plot)
    return inspection
