"""Arrays too long to hold: built and walked a block at a time, and mapped onto temporary files.

A mapped array is an ordinary array, so any code gives the same answer on it. Code that is to stay
small makes no temporary of the whole length, and walks the array with `blocks`.
"""

import contextlib
import math
import mmap
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sized
from functools import lru_cache
from pathlib import Path
from typing import IO, Any
from weakref import WeakValueDictionary, finalize

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike, NDArray

from harzoo.errors import OptionError, OutputError

BLOCK_ROWS = 2**19
_CHUNK_BYTES = 16 * 2**20
# Each map keeps a file open, so short arrays are not worth one.
_LEAST_MAPPED_BYTES, _MOST_MAPS = 2**22, 200


class _Buffer(bytearray):
    """Unlike its base, it can be referred to weakly."""


_held: WeakValueDictionary[int, _Buffer] = WeakValueDictionary()
_maps: WeakValueDictionary[int, mmap.mmap] = WeakValueDictionary()


def memory_limit() -> float:
    megabytes = os.environ.get("HARZOO_MEMORY_MB", "1024")
    try:
        return float(megabytes) * 2**20
    except ValueError:
        raise OptionError(f"HARZOO_MEMORY_MB must be a number. Received: {megabytes!r}") from None


def blocks(array: Sized) -> Iterator[slice]:
    """Slices over the first axis. After each, the memory that mapped arrays took is given back."""
    for start in range(0, len(array), BLOCK_ROWS):
        yield slice(start, min(start + BLOCK_ROWS, len(array)))
        if _maps and hasattr(mmap, "MADV_DONTNEED"):
            for pages in list(_maps.values()):
                pages.madvise(mmap.MADV_DONTNEED)


class GrowingArray:
    """Grows in place, and moves to disk once all such arrays fill half of `HARZOO_MEMORY_MB`."""

    def __init__(self, dtype: DTypeLike) -> None:
        self._dtype, self._buffer = np.dtype(dtype), _Buffer()
        self._file: IO[bytes] | None = None

    def append(self, values: NDArray[Any]) -> None:
        data = np.ascontiguousarray(values, self._dtype).ravel().data
        try:
            if self._file is not None:
                self._file.write(data)
                return
            self._buffer += data
            if len(self._buffer) > _LEAST_MAPPED_BYTES:
                _held[id(self._buffer)] = self._buffer
                if 2 * sum(map(len, _held.values())) > memory_limit() and len(_maps) < _MOST_MAPS:
                    self._file = tempfile.TemporaryFile(prefix="harzoo-", buffering=1 << 16)  # noqa: SIM115
                    self._file.write(self._buffer)
                    self._buffer = _Buffer()
        except OSError as error:
            raise _no_room(error) from error

    def finish(self) -> NDArray[Any]:
        if self._file is None:
            values = np.frombuffer(self._buffer, self._dtype)
            # For a short array, a view and its buffer take more memory than a copy.
            return values.copy() if len(self._buffer) < 2**16 else values
        try:
            with self._file as file:
                file.flush()
                pages = mmap.mmap(file.fileno(), 0)
        except OSError as error:
            raise _no_room(error) from error
        _maps[id(pages)] = pages
        return np.frombuffer(pages, self._dtype)


def _no_room(error: OSError) -> OutputError:
    return OutputError(
        f"A long recording needs room in {tempfile.gettempdir()}: {error.strerror}. "
        "Set TMPDIR to a larger disk."
    )


def joined(parts: Iterable[NDArray[Any]], dtype: DTypeLike) -> NDArray[Any]:
    """The parts, end to end, in one dimension."""
    whole = GrowingArray(dtype)
    for part in parts:
        whole.append(part)
    return whole.finish()


def mapped(function: Callable[[NDArray[Any]], NDArray[Any]], array: NDArray[Any]) -> NDArray[Any]:
    """`function(array)`, for a function that treats each element alone and keeps its type."""
    return joined((function(array[rows]) for rows in blocks(array)), array.dtype)


def taken(array: NDArray[Any], rows: NDArray[np.int64] | slice) -> NDArray[Any]:
    """`array[rows]`."""
    if isinstance(rows, slice):
        return array[rows]
    return joined((array[rows[some]] for some in blocks(rows)), array.dtype)


def steps(array: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """`np.diff(array)`, a block at a time."""
    return (np.diff(array[rows.start : rows.stop + 1]) for rows in blocks(array[1:]))


def where_steps(
    array: NDArray[Any], test: Callable[[NDArray[Any]], NDArray[np.bool_]]
) -> NDArray[np.int64]:
    """The rows whose step to the next row passes the test."""
    found = (np.flatnonzero(test(some)) + n * BLOCK_ROWS for n, some in enumerate(steps(array)))
    return joined(found, np.int64)


def spans_where(
    array: Sized, test: Callable[[slice], NDArray[np.bool_]], least: int = 1
) -> NDArray[np.int64]:
    """(start, stop) of each run of `least` rows or more that pass. `test` is given blocks."""
    found, before, pending = [np.empty((0, 2), np.int64)], False, np.empty(0, np.int64)
    for rows in blocks(array):
        passed = test(rows)
        if len(passed) == len(array) and np.count_nonzero(passed) < least:
            break
        after = [False] if rows.stop == len(array) else passed[-1:]
        changes = np.flatnonzero(np.diff(passed, prepend=before, append=after))
        edges = np.concatenate([pending, rows.start + changes])
        closed, pending = np.split(edges, [len(edges) // 2 * 2])
        spans, before = closed.reshape(-1, 2), passed[-1]
        found.append(spans[spans[:, 1] - spans[:, 0] >= least])
    return np.concatenate(found)


@lru_cache(maxsize=4)  # The axes of a sensor ask in turn.
def _excerpt_rows(total: int, length: int, most: int) -> NDArray[np.int64]:
    starts = np.linspace(0, total - length, min(total // length, most)).astype(np.int64)
    return starts[:, None] + np.arange(length)


def excerpts(array: NDArray[Any], length: int, most: int) -> NDArray[Any]:
    """(count, length): up to `most` stretches of rows, spread evenly over the array."""
    length = max(1, min(length, len(array)))
    rows = _excerpt_rows(len(array), length, most)
    if len(array) <= BLOCK_ROWS:
        return array[rows]
    starts = rows[:, 0]
    inside = (rows[(starts >= some.start) & (starts < some.stop)] for some in blocks(array))
    return np.concatenate([array[rows[:0]], *(array[part] for part in inside)])


def allocate(shape: tuple[int, ...]) -> NDArray[np.float32]:
    """An empty float32 array; past `HARZOO_MEMORY_MB`, one mapped onto a temporary file."""
    size = 4 * math.prod(shape)
    if size <= memory_limit():
        return np.empty(shape, np.float32)
    # The file has a name so that worker processes can map it too.
    descriptor, name = tempfile.mkstemp(prefix="harzoo-", suffix=".windows")
    try:
        # A sparse file would turn a full disk into a crash at some later write.
        if hasattr(os, "posix_fallocate"):
            os.posix_fallocate(descriptor, 0, size)
        array = np.memmap(name, np.float32, "r+", shape=shape)
    except OSError as error:
        _remove(name)
        raise OutputError(
            f"The windows need {size / 1e9:.1f} GB in {tempfile.gettempdir()}: "
            f"{error.strerror}. Set TMPDIR to a larger disk, or use a larger --step."
        ) from error
    finally:
        os.close(descriptor)
    finalize(array.base, _remove, name)
    return array


class RowsOf(NDArrayOperatorsMixin):
    """Some rows of an array on disk. Indexing reads only those asked for, and any other use all."""

    def __init__(self, whole: NDArray[np.float32], rows: NDArray[np.int64]) -> None:
        self.whole, self.rows = whole, rows
        self.shape, self.dtype, self.ndim = (len(rows), *whole.shape[1:]), whole.dtype, whole.ndim

    def __len__(self) -> int:
        return len(self.rows)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(_copy_rows(self.whole, self.rows), dtype)

    def __getitem__(self, key: Any) -> NDArray[np.float32]:
        first, *rest = key if isinstance(key, tuple) else (key,)
        if first is Ellipsis or first is None:
            return np.asarray(self)[key]
        if isinstance(first, slice):
            return self.whole[self.rows[first]][:, *rest]
        return self.whole[self.rows[first], *rest]

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(target, RowsOf) for target in options.get("out", ())):
            raise TypeError("These windows lie on disk. Change a copy of them: `np.array(x)`.")
        arrays = (np.asarray(one) if isinstance(one, RowsOf) else one for one in inputs)
        return getattr(ufunc, method)(*arrays, **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        return getattr(np.asarray(self), name)


def _copy_rows(x: NDArray[np.float32], rows: NDArray[np.int64]) -> NDArray[np.float32]:
    copy = allocate((len(rows), *x.shape[1:]))
    for part in chunks(copy):
        copy[part] = x[rows[part]]
    return copy


def take_rows(x: Any, rows: NDArray[np.int64]) -> Any:
    """`x[rows]` of windows. Many rows of an array on disk are referred to, and not copied."""
    if isinstance(x, RowsOf):
        x, rows = x.whole, x.rows[rows]
    is_few = 4 * len(rows) * math.prod(x.shape[1:]) <= min(_CHUNK_BYTES, memory_limit())
    return RowsOf(x, rows) if isinstance(x, np.memmap) and not is_few else _copy_rows(x, rows)


def _remove(name: str) -> None:
    with contextlib.suppress(OSError):
        Path(name).unlink()


def chunks(x: NDArray[np.float32]) -> Iterator[slice]:
    """Slices over the first axis, each small enough to copy freely."""
    rows = max(1, _CHUNK_BYTES // (4 * math.prod(x.shape[1:])))
    return (slice(start, start + rows) for start in range(0, len(x), rows))
