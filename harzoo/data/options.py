"""The options that say how DATA is read. `docs/recordings.md` has more on each.

Each is defined here alone, with its flag. `--help` imports this file: keep it light.
"""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Annotated, Any, TypedDict

from harzoo.data.signal import ANDROID, IOS
from harzoo.errors import OptionError
from harzoo.files import PathLike


@dataclass(frozen=True)
class Option:
    """What a user is told of an option.

    Attributes:
        flag: Its name on the command line, where that differs.
        repeated: Whether it belongs in the command that repeats a run.
        metavar: What stands for its value in `--help`.
    """

    help: str
    flag: str = ""
    repeated: bool = True
    metavar: str | None = None


class ReadingOptions(TypedDict, total=False):
    """How to understand a file of recordings."""

    rate: Annotated[
        float | None,
        Option(
            "The rate of files with no clock. For training, also the rate to resample to.",
            metavar="HZ",
        ),
    ]
    channels: Annotated[
        Sequence[str] | None,
        Option("Sensors or columns to use, as in acc,gyro,heart_rate.", metavar="NAMES"),
    ]
    units: Annotated[
        Sequence[str] | None,
        Option("The units that the files are in, as in acc=g,gyro=deg/s.", metavar="UNITS"),
    ]
    time_column: Annotated[
        str | None, Option("The column of the clock, or 'none' to use no clock.", metavar="NAME")
    ]
    time_unit: Annotated[
        str | None, Option("The clock's unit: s, ms, us, ns or min.", metavar="UNIT")
    ]
    date_order: Annotated[
        str | None,
        Option("Whether 03/04/2024 is day first (dmy) or month first (mdy).", metavar="dmy|mdy"),
    ]
    device_column: Annotated[
        str | None, Option("The column that tells devices apart, or 'none'.", metavar="NAME")
    ]
    signs: Annotated[
        str | None,
        Option(
            "Whether acceleration at rest is +1 g (android) or -1 g (ios) upwards.",
            metavar="android|ios",
        ),
    ]
    max_gap: Annotated[
        float | None,
        Option("A longer pause between samples splits the recording.", metavar="SECONDS"),
    ]
    encoding: Annotated[
        str | None, Option("The text encoding, such as cp1251, if it is misjudged.", metavar="NAME")
    ]
    description: Annotated[
        PathLike | None,
        Option("What the files' columns are, as inspect --describe writes it.", metavar="FILE"),
    ]


class DataOptions(ReadingOptions, total=False):
    """Also where labels come from and how windows are cut."""

    pattern: Annotated[
        str | None,
        Option(
            "Take labels from paths, as in '{subject}/{label}_*.csv'. Also {trial}.", metavar="TEXT"
        ),
    ]
    labels: Annotated[
        PathLike | None,
        Option("A table of file, start, end, label; or of file, label.", metavar="FILE"),
    ]
    interval_label: Annotated[
        str | None, Option("Give every interval of --labels this label.", metavar="NAME")
    ]
    label_column: Annotated[
        str | None, Option("The column of activities, if it is not recognised.", metavar="NAME")
    ]
    subject_column: Annotated[
        str | None, Option("The column that says who was recorded.", metavar="NAME")
    ]
    trial_column: Annotated[
        str | None, Option("The column that tells recordings apart.", metavar="NAME")
    ]
    unlabelled: Annotated[
        str | None,
        Option(
            "Make the time between labelled intervals a null class, such as other or unknown.",
            metavar="NAME",
        ),
    ]
    unlabelled_files: Annotated[
        bool | None,
        Option("Give that class to the files with no interval too.", flag="unlabelled_files"),
    ]
    relabel: Annotated[
        Mapping[str, str | None] | Sequence[str] | None,
        Option("Merge or rename a class, as in jog=run; other= drops one.", metavar="OLD=NEW"),
    ]
    window: Annotated[
        int | str | None,
        Option("Samples in a window, or seconds as in 2.5s. Default: 2.56s.", metavar="N"),
    ]
    step: Annotated[
        int | str | None,
        Option("Samples from one window to the next. Default: half a window.", metavar="N"),
    ]
    archive: Annotated[
        PathLike | None,
        Option("A copy of the named dataset on disk, zipped or unpacked.", metavar="PATH"),
    ]


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _as_list(value: str | Sequence[str]) -> list[str]:
    parts = [value] if isinstance(value, str) else map(str, value)
    return [item.strip() for part in parts for item in part.split(",") if item.strip()]


def _as_mapping(given: Any) -> dict[str, str | None]:
    if isinstance(given, Mapping):
        return {str(old): None if new in (None, "") else str(new) for old, new in given.items()}
    items = [given] if isinstance(given, str) else list(map(str, given))
    # A comma may be part of a label.
    pairs = [
        pair for item in items for pair in (item.split(",") if item.count("=") > 1 else [item])
    ]
    if any(pair.count("=") != 1 for pair in pairs):
        raise OptionError(f"--relabel takes OLD=NEW, or OLD= to drop a class. Received: {given}")
    parted = (pair.split("=") for pair in pairs)
    return {old.strip(): new.strip() or None for old, new in parted}


def check_options(options: Mapping[str, Any], known: Collection[str]) -> DataOptions:
    """The options that were given, with comma-separated lists split and numbers checked."""
    given: Any = {name: value for name, value in options.items() if value is not None}
    if unknown := sorted(set(given) - set(known)):
        raise OptionError(f"Unknown option {unknown[0]!r}. Choose from: {', '.join(known)}.")
    for name in given.keys() & {"channels", "units"}:
        given[name] = _as_list(given[name])
    for name in given.keys() & {"rate", "max_gap"}:
        if not isinstance(given[name], Real) or not 0 < given[name] < math.inf:
            raise OptionError(f"{flag(name)} must be a positive number. Received: {given[name]}")
        if not isinstance(given[name], int):  # NumPy's numbers cannot be stored as JSON.
            given[name] = float(given[name])
    if "relabel" in given:
        given["relabel"] = _as_mapping(given["relabel"])
    if "signs" in given:
        given["signs"] = str(given["signs"]).strip().lower()
        if given["signs"] not in (ANDROID, IOS):
            raise OptionError(
                f"--signs must be {ANDROID} (+1 g along the axis that points up, at rest) or "
                f"{IOS} (-1 g). Received: {options['signs']}"
            )
    if not str(given.get("unlabelled", "other")).strip():
        raise OptionError("--unlabelled needs the name of a class, such as other.")
    return given


def refuse_other_options(options: Mapping[str, Any], allowed: Collection[str], what: str) -> None:
    if others := [flag(name) for name in options if name not in allowed]:
        raise OptionError(f"{', '.join(others)} cannot be used with {what}. Leave it out.")


def count_samples(name: str, length: int | str, rate: float | None) -> int:
    """A length given in samples (`128`) or seconds (`"2.5s"`)."""
    text = str(length).strip().lower()
    if seconds := re.fullmatch(r"(\d{1,9}(?:\.\d*)?|\.\d+) ?s", text):
        if rate is None:
            raise OptionError(
                f"{flag(name)} {length} is in seconds, which needs --rate here. "
                "Give the rate, or a number of samples."
            )
        text = str(round(float(seconds[1]) * rate))
    if not re.fullmatch(r"[0-9]{1,9}", text) or int(text) < 1:
        raise OptionError(
            f"{flag(name)} must be at least one sample: a whole number such as 128, or seconds "
            f"such as 2.5s. Received: {length}"
        )
    return int(text)
