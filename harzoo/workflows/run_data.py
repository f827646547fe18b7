"""Getting a stored run's windows back: from its files, wherever they are, or from its sample."""

import csv
import functools
import hashlib
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harzoo.data.options import flag
from harzoo.data.origin import Data, path_of
from harzoo.data.signal import SignalDescription
from harzoo.data.splits import Fold
from harzoo.data.windows import LabelledData, Windows
from harzoo.errors import DataError, HarzooError, ModelError
from harzoo.io.datasets import is_dataset, pin_dataset_version, spell_differently
from harzoo.io.description import parse_description
from harzoo.io.loading import load_windows
from harzoo.io.npz import read_npz
from harzoo.workflows.run_format import CONFIG, PREDICTIONS, SAMPLE, StoredRun, from_ranges

PATH_OPTIONS = ("archive", "labels", "description")
_PARTS = ("train", "test")
# Of each part. int8 is calibrated on as many windows, spread in the same way.
_MOST_WINDOWS, _MOST_BYTES = 512, 4 * 2**20
_LEVELS_UP = 4

Rows = NDArray[np.int64]


@dataclass(frozen=True)
class RunWindows:
    """A run's windows.

    Attributes:
        positions: Of the test windows, among all windows of the data.
        note: Says so if they are only a sample, or were read otherwise than for training.
    """

    train: Windows
    test: Windows
    positions: Rows
    note: str = ""


def dataset_of(source: Data | None) -> str | None:
    """`hapt` for `hapt_windows/transitions:1.0.0`, and `None` for other DATA."""
    if not (isinstance(source, str) and is_dataset(source)):
        return None
    return source.partition(":")[0].partition("/")[0].removesuffix("_windows")


@functools.lru_cache(maxsize=4096)
def _hash_file(path: Path, *stamps: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _hash_contents(path: Path) -> str:
    """A digest of the file, or of the archive that holds it; empty if there is none."""
    try:
        file = next(each for each in (path, *path.parents) if each.exists()).resolve()
        stat = file.stat()
        stamps = stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns
        return _hash_file(file, *stamps) if file.is_file() else ""
    except OSError:
        return ""


def _list_files(source: Path, windows: Windows) -> dict[str, list[Path]]:
    """By trial, the files that were read."""
    if not source.is_dir():
        return {trial: [source] for trial in set(windows.trial.tolist())}
    return {
        trial: [source / name for _, names in takes for name in names.split("; ")]
        for trial, takes in (windows.files or {}).items()
    }


def hash_origins(source: Data | None, windows: Windows) -> dict[str, str]:
    """By trial, its dataset or its files' digests, which are the same wherever they lie."""
    if dataset := dataset_of(source):
        return dict.fromkeys(set(windows.trial.tolist()), dataset)
    if source is None or (path := path_of(source)) is None:
        return {}
    digests = {
        trial: sorted(map(_hash_contents, files))
        for trial, files in _list_files(path, windows).items()
    }
    return {trial: " ".join(files) for trial, files in digests.items() if all(files)}


def hash_source(source: Data, options: Mapping[str, Any], windows: Windows) -> str | None:
    """Of the files behind the windows. Unlike their fingerprint, it outlasts a better reader."""
    if dataset_of(source) or not (origins := hash_origins(source, windows)):
        return None
    digests = {digest for files in origins.values() for digest in files.split()}
    if labels := path_of(options.get("labels")):
        digests |= set(map(_hash_contents, labels.rglob("*") if labels.is_dir() else [labels]))
    return hashlib.sha256(" ".join(sorted(digests)).encode()).hexdigest()[:16]


def _list_places(run: StoredRun, stored: str) -> Iterator[Path]:
    """Where a path may be: as stored, or under a folder that was moved with the run in it."""
    path = Path(stored.replace("\\", "/"))
    endings = [Path(*path.parts[at:]) for at in range(1, len(path.parts))]
    roots = list(run.path.resolve().parents)[:_LEVELS_UP]
    places = [Path(stored), *(root / ending for root in roots for ending in endings)]
    return (place for place in dict.fromkeys(places) if place.exists())


def _read_stored_options(run: StoredRun) -> dict[str, Any]:
    options = dict(run.config["data"]["options"])
    for name in PATH_OPTIONS:
        if isinstance(options.get(name), str):
            options[name] = next(_list_places(run, options[name]), options[name])
    if text := run.config["data"].get("description"):  # Its file may have been changed or lost.
        options["description"] = parse_description("the run's description", text)
    return options


def _is_unchanged(
    run: StoredRun, source: Data, options: Mapping[str, Any], windows: Windows
) -> bool:
    if digest := run.config["data"].get("files"):
        return digest == hash_source(source, options, windows)
    if dataset_of(source) or not (path := path_of(source)) or path.suffix.lower() == ".npz":
        return False
    # An older run has only dates to go by. Copying renews them all, and an edit some.
    made = (run.path / CONFIG).stat().st_mtime
    files = {file for read in _list_files(path, windows).values() for file in read if file.exists()}
    return len({file.stat().st_mtime > made for file in files}) < 2


def _find_tested_rows(run: StoredRun, windows: Windows) -> NDArray[np.bool_] | None:
    """By the people or recordings that the run names. Blocks of time have no names."""
    if (column := run.metrics.get("held_out_by")) not in ("subject", "trial"):
        return None
    try:
        with (run.path / PREDICTIONS).open(encoding="utf-8-sig", newline="") as stream:
            names = {row[column].lstrip("'") for row in csv.DictReader(stream)}
    except (OSError, KeyError, ValueError, AttributeError):
        return None
    groups = np.char.lstrip(getattr(windows, column), "'")
    tested = np.isin(groups, list(names))
    return tested if names <= set(groups.tolist()) and not tested.all() else None


def _stored_rows(run: StoredRun, count: int) -> tuple[Rows, Rows]:
    train, test = (from_ranges(run.config["windows"][part]) for part in _PARTS)
    if max(train.max(initial=0), test.max(initial=0)) >= count:
        raise ModelError(f"{run.path / CONFIG} names windows that its data lacks. Restore it.")
    return train, test


def _read_source(run: StoredRun, source: Data) -> tuple[Windows, Rows, Rows, str]:
    data, options = run.config["data"], _read_stored_options(run)
    is_personal = data.get("command", run.config["command"]) == "calibrate"
    try:
        if is_personal:
            windows = load_windows(source, run.signal, ask=False, **options).windows
        else:
            named = pin_dataset_version(source, run.signal) if isinstance(source, str) else source
            windows = load_windows(named, ask=False, **options).windows
        if windows.fingerprint() == data["fingerprint"]:
            return windows, *_stored_rows(run, len(windows)), ""
        if is_unchanged := _is_unchanged(run, source, options, windows):
            windows = load_windows(source, run.signal, ask=False, **options).windows
    except ModelError:
        raise
    except HarzooError as error:
        raise DataError(
            f"Cannot read the data of {run.path}. Put it back, give it as DATA, or train again. "
            f"{error.args[0]}"
        ) from error
    remedy = "Give it as DATA (`data=` in Python), or train again."
    if not is_unchanged:
        raise DataError(f"{source} has changed since {run.path} was made. {remedy}")
    differs = f"This release of harzoo reads {source} otherwise than the one that made {run.path}"
    if (tested := _find_tested_rows(run, windows)) is None:
        raise DataError(f"{differs}, and cannot tell which windows were its test. {remedy}")
    note = (
        f"{differs}{'' if data.get('files') else ', or the files have changed'}. They were read "
        "anew with the run's options, and split by its own test people or recordings, so scores "
        "may differ from its report's."
    )
    return windows, np.flatnonzero(~tested), np.flatnonzero(tested), note


def read_again(run: StoredRun) -> tuple[Windows, Rows, Rows, str]:
    """All of the run's windows, the rows of its training and test parts, and any warning."""
    if "windows" not in run.config:
        raise DataError(f"{run.path} has no training and test windows of its own. Pass DATA.")
    if run._data is not None:
        return run._data.windows, *_stored_rows(run, len(run._data.windows)), ""
    if (source := run.config["data"]["source"]) is None:
        raise DataError(
            f"{run.path} was made from data in memory, such as a DataFrame, which it cannot "
            "read again. Give the data as well: `data=` in Python, DATA in a command."
        )
    if dataset_of(source):
        return _read_source(run, spell_differently(source) if Path(source).exists() else source)
    errors = []
    for place in list(_list_places(run, source)) or [source]:
        try:
            return _read_source(run, place)
        except DataError as error:
            errors.append(error)
    raise errors[0]


def _spread_rows(rows: Rows, count: int) -> Rows:
    return rows[np.linspace(0, len(rows) - 1, min(count, len(rows))).astype(np.int64)]


def write_sample(folder: Path, windows: Windows, fold: Fold) -> None:
    most = min(_MOST_WINDOWS, max(16, _MOST_BYTES // windows.x[0].nbytes))
    train, test = (_spread_rows(np.sort(rows), most) for rows in (fold.train, fold.test))
    sample = windows.take(np.concatenate([train, test]))
    split = np.repeat(_PARTS, [len(train), len(test)])
    replace(sample, split=split, fold=None).save(folder / SAMPLE)


def load_run_windows(run: StoredRun) -> RunWindows:
    """All of them if the data can be read, and otherwise the sample in the run's folder."""
    try:
        windows, train, test, note = read_again(run)
        return RunWindows(windows.take(train), windows.take(test), test, note)
    except DataError:
        if "windows" not in run.config or not (run.path / SAMPLE).is_file():
            raise
    sample, test = read_npz(run.path / SAMPLE).windows, from_ranges(run.config["windows"]["test"])
    parts = [sample.take(np.flatnonzero(sample.split == part)) for part in _PARTS]
    note = (
        f"The data of {run.path} is gone or has changed, so the sample in its {SAMPLE} stands in: "
        f"{len(parts[1]):,} of the {len(test):,} test windows."
    )
    return RunWindows(parts[0], parts[1], _spread_rows(test, len(parts[1])), note)


def load_for_run(
    run: StoredRun, data: Data, signal: SignalDescription, options: Mapping[str, Any]
) -> LabelledData:
    """DATA in the terms of the run's model. Files that need the run's own options get them."""
    stored = _read_stored_options(run)
    stored = {name: stored[name] for name in stored if name != "archive" and name not in options}
    if not stored or dataset_of(data) or path_of(data) is None:
        return load_windows(data, signal, ask=False, **options)
    both, digest = stored | dict(options), run.config["data"].get("files")
    try:
        as_stored = load_windows(data, signal, ask=False, **both)
    except HarzooError:
        return load_windows(data, signal, ask=False, **options)
    if digest is None or digest != hash_source(data, both, as_stored.windows):
        with suppress(HarzooError):  # Other files may have other units, say.
            return load_windows(data, signal, ask=False, **options)
        flags = ", ".join(map(flag, stored))
        warnings.warn(f"DATA was read with the {flags} of {run.path}.", stacklevel=2)
    return as_stored
