"""Apache Parquet, read a batch of rows at a time."""

import re
from collections.abc import Iterator
from functools import partial

import pandas as pd

from harzoo.data.windows.labelled import LabelledData
from harzoo.errors import HarzooError
from harzoo.io.files import limits
from harzoo.io.formats import Columns, File, damaged, read_file, register, unreadable

_BATCH_ROWS = 200_000


def _frames(file: File) -> Iterator[pd.DataFrame]:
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


def _read(file: File) -> Iterator[Columns | LabelledData]:
    return read_file(file.holding(partial(_frames, file)))


register("Parquet", lambda file: file.first_bytes.startswith(b"PAR1"), _read)
