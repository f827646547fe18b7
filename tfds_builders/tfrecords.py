"""How a window is stored as a TFDS example, and reading all of them back at once."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import google_crc32c
import numpy as np
import tensorflow_datasets as tfds
from tensorflow_datasets.proto import tf_example_pb2

from harzoo.data.signal import SignalDescription
from harzoo.data.storage import allocate
from harzoo.data.windows import Windows
from harzoo.data.wording import natural_sorted
from harzoo.errors import DataError


def make_features(signal: SignalDescription, *, with_span: bool) -> tfds.features.FeaturesDict:
    span = {"span": tfds.features.Tensor(shape=(2,), dtype=np.int64)} if with_span else {}
    return tfds.features.FeaturesDict(
        {
            "signal": tfds.features.Tensor(shape=signal.shape, dtype=np.float32, encoding="bytes"),
            "label": tfds.features.ClassLabel(names=signal.class_names),
            "subject": tfds.features.Text(),
            "trial": tfds.features.Text(),
            "start": np.int64,
            **span,
        }
    )


def make_examples(windows: Windows, split: str) -> Iterator[tuple[str, dict[str, Any]]]:
    for row in np.flatnonzero(windows.split == split):
        example = {
            "signal": np.asarray(windows.x[row]),
            "label": int(windows.y[row]),
            "subject": str(windows.subject[row]),
            "trial": str(windows.trial[row]),
            "start": windows.start[row],
        }
        if windows.span is not None:
            example["span"] = windows.span[row]
        yield f"{windows.trial[row]}@{windows.start[row]}", example


def _read_records(path: Path) -> Iterator[bytes]:
    """A TFRecord file's records: each a length, its checksum, the content and its checksum."""

    def read_checked(size: int) -> bytes:
        content = file.read(size)
        crc = google_crc32c.value(content)
        masked = (((crc >> 15) | (crc << 17)) + 0xA282EAD8) % 2**32
        if file.read(4) != masked.to_bytes(4, "little"):
            raise ValueError("wrong checksum")
        return content

    with path.open("rb") as file:
        while file.peek(1):
            yield read_checked(int.from_bytes(read_checked(8), "little"))


def _read_examples(info: tfds.core.DatasetInfo) -> Iterator[Any]:
    """Quicker than `as_dataset`, and needs no TensorFlow."""
    try:
        for split in info.splits.values():
            records = (record for path in split.filepaths for record in _read_records(Path(path)))
            for _, record in zip(range(split.num_examples), records, strict=True):
                yield tf_example_pb2.Example.FromString(record).features.feature
    except (OSError, ValueError) as error:
        raise DataError(
            f"The prepared dataset in {info.data_dir} is damaged. Delete that folder, and it is "
            "prepared again."
        ) from error


def read_windows(info: tfds.core.DatasetInfo) -> Windows:
    """Every window of a prepared dataset, in order of trial and start."""
    signal = SignalDescription.from_dict(info.metadata["signal"])
    values: dict[str, list[Any]] = {name: [] for name in info.features if name != "signal"}
    for example in _read_examples(info):
        for name, column in values.items():
            column += example[name].int64_list.value or [example[name].bytes_list.value[0].decode()]
    columns = {name: np.array(column) for name, column in values.items()}
    rank = {trial: index for index, trial in enumerate(natural_sorted(columns["trial"]))}
    ranks = np.array([rank[trial] for trial in columns["trial"].tolist()])
    order = np.lexsort((columns["start"], ranks))
    # A second pass puts each window straight in its place, so the data is never held twice.
    x = allocate((len(order), *signal.shape))
    for row, example in zip(np.argsort(order), _read_examples(info), strict=True):
        content = example["signal"].bytes_list.value[0]
        x[row] = np.frombuffer(content, np.float32).reshape(signal.shape)
    split = np.repeat(list(info.splits), [one.num_examples for one in info.splits.values()])
    return Windows(
        x=x,
        y=columns["label"][order],
        subject=columns["subject"][order],
        trial=columns["trial"][order],
        start=columns["start"][order],
        signal=signal,
        split=split[order],
        span=columns["span"].reshape(-1, 2)[order] if "span" in columns else None,
    )
