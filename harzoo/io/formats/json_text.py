"""JSON, for the formats that are written in it."""

import json
import re
from collections.abc import Callable
from typing import Any

from harzoo.io.files import limits
from harzoo.io.formats.file import File, unreadable


def opens_with_keys(file: File, *keys: str) -> bool:
    """Whether it is JSON with all these keys near its start."""
    return file.opening.startswith(("{", "[")) and all(f'"{key}"' in file.opening for key in keys)


def load_json(file: File, each_object: Callable[[dict[str, Any]], Any] | None = None) -> list[Any]:
    """The file's values: one, or one a line. `each_object` replaces every object, inside out."""
    limits.check_size(file.source.name, file.source.size, limits.MAX_JSON_BYTES)
    text = ""
    with file.text() as stream:
        while block := stream.read(2**24):
            text += block
            limits.check_unpacked(file.source.name, len(text), file.source.size)
            limits.check_size(file.source.name, len(text), limits.MAX_JSON_BYTES)
    decoder, values, end = json.JSONDecoder(object_hook=each_object), [], 0
    start = re.compile(r"[^\s,\x1a]")
    try:
        while ahead := start.search(text, end):
            value, end = decoder.raw_decode(text, ahead.start())
            values.append(value)
    except (ValueError, TypeError, RecursionError) as error:
        raise unreadable("JSON", error) from error
    return values
