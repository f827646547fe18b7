"""How DATA is understood, before any training."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Unpack

import pandas as pd

from harzoo.data.options import DataOptions, checked
from harzoo.data.origin import Data, name_of, path_of
from harzoo.data.recordings.windowing import NoWindows, with_labels
from harzoo.data.splits.protocols import require_labels
from harzoo.data.windows.labelled import LabelledData
from harzoo.data.windows.warnings import class_warnings, name_warnings, repeated_window_warnings
from harzoo.errors import DataError, OptionError, OutputError
from harzoo.files import PathLike, whole_file
from harzoo.io.collection import Collection, describe_data
from harzoo.io.loading.data import as_windows, open_data
from harzoo.io.loading.datasets import is_dataset
from harzoo.io.overview import (
    RECORDING_COLUMNS,
    channel_table,
    class_table,
    people_table,
    recording_table,
    tally_recordings,
    tally_windows,
)

__all__ = ["Inspection", "inspect"]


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


def _of_windows(data: LabelledData) -> Inspection:
    windows, signal = data.windows, data.windows.signal
    require_labels(windows)
    tally = tally_windows(windows)
    origins = [("", "")] * len(signal.channels)
    repeats = repeated_window_warnings(windows)
    return Inspection(
        name=data.name,
        rate=signal.rate,
        minutes=float(tally["minutes"].sum(skipna=False)),
        window=signal.window,
        step=signal.step,
        channels=channel_table(signal.channels, origins, [windows.x]),
        classes=class_table(tally, signal.class_names),
        people=people_table(tally, windows),
        recordings=pd.DataFrame(columns=RECORDING_COLUMNS),
        dropped=data.dropped,
        notes=data.notes,
        warnings=(*data.warnings, *class_warnings(windows), *repeats),
        credit=data.credit,
    )


def _of_recordings(data: Data, collection: Collection, options: DataOptions) -> Inspection:
    remarks, windows, dropped = collection.remarks, None, {}
    if not collection.class_names:
        remarks.note("There are no labels. To train, see --pattern, --labels and --label-column.")
    else:
        try:
            cut = as_windows(data, collection, options)
            windows, dropped = cut.windows, cut.dropped
        except NoWindows as error:
            remarks.warn(str(error))
    tally = tally_recordings(collection, windows)
    misleading = name_warnings(collection.class_names, tally["subject"])
    return Inspection(
        name=path.resolve().name if (path := path_of(data)) else name_of(data),
        rate=collection.rate,
        minutes=float(tally["minutes"].sum(skipna=False)),
        window=windows.signal.window if windows else None,
        step=windows.signal.step if windows else None,
        channels=channel_table(
            collection.channels, collection.origins, [p.signal for p in collection.pieces]
        ),
        classes=class_table(tally, collection.class_names),
        people=people_table(tally, windows),
        recordings=recording_table(collection),
        skipped=remarks.skipped,
        dropped=dropped,
        notes=remarks.notes,
        warnings=(*remarks.warnings, *misleading, *(class_warnings(windows) if windows else ())),
    )


def _describe(data: Data, options: DataOptions, target: Path, overwrite: bool) -> None:
    path = path_of(data)
    is_files = path and path.exists() and path.suffix.lower() != ".npz"
    if not (is_files or isinstance(data, pd.DataFrame)) or (
        isinstance(data, str) and is_dataset(data)
    ):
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
    given = checked(options, DataOptions.__annotations__)
    if describe is not None:
        _describe(data, given, Path(describe), overwrite)
    try:
        opened = open_data(data, given)
    except DataError as error:
        if describe is None:
            raise
        cause = str(error.args[0]).partition("\nFor a table")[0]
        raise DataError(f"{cause}\nWrote what was understood so far to {describe}.") from error
    if isinstance(opened, Collection):
        opened, given = with_labels(opened, given)
        inspection = _of_recordings(data, opened, given)
    else:
        inspection = _of_windows(opened := as_windows(data, opened, given))
    if plot is not None:
        # Matplotlib is slow to import.
        from harzoo.report.figures import save_figure
        from harzoo.report.signals import recordings_figure, windows_figure

        if isinstance(opened, Collection):
            save_figure(recordings_figure(opened), plot)
        else:
            save_figure(windows_figure(opened.windows), plot)
    return inspection
