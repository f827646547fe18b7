"""The arrays behind windows, and checking those that users bring."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from harzoo.data.recording import UNLABELLED, Recording, map_classes, runs
from harzoo.data.signal import SignalDescription
from harzoo.data.storage import chunks, take_rows
from harzoo.data.wording import abbreviate, natural_sorted
from harzoo.errors import DataError, OptionError

MAX_CLASSES, MAX_NAME_LENGTH = 1000, 200
COLUMNS = ("y", "subject", "trial", "start", "fold", "split", "span")


class Copy(NamedTuple):
    """A stretch of `length` samples that the files of two trials share, or those of one."""

    trial: str
    start: int
    copy_trial: str
    copy_start: int
    length: int

    def scaled(self, ratio: float) -> "Copy":
        start, again, length = (
            round(n * ratio) for n in (self.start, self.copy_start, self.length)
        )
        return Copy(self.trial, start, self.copy_trial, again, length)


@dataclass(frozen=True, repr=False)
class WindowArrays:
    """What `Windows` hold, as the splits need it. `Windows` documents the attributes."""

    x: NDArray[np.float32]
    y: NDArray[np.int64]
    subject: NDArray[np.str_]
    trial: NDArray[np.str_]
    start: NDArray[np.int64]
    signal: SignalDescription
    fold: NDArray[np.str_] | None = None
    split: NDArray[np.str_] | None = None
    span: NDArray[np.int64] | None = None
    files: Mapping[str, Sequence[tuple[int, str]]] = field(default_factory=dict)
    copies: Sequence[Copy] = ()

    def __post_init__(self) -> None:
        for name, values in self.columns().items():
            if np.shape(values)[:1] != (len(self.x),):
                raise DataError(
                    f"`{name}` must have a row for each of the {len(self.x)} windows of `x`. "
                    f"Received the shape {np.shape(values)}."
                )

    def __len__(self) -> int:
        return len(self.x)

    def columns(self) -> dict[str, NDArray[Any]]:
        """The arrays beside `x` that these windows have, by name."""
        return {name: values for name in COLUMNS if (values := getattr(self, name)) is not None}

    def take(self, indices: ArrayLike | slice) -> Self:
        """The windows that a mask, a slice or positions choose.

        Windows that lie on disk stay there, and are read as `x` is indexed.
        """
        if isinstance(indices, tuple) and indices[1:] == (...,):  # As scikit-learn indexes.
            indices = indices[0]
        rows = np.arange(len(self))[indices].reshape(-1)  # type: ignore[index]
        columns: dict[str, Any] = {name: values[rows] for name, values in self.columns().items()}
        return replace(self, x=take_rows(self.x, rows), **columns)


def check_finite_array(name: str, values: ArrayLike, axes: Sequence[str]) -> NDArray[np.float32]:
    try:
        if np.iscomplexobj(values):
            raise ValueError("they are complex")
        with np.errstate(over="ignore"):
            array = np.asanyarray(values, np.float32)
    except (TypeError, ValueError) as error:
        raise DataError(f"`{name}` must be an array of real numbers: {error}") from error
    if array.ndim != len(axes) or 0 in array.shape:
        lacks_channels = array.ndim == len(axes) - 1
        hint = f" For one channel, give `{name}[..., None]`." if lacks_channels else ""
        raise DataError(
            f"`{name}` must have the shape ({', '.join(axes)}). Received: {array.shape}.{hint}"
        )
    for rows in chunks(array):
        if not (finite := np.isfinite(array[rows])).all():
            first, *others = map(int, np.unravel_index(finite.argmin(), finite.shape))
            place = [rows.start + first, *others]
            kind = "NaN" if np.isnan(array[tuple(place)]) else "infinite"
            raise DataError(
                f"{name}{place} is {kind}. Every value must be finite: fill the missing values, "
                f"or drop those {axes[0]}."
            )
    return array


def check_name_lengths(what: str, names: Iterable[str]) -> None:
    if len(longest := max(names, key=len, default="")) > MAX_NAME_LENGTH:
        raise DataError(
            f"The {what} that begins {longest[:30]!r} has {len(longest):,} letters, and the limit "
            f"is {MAX_NAME_LENGTH}. Shorten it, or check that the right column is read."
        )


def _to_array(values: Any) -> NDArray[Any]:
    """`np.asarray`, except that a list with text keeps its NaN, which NumPy would spell out."""
    if isinstance(values, list | tuple) and any(isinstance(one, str | bytes) for one in values):
        return np.array(values, object)
    return np.asarray(values)


def _to_text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode("utf-8", "replace")
    if not isinstance(value, float | np.floating):
        return str(value)
    if not math.isfinite(value):
        return ""
    return str(int(value) if value.is_integer() else value)


def _encode_column(
    name: str, values: Any, count: int, *, gaps: bool = False
) -> tuple[NDArray[np.str_], NDArray[np.int64]]:
    """The distinct values as text, and each row's index among them.

    `values` is one value, or one a row. With `gaps`, a missing value is empty text.
    """
    import pandas as pd  # It is slow to import.

    array = _to_array("" if values is None else values)
    if array.shape not in ((), (count,), (count, 1)):
        raise DataError(
            f"`{name}` must have the shape ({count},), one value for each row. "
            f"Received: {array.shape}"
        )
    array = array.reshape(-1)
    missing = ~np.isfinite(array) if array.dtype.kind == "f" else pd.isna(array)
    if missing.any() and not gaps:
        raise DataError(f"{name}[{missing.argmax()}] is NaN or infinite. Give every row a value.")
    is_label = name in ("y", "labels")
    if is_label and array.dtype.kind == "f" and (odd := ~missing & (array != np.rint(array))).any():
        raise DataError(
            f"`{name}` must hold classes, as whole numbers or text. "
            f"Received: {name}[{odd.argmax()}] = {array[odd.argmax()]}"
        )
    try:
        if array.dtype.kind == "O":
            codes, distinct = pd.factorize(array)
        else:
            distinct, codes = np.unique(array, return_inverse=True)
    except TypeError as error:
        raise DataError(f"`{name}` must hold text or numbers: {error}") from error
    # pandas gives a missing value the index -1, which is the empty text at the end.
    texts = [*(_to_text(value) for value in distinct), ""]
    if name != "trial":
        check_name_lengths("label" if is_label else name, texts)
    unique, places = np.unique(texts, return_inverse=True)
    return unique, np.broadcast_to(places[codes], count)


def to_text_column(name: str, values: Any, count: int) -> NDArray[np.str_]:
    """One value, or one a row, as `count` texts."""
    texts, codes = _encode_column(name, values, count)
    return texts[codes]


def are_numbered(names: Iterable[str]) -> bool:
    return all(name.removeprefix("-").isdecimal() for name in names)


def order_classes(labels: NDArray[np.str_]) -> tuple[str, ...]:
    names = natural_sorted(np.unique(labels))
    if len(names) > MAX_CLASSES:
        raise DataError(
            f"There are {len(names):,} different labels, such as {abbreviate(names)}, and the "
            f"limit is {MAX_CLASSES:,}. Give classes, not measurements."
        )
    return tuple(sorted(names, key=int) if are_numbered(names) else names)


def index_labels(labels: NDArray[np.str_], names: Sequence[str]) -> NDArray[np.int64]:
    """Each label's place among the names, or `UNLABELLED`."""
    found, which = np.unique(labels, return_inverse=True)
    return map_classes(found.tolist(), names).astype(np.int64)[which]


def _from_one_hot(y: NDArray[Any]) -> NDArray[Any]:
    if y.ndim != 2 or y.shape[1] < 2 or y.dtype.kind not in "fiub":
        return y
    return y.argmax(axis=1) if np.isin(y, (0, 1)).all() and (y.sum(axis=1) == 1).all() else y


def encode_labels(
    y: ArrayLike | None, count: int, names: Sequence[str] | None = None
) -> tuple[NDArray[np.int64], tuple[str, ...]]:
    """Each window's class index, and the classes' names."""
    given = () if names is None else tuple(map(str, names))
    if y is None:
        return np.full(count, UNLABELLED, np.int64), given
    check_name_lengths("label", given)
    values = _from_one_hot(_to_array(y))
    labels = to_text_column("y", values, count)
    ordered = given or order_classes(labels)
    # With names, a number is always an index. What it means must not depend on the other values.
    are_indices = given and not isinstance(values.flat[0], str | bytes | np.bool_)
    indices = index_labels(labels, list(map(str, range(len(given)))) if are_indices else ordered)
    if indices.min() < 0 or len(set(ordered)) < len(ordered):
        raise DataError(
            "`class_names` must differ from each other, and `y` must hold them as text, or their "
            f"indices from 0 as numbers. Received: {abbreviate(ordered, 9)}, and "
            f"y[{indices.argmin()}] = {labels[indices.argmin()]}"
        )
    return indices, ordered


def make_trials_unique(subject: NDArray[np.str_], trial: NDArray[np.str_]) -> NDArray[np.str_]:
    """Everyone may have a trial 1."""
    if len(set(zip(subject, trial, strict=True))) == len(set(trial)):
        return trial
    return np.where(trial == "", "", subject + "/" + trial)


def check_rate(rate: object) -> float:
    if not isinstance(rate, Real) or not 0 < float(rate) < math.inf:
        raise OptionError(f"`rate` must be a positive number of Hz. Received: {rate!r}")
    return float(rate)


def _encode_for_each_signal(
    name: str, values: Any, lengths: Sequence[int], *, is_list: bool
) -> list[tuple[NDArray[np.str_], NDArray[np.int64]]]:
    entries = (
        list(values) if is_list and isinstance(values, list | tuple | np.ndarray) else [values]
    )
    if len(entries) == 1:
        entries *= len(lengths)
    if len(entries) != len(lengths):
        raise DataError(
            f"`{name}` must have an entry for each of the {len(lengths)} arrays of `signal`. "
            f"Received {len(entries)}."
        )
    pairs = zip(entries, lengths, strict=True)
    return [_encode_column(name, entry, length, gaps=name == "labels") for entry, length in pairs]


def split_signals(
    signal: Any, rate: float, labels: Any, subject: Any, trial: Any
) -> tuple[list[Recording], tuple[str, ...]]:
    """The stretches and class names behind `Recordings.from_arrays`."""
    is_list = isinstance(signal, list | tuple) and bool(signal) and np.ndim(signal[0]) == 2
    signals = [
        check_finite_array("signal", one, ("samples", "channels"))
        for one in (signal if is_list else [signal])
    ]
    if len(widths := {one.shape[1] for one in signals}) > 1:
        raise DataError(f"Every signal must have as many channels. Received: {sorted(widths)}")
    columns = [
        _encode_for_each_signal(name, values, [len(one) for one in signals], is_list=is_list)
        for name, values in {"labels": labels, "subject": subject, "trial": trial}.items()
    ]
    found = np.concatenate([texts for texts, _ in columns[0]])
    class_names, trial_lengths = order_classes(found[found != ""]), Counter[str]()
    pieces: list[Recording] = []
    for values, *encoded in zip(signals, *columns, strict=True):
        (label_names, label_codes), (people, person_codes), (trials, trial_codes) = encoded
        y = index_labels(label_names, class_names).astype(np.int32)[label_codes]
        for start, stop in runs(person_codes * len(trials) + trial_codes):
            who, title = str(people[person_codes[start]]), str(trials[trial_codes[start]])
            name = "/".join(filter(None, (who, title or str(len(pieces) + 1))))
            rows = slice(start, stop)
            pieces.append(Recording(values[rows], y[rows], rate, who, name, trial_lengths[name]))
            trial_lengths[name] += stop - start
    return pieces, class_names
