"""MATLAB `.mat`: arrays of one length are the columns of a table, named after their variables."""

import io
import math
import re
import struct
import warnings
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import IO, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from harzoo.data.signal import AXES
from harzoo.data.vocabulary import sensor_named, understand
from harzoo.data.wording import plain
from harzoo.errors import HarzooError
from harzoo.io import limits
from harzoo.io.formats import Columns, File, NotARecording, damaged, register, unreadable
from harzoo.io.tables import roles

_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
# How many elements make an array of each class that nests no others, if it is not complex.
_ELEMENTS = {4: 4, 5: 6, **dict.fromkeys(range(6, 16), 4)}
_COMPLEX = 0x800


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and content of each element of a version 5 `.mat` file.

    The layout is in MathWorks' "MAT-File Format": elements with a tag of type and size, which nest.
    """
    at = 0
    while at < len(content):
        kind, size = struct.unpack_from(f"{order}II", content, at)
        if kind >> 16:  # Up to four bytes share the tag's eight.
            kind, size, start, at = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        else:
            start, at = at + 8, at + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if start + size > min(at, len(content)):
            raise ValueError("a variable ends too soon")
        yield kind, content[start : start + size]


def _check_matrix(content: memoryview, order: str) -> None:
    if not (elements := list(_elements(content, order))):
        return
    (flags,) = struct.unpack(f"{order}I4x", elements[0][1])
    count = _ELEMENTS.get(flags & 0xFF)
    if count and (len(elements) != count + bool(flags & _COMPLEX) or len(elements[1][1]) < 8):
        raise ValueError("a variable's parts do not match its class")
    for kind, inner in elements:
        if kind == _MATRIX and not count:
            _check_matrix(inner, order)
        elif kind not in _DATA_TYPES:
            raise ValueError("a variable has no known type")


def _check_tags(name: str, content: bytes) -> None:
    """Refuses a wrong tag, which would crash SciPy, and variables that unpack past the limit."""
    order, unpacked = "<" if content[126:128] == b"IM" else ">", 0
    for kind, variable in _elements(memoryview(content)[128:], order):
        if kind == _COMPRESSED:
            unpacker = zlib.decompressobj()
            inner = unpacker.decompress(variable, 8)
            unpacked += (size := struct.unpack(f"{order}II", inner)[1])
            limits.check_size(f"{name}, unpacked,", unpacked, limits.MAX_MATLAB_BYTES)
            limits.check_unpacked(name, unpacked, len(content))
            variable = memoryview(unpacker.decompress(unpacker.unconsumed_tail, size + 8))
        _check_matrix(variable, order)


Name = tuple[str, ...]

_RATE = re.compile(r"fs|sr|hz|(?:sampl(?:e|ing))?(?:rate|freq|frequency)(?:hz)?")


def _load_hdf5(file: File, stream: IO[bytes]) -> dict[str, Any]:
    """Version 7.3, which SciPy does not read."""
    import h5py

    arrays: dict[str, Any] = {}

    def note(path: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.dtype.kind in "fiu" and path[0] != "#":
            is_own = not (item.external or item.is_virtual)  # Such data lies in other files.
            if is_own and "MATLAB_object_decode" not in item.attrs:
                arrays[path] = item

    with h5py.File(stream) as opened:
        opened.visititems(note)
        limits.check_values(file.source.name, sum(item.size for item in arrays.values()))
        variables: dict[str, Any] = {}
        for path, item in arrays.items():
            *structs, name = path.split("/")
            level, values = variables, np.squeeze(item[()].T)
            for struct_name in structs:
                level = level.setdefault(struct_name, {})
            is_text = item.attrs.get("MATLAB_class") == b"char" and values.ndim < 2
            level[name] = "".join(map(chr, values.ravel())) if is_text else values
    return variables


def _load_variables(file: File) -> dict[str, Any]:
    from scipy.io import matlab

    fault: Callable[[object], Exception] = damaged  # Until its header and tags prove sound.
    with file.source.open() as stream:
        try:
            version = matlab.matfile_version(stream)[0]
            if version == 2:
                return _load_hdf5(file, stream)
            limits.check_size(file.source.name, file.source.size, limits.MAX_MATLAB_BYTES)
            stream.seek(0)
            content = stream.read(limits.MAX_MATLAB_BYTES)
            if version == 1:
                _check_tags(file.source.name, content)
            fault = partial(unreadable, "a MATLAB file")
            with suppress(TypeError):  # An object has no shape. Its bytes have been counted.
                sizes = [math.prod(shape) for _, shape, _ in matlab.whosmat(io.BytesIO(content))]
                limits.check_values(file.source.name, sum(sizes))
            with warnings.catch_warnings(action="ignore"):  # All objects are called "None".
                loaded = matlab.loadmat(io.BytesIO(content), simplify_cells=True)
        except HarzooError:
            raise
        except Exception as error:  # The libraries raise a dozen kinds.
            raise fault(error) from error
    if any(isinstance(v, matlab.MatlabOpaque) for v in loaded.values()):
        file.remarks.warn("its MATLAB objects, such as timetables, are not read.", file.source.name)
    return {name: value for name, value in loaded.items() if not name.startswith("__")}


def _flatten(value: Any, name: Name = (), part: Name = ()) -> Iterator[tuple[Name, Name, Any]]:
    """(part, name, value). The elements of a cell or struct array are parts of their own."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _flatten(inner, (*name, key), part)
    elif isinstance(value, list) or getattr(value, "dtype", None) == object:  # noqa: E721
        items = value if isinstance(value, list) else list(value.ravel())
        if all(isinstance(item, str) for item in items):
            yield part, name, np.array(items, str)
        else:
            for number, item in enumerate(items, 1):
                yield from _flatten(item, name, (*part, f"{'.'.join(name)} {number}"))
    elif (array := np.asarray(value)).dtype.kind in "fiubU":
        yield part, name, array.T if array.ndim == 2 and len(array) < array.shape[1] else array


def _as_columns(name: str, values: NDArray[Any]) -> dict[str, NDArray[Any]]:
    if values.ndim == 1:
        return {name: values}
    if sensor_named(name) and values.shape[1] == 4 and np.all(np.diff(values[:, 0]) >= 0):
        return {"time": values[:, 0]} | _as_columns(name, values[:, 1:])
    is_vector = values.shape[1] == 3 and (sensor_named(name) or plain(name) in tuple("awm"))
    endings = AXES if is_vector else range(1, values.shape[1] + 1)
    return {f"{name}_{ending}": column for ending, column in zip(endings, values.T, strict=True)}


def _make_table(file: File, arrays: dict[Name, Any], scalars: dict[str, Any], part: str) -> Columns:
    # The name of a struct that holds everything says nothing, unless it is a sensor's.
    levels = zip(*(name[:-1] for name in arrays), strict=False)
    shared = [level[0] for level in takewhile(lambda level: len(set(level)) == 1, levels)]
    skip = 0 if sensor_named(" ".join(shared)) else len(shared)
    found: dict[str, Any] = {}
    for name, values in arrays.items():
        if values.ndim == 1 or values.shape[1] <= limits.MAX_COLUMNS:
            found |= _as_columns("_".join(name[skip:]), values)
    for key, value in scalars.items():
        if roles.role_of(key)[0] in (roles.LABEL, roles.SUBJECT, roles.TRIAL):
            found.setdefault(key, value)
    table = file.decoded(pd.DataFrame(found), part)
    if not any(understand(name).axis for name in found):
        table = replace(table, layout=replace(table.layout, has_header=False))
    columns = file.guess(table)
    for key, value in scalars.items():
        if _RATE.fullmatch(plain(key)) and not isinstance(value, str) and 0 < value < np.inf:
            columns.rate = float(value)
    return columns


def _read(file: File) -> Iterator[Columns]:
    tables: dict[tuple[Name, int], dict[Name, Any]] = defaultdict(dict)
    scalars: dict[Name, dict[str, Any]] = defaultdict(dict)
    for part, name, values in _flatten(_load_variables(file)):
        if values.ndim == 0:
            scalars[part][name[-1]] = values.item()
        elif values.ndim < 3 and len(values) > 9:
            tables[part, len(values)][name] = values
        elif values.ndim > 2:
            file.remarks.note(
                f"{'.'.join(name)} has over two dimensions, and is not used.", file.source.name
            )
    if not tables:
        raise NotARecording(
            "it has no vector or matrix of samples. Save a MATLAB table or timetable as CSV, "
            "and ready windows as an .npz"
        )
    alone = len(tables) == len({part for part, _ in tables})
    named = [
        key
        for key, arrays in tables.items()
        if any(sensor_named(" ".join(n)) or understand(n[-1]).axis for n in arrays)
    ]
    for (part, length), arrays in tables.items():
        names = part if alone else (*part, *next(iter(arrays)))
        if named and (part, length) not in named and not file.description:
            file.remarks.skipped[f"{file.source.name}/{' '.join(names)}"] = "it names no sensor"
            continue
        yield _make_table(file, arrays, scalars[()] | scalars[part], " ".join(names))


def _recognises(file: File) -> bool:
    is_version_4 = file.path.suffix.lower() == ".mat" and b"\0" in file.first_bytes[:4]
    return is_version_4 or bool(re.match(rb"MATLAB \d\.\d MAT-file", file.first_bytes))


register("MATLAB", _recognises, _read)
