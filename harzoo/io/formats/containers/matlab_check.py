"""Checking the tags of a version 5 `.mat` file. SciPy trusts them, and a wrong one crashes it.

The layout is in MathWorks' "MAT-File Format": elements with a tag of type and size, which nest.
"""

import struct
import zlib
from collections.abc import Iterator

from harzoo.io.files import limits

_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
# How many elements make an array of each class that nests no others, if it is not complex.
_ELEMENTS = {4: 4, 5: 6, **dict.fromkeys(range(6, 16), 4)}
_COMPLEX = 0x800


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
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


def check_tags(name: str, content: bytes) -> None:
    """Raises if a tag is wrong, or the variables unpack to more than the limit."""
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
