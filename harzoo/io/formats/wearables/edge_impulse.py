"""Edge Impulse's data-acquisition JSON: `payload` has `interval_ms`, `sensors` and `values`."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from harzoo.io.formats import Columns, File, NotARecording, damaged, register
from harzoo.io.formats.json_text import load_json, opens_with_keys
from harzoo.io.vocabulary.unit_names import parse_unit


def is_json(file: File) -> bool:
    return opens_with_keys(file, "interval_ms") or opens_with_keys(file, "payload", "values")


def _header(sensor: Mapping[str, str]) -> str:
    unit = parse_unit(sensor.get("units") or "")
    return f"{sensor['name']} ({unit})" if unit else sensor["name"]


def _read(file: File) -> Iterator[Columns]:
    document = load_json(file)[0]
    try:
        payload = document.get("payload", document)
        rate, headers = 1000 / float(payload["interval_ms"]), list(map(_header, payload["sensors"]))
        rows = payload["values"]
    except (AttributeError, KeyError, TypeError, ValueError, ZeroDivisionError) as error:
        raise NotARecording("it lacks Edge Impulse's interval_ms, sensors or values") from error
    try:
        values = np.array(rows, np.float64).reshape(len(rows), len(headers))
    except (TypeError, ValueError) as error:
        raise damaged(f"not every row of `values` has {len(headers)} numbers") from error
    if not 0 < rate < np.inf:
        raise damaged(f"`interval_ms` is {payload['interval_ms']}")
    columns = file.guess(file.decoded(pd.DataFrame(values, columns=headers)))
    columns.rate = rate
    yield columns


register("Edge Impulse JSON", is_json, _read)
