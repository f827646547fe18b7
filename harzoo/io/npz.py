"""Reading ready windows from an `.npz` file."""

import json
import math
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from harzoo.data.arrays import COLUMNS, Copy, check_finite_array, to_text_column
from harzoo.data.recording import UNLABELLED
from harzoo.data.signal import SignalDescription
from harzoo.data.storage import allocate, chunks
from harzoo.data.windows import NPZ_DESCRIPTION, NPZ_FORMAT, LabelledData, Windows, describe_arrays
from harzoo.errors import DataError, HarzooError

MAX_BYTES = 64 * 10**9
# Sensors' noise packs about 3 to 1, and a still device's values some tens.
MAX_PACKING, _ANY_PACKING_BELOW = 200, 10**8
_MAX_ROW_BYTES = 2**13
_AXES = ("windows", "time", "channels")
_SHAPE_RULE = "`x` must have the shape (windows, time, channels)"


class _Archive:
    """Checks each array's header before reading it, and reads `x` a piece at a time."""

    def __init__(self, archive: zipfile.ZipFile, packed: int) -> None:
        self._archive = archive
        self.members = {name.removesuffix(".npy"): name for name in archive.namelist()}
        for name in ("x", "y"):
            if name not in self.members and name.upper() in self.members:
                self.members[name] = self.members.pop(name.upper())
            if name not in self.members:
                raise DataError(
                    f"there is no `{name}` array; it holds: {', '.join(self.members)}. "
                    "Save it with `np.savez(path, x=windows, y=labels)`."
                )
        size = sum(member.file_size for member in archive.infolist())
        if size > min(MAX_BYTES, max(MAX_PACKING * packed, _ANY_PACKING_BELOW)):
            raise DataError(
                f"it unpacks to {size / 1e9:.1f} GB, and the limits are {MAX_BYTES / 1e9:.0f} GB "
                f"and {MAX_PACKING} times its own size. Save fewer windows, with `np.savez`."
            )

    def _header(self, name: str, stream: Any) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
        first_version = npy.read_magic(stream) == (1, 0)
        read = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
        shape, fortran, dtype = read(stream)
        if dtype.hasobject:
            raise DataError(
                f"`{name}` holds pickled Python objects, which are unsafe to load. "
                "Save it as numbers or text, with `.astype(float)` or `.astype(str)`."
            )
        size = math.prod(shape) * dtype.itemsize
        if size > self._archive.getinfo(self.members[name]).file_size:
            raise EOFError(f"`{name}` is cut short")
        return shape, fortran, dtype

    def _layout(self, name: str) -> tuple[tuple[int, ...], np.dtype[Any]]:
        with self._archive.open(self.members[name]) as stream:
            return self._header(name, stream)[::2]

    def array(self, name: str) -> NDArray[Any]:
        self._layout(name)
        with self._archive.open(self.members[name]) as stream:
            return npy.read_array(stream, allow_pickle=False)

    def columns(self, names: Sequence[str]) -> dict[str, NDArray[Any]]:
        """Those that are there. All shapes are compared before any array is read."""
        whole, dtype = self._layout("x")
        if len(whole) != 3 or 0 in whole:
            hint = " For one channel, save `x[..., None]`." if len(whole) == 2 else ""
            raise DataError(f"{_SHAPE_RULE}. Received: {whole}.{hint}")
        if dtype.kind not in "fiub":
            raise DataError(f"`x` must hold real numbers. Received: {dtype}")
        layouts = {name: self._layout(name) for name in names if name in self.members}
        for name, (shape, dtype) in layouts.items():
            if shape[:1] != whole[:1] or math.prod(shape[1:]) * dtype.itemsize > _MAX_ROW_BYTES:
                raise DataError(
                    f"`{name}` must have the shape ({whole[0]},), one short value for each window "
                    f"of `x`. Received: {shape} of {dtype}"
                )
        return {name: self.array(name) for name in layouts}

    def windows(self) -> NDArray[np.float32]:
        with self._archive.open(self.members["x"]) as stream:
            shape, fortran, dtype = self._header("x", stream)
            x = allocate(shape)
            with np.errstate(over="ignore"):
                if fortran:
                    x[:] = self.array("x")
                    return x
                for rows in chunks(x):
                    values = np.frombuffer(stream.read(x[rows].size * dtype.itemsize), dtype)
                    x[rows] = values.reshape(x[rows].shape)
        return x


def _read_saved(archive: _Archive) -> Windows:
    """What `Windows.save` wrote."""
    about = json.loads(str(archive.array(NPZ_DESCRIPTION)))
    if about["format"] > NPZ_FORMAT:
        raise DataError("it comes from a newer harzoo. Upgrade harzoo to read it.")
    signal = SignalDescription.from_dict(about["signal"])
    columns: dict[str, Any] = archive.columns(COLUMNS)
    x = check_finite_array("x", archive.windows(), _AXES)
    fits = np.isin(columns["y"], np.arange(UNLABELLED, len(signal.class_names))).all()
    if not fits or columns["y"].dtype.kind != "i" or x.shape[1:] != signal.shape:
        raise DataError(
            f"`x` or `y` no longer fits the description in `{NPZ_DESCRIPTION}`. Leave that out."
        )
    files = {trial: [(int(at), str(name)) for at, name in names] for trial, names in about["files"]}
    copies = [
        Copy(str(trial), int(start), str(other), int(again), int(length))
        for trial, start, other, again, length in about.get("copies", ())
    ]
    return Windows(x=x, signal=signal, files=files, copies=tuple(copies), **columns)


def _read_plain(archive: _Archive, name: str) -> LabelledData:
    columns = archive.columns(("y", "subject", "trial", "fold"))
    unused = [member for member in archive.members if member not in ("x", *columns)]
    fold, y = columns.pop("fold", None), columns.pop("y")
    windows = Windows.from_arrays(
        archive.windows(), y, subject=columns.get("subject"), trial=columns.get("trial")
    )
    if fold is not None:
        windows = replace(windows, fold=to_text_column("fold", fold, len(windows)))
    data = describe_arrays(name, windows)
    if unused:
        data = replace(data, notes=(*data.notes, f"Arrays not used: {', '.join(unused)}."))
    return data


def read_npz(path: Path) -> LabelledData:
    """Reads `x`, `y` and, where present, `subject`, `trial` and `fold`. Nothing is unpickled."""
    try:
        with zipfile.ZipFile(path) as zipped:
            archive = _Archive(zipped, path.stat().st_size)
            if NPZ_DESCRIPTION in archive.members:
                return LabelledData(path.stem, _read_saved(archive))
            return _read_plain(archive, path.stem)
    except HarzooError as error:
        raise DataError(f"{path}: {error}") from error
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        ValueError,
        RuntimeError,
        KeyError,
        TypeError,
    ) as error:
        raise DataError(
            f"{path} is not a whole .npz file ({error}). Save it again with `np.savez`."
        ) from error
