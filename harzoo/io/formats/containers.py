"""Files that hold tables and say nothing of what their columns mean."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from harzoo.data.signal import AXES
from harzoo.data.vocabulary import understand
from harzoo.data.windows import LabelledData
from harzoo.errors import HarzooError
from harzoo.io import limits
from harzoo.io.formats import Columns, File, NotARecording, damaged, read_file, register, unreadable
from harzoo.io.formats.apps import is_sensor_logger_json
from harzoo.io.formats.file import load_json, opens_with_keys
from harzoo.io.formats.wearables import is_edge_impulse
from harzoo.io.formats.windows import is_uea
from harzoo.io.tables import roles

_ATTRIBUTE = re.compile(r"""(?i)\s*@attribute\s+(?:'([^']*)'|"([^"]*)"|(\S+))""")


def _is_arff(file: File) -> bool:
    is_arff = file.opening.startswith(("%", "@")) and any(map(_ATTRIBUTE.match, file.lines))
    return is_arff and not is_uea(file)


def _arff_frames(file: File) -> Iterator[pd.DataFrame]:
    names = []
    with file.text() as stream:
        for line in iter(partial(stream.readline, limits.MAX_LINE_CHARACTERS), ""):
            if attribute := _ATTRIBUTE.match(line):
                names.append("".join(filter(None, attribute.groups())))
            elif line.strip().lower().startswith("@data"):
                break
        try:
            for frame in pd.read_csv(
                stream,
                header=None,
                quotechar="'",
                comment="%",
                na_values=["?", ""],
                keep_default_na=False,
                skipinitialspace=True,
                chunksize=1 + 2_000_000 // len(names),
                low_memory=False,
            ):
                yield frame.set_axis(names, axis=1).replace(r'^"(.*)"$', r"\1", regex=True)
        except ValueError as error:
            raise damaged(f"not every line after @data has {len(names)} values") from error


def _read_arff(file: File) -> Iterator[Columns | LabelledData]:
    """Weka's `.arff` with a sample a line: the `@attribute` lines are the header."""
    return read_file(file.holding(partial(_arff_frames, file)))


register("ARFF", _is_arff, _read_arff)


_LONG_LIST = re.compile(r'"\s*:\s*\[[-+\d\s.,:"eETZ]{300}')
_NUMERIC_KEY = re.compile(r'"([^"\\]{1,60})"\s*:[\s\["]*-?\d')


def _is_json(file: File) -> bool:
    """Settings and results are JSON too, so it must start with a long list, or with axes."""
    if not opens_with_keys(file) or is_sensor_logger_json(file) or is_edge_impulse(file):
        return False
    described = file.description.covering(file.source.name) if file.description else ()
    if _LONG_LIST.search(file.opening) or any(table.format == "JSON" for table in described):
        return True
    keys = _NUMERIC_KEY.findall(file.opening)
    meanings = [meaning for meaning in map(understand, keys) if meaning.axis]
    is_vector = {meaning.axis for meaning in meanings} == set(AXES) and len(meanings) > 5
    return is_vector or any(meaning.sensor and not meaning.abbreviated for meaning in meanings)


def _is_batch(cell: Any) -> bool:
    first = cell[0] if isinstance(cell, list) and cell else None
    return isinstance(first, dict) and any(understand(key).axis for key in first)


def _is_series(cell: Any) -> bool:
    return isinstance(cell, list) and len(cell) > 1 and not isinstance(cell[0], dict | list)


def _find_json_tables(value: Any, name: str = "") -> Iterator[tuple[str, pd.DataFrame]]:
    """Each list of objects, or set of lists of one length, with the keys that lead to it."""
    if isinstance(value, list) and len(value) > 1 and all(isinstance(v, dict) for v in value):
        frame = pd.json_normalize(value)
        series = [key for key, cell in frame.iloc[0].items() if _is_series(cell)]
        if sum(bool(understand(key).axis) for key in series) > 1:  # Each object is a take.
            has_trial = any(roles.role_of(key)[0] == roles.TRIAL for key in frame)
            try:
                takes = frame if has_trial else frame.assign(trial=frame.index + 1)
                frame = takes.explode(series, ignore_index=True).infer_objects()
            except ValueError as error:
                raise damaged(f"the lists {', '.join(series)} differ in length") from error
        batches = [key for key, cell in frame.iloc[0].items() if _is_batch(cell)]
        for key in batches:  # Samples that share a stamp, which are then spread evenly.
            rows = frame.drop(columns=[other for other in batches if other != key])
            rows = rows.explode(key).dropna(subset=key)
            samples = pd.json_normalize(rows.pop(key).tolist()).add_prefix(f"{key}.")
            rows = rows.drop(columns=samples.columns, errors="ignore").reset_index(drop=True)
            yield key, pd.concat([samples, rows], axis=1)
        if not batches:
            yield name, frame
    elif isinstance(value, dict):
        flat = pd.json_normalize(value).iloc[0].to_dict() if value else {}
        lists = {
            key: items for key, items in flat.items() if isinstance(items, list) and len(items) > 1
        }
        columns = {
            key: items for key, items in lists.items() if not isinstance(items[0], dict | list)
        }
        for key in lists.keys() - columns.keys():
            yield from _find_json_tables(lists[key], key)
        if columns and len(set(map(len, columns.values()))) == 1:
            shared = {
                key: cell
                for key, cell in flat.items()
                if roles.role_of(key)[0] in (roles.LABEL, roles.SUBJECT) and np.isscalar(cell)
            }
            yield name, pd.DataFrame(columns | shared)


def _read_json(file: File) -> Iterator[Columns | LabelledData]:
    """JSON of any app: a list of objects, an object a line, or an object of lists."""
    values = load_json(file)
    found = dict(_find_json_tables(values[0] if len(values) == 1 else values))
    tables = {
        name: frame
        for name, frame in sorted(found.items())
        if file.description
        or any(understand(key).axis and np.isscalar(cell) for key, cell in frame.iloc[0].items())
    }
    if not tables:
        raise NotARecording("it is JSON with no list of samples")
    for name, frame in tables.items():
        yield from read_file(file.holding(frame, name))


register("JSON", _is_json, _read_json)


_BATCH_ROWS = 200_000


def _parquet_frames(file: File) -> Iterator[pd.DataFrame]:
    import pyarrow
    from pyarrow import parquet

    with file.source.open() as stream:
        try:
            opened = parquet.ParquetFile(stream, buffer_size=2**20, page_checksum_verification=True)
            limits.check_samples(file.source.name, opened.metadata.num_rows)
            rows = max(1, min(_BATCH_ROWS, 20 * _BATCH_ROWS // max(1, opened.metadata.num_columns)))
            for batch in opened.iter_batches(rows, use_threads=False):
                table = pyarrow.Table.from_batches([batch])
                yield table.flatten().to_pandas(use_threads=False)
        except HarzooError:
            raise
        except (pyarrow.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
            is_damage = re.search("magic bytes|checksum", str(error))
            raise damaged(error) if is_damage else unreadable("Parquet", error) from error


def _read_parquet(file: File) -> Iterator[Columns | LabelledData]:
    """Apache Parquet, read a batch of rows at a time."""
    return read_file(file.holding(partial(_parquet_frames, file)))


register("Parquet", lambda file: file.first_bytes.startswith(b"PAR1"), _read_parquet)
