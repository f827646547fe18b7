"""Streams of batches, in the forms that `fit` takes: a look at their start, and augmentation.

A stream is never read whole. It still runs in every epoch, with its own order and randomness.
"""

import copy
import itertools
import sys
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import keras
import numpy as np

from harzoo.applications.fitting.batches import Augmenter
from harzoo.applications.fitting.examples import class_indices
from harzoo.lazy import tf

# The look at a stream ends after this many windows, or after 100 MB of them.
_MOST_WINDOWS, _MOST_VALUES = 50_000, 25_000_000
_AUGMENTED = "augmented_by_harzoo"


@dataclass(frozen=True)
class Preview:
    """The first windows of a stream. Those of varying length are cut to the shortest."""

    x: np.ndarray
    y: np.ndarray
    batches: int
    is_whole: bool
    has_weights: bool


def is_tf_dataset(data: Any) -> bool:
    return "tensorflow" in sys.modules and isinstance(data, tf.data.Dataset)


def mark_augmented(dataset: Any) -> Any:
    """The dataset, with a name in its options, which those that are derived from it inherit."""
    options = tf.data.Options()
    options.dataset_name = _AUGMENTED
    return dataset.with_options(options)


def is_augmented(data: Any) -> bool:
    """Whether it comes from a `TrainingPlan`, and must not be augmented twice."""
    return is_tf_dataset(data) and data.options().dataset_name == _AUGMENTED


def _is_torch_loader(data: Any) -> bool:
    return "torch" in sys.modules and isinstance(data, sys.modules["torch"].utils.data.DataLoader)


def _is_labelled_batch(batch: Any) -> bool:
    if not isinstance(batch, tuple | list) or len(batch) not in (2, 3):
        return False
    shape = getattr(batch[0], "shape", ())
    return len(shape) == 3 and None not in tuple(shape) and hasattr(batch[1], "shape")


def preview_stream(stream: Any, most_batches: int | None) -> tuple[Any, Preview | None]:
    """The stream to use from now on, since a generator cannot go back, and its first windows.

    Anything but a stream of labelled batches has no preview, and is left to Keras.
    """
    if isinstance(stream, keras.utils.PyDataset):
        indices = itertools.count() if stream.num_batches is None else range(stream.num_batches)
        batches: Iterator[Any] = (stream[index] for index in indices)
    elif is_tf_dataset(stream) or _is_torch_loader(stream):
        batches = iter(stream)
    elif isinstance(stream, Iterator):
        batches, again = itertools.tee(stream)
        stream = (batch for batch in again)
    else:
        return stream, None
    xs, ys, windows, values, is_whole = [], [], 0, 0, True
    for batch in batches:
        if not _is_labelled_batch(batch):
            return stream, None
        xs.append(np.array(keras.ops.convert_to_numpy(batch[0]), np.float32))
        ys.append(np.array(keras.ops.convert_to_numpy(batch[1])))
        windows, values = windows + len(xs[-1]), values + xs[-1].size
        if windows >= _MOST_WINDOWS or values >= _MOST_VALUES or len(xs) == most_batches:
            is_whole = False
            break
    if not xs:
        return stream, None
    shortest = min(x.shape[1] for x in xs)
    x = np.concatenate([x[:, :shortest] for x in xs])
    return stream, Preview(x, np.concatenate(ys), len(xs), is_whole, len(batch) == 3)


class _AugmentBatch:
    """A function from a batch to its augmented copy, which a data loader's workers can unpickle."""

    def __init__(self, augmenter: Augmenter, classes: int, seed: int) -> None:
        self._augmenter, self._classes, self._seed, self._calls = augmenter, classes, seed, 0

    def augment_windows(self, x: Any, y: Any) -> np.ndarray:
        x = keras.ops.convert_to_numpy(x) if not isinstance(x, np.ndarray) else x
        y = keras.ops.convert_to_numpy(y) if not isinstance(y, np.ndarray) else y
        self._calls += 1
        # Workers count their calls alike, so the batch's content tells their numbers apart.
        rng = np.random.default_rng([self._seed, self._calls, zlib.crc32(x[:1].tobytes())])
        return self._augmenter.augment(x, class_indices(y, self._classes), rng)

    def __call__(self, batch: Any) -> tuple[Any, ...]:
        return (self.augment_windows(batch[0], batch[1]), *batch[1:])


class _AugmentedPyDataset(keras.utils.PyDataset):
    def __init__(self, dataset: keras.utils.PyDataset, augment: _AugmentBatch) -> None:
        super().__init__(dataset.workers, dataset.use_multiprocessing, dataset.max_queue_size)
        self._dataset, self._augment = dataset, augment

    @property
    def num_batches(self) -> int | None:
        return self._dataset.num_batches

    def __getitem__(self, index: int) -> tuple[Any, ...]:
        return self._augment(self._dataset[index])

    def on_epoch_begin(self) -> None:
        self._dataset.on_epoch_begin()

    def on_epoch_end(self) -> None:
        self._dataset.on_epoch_end()


@dataclass(frozen=True)
class _AugmentedCollation:
    collate: Any
    augment: _AugmentBatch

    def __call__(self, examples: Any) -> tuple[Any, ...]:
        batch = self.collate(examples)
        x, *others = self.augment(batch)
        return (batch[0].float().new_tensor(x), *others)


def augment_stream(stream: Any, augmenter: Augmenter, classes: int, seed: int) -> Any:
    """A stream of the same kind, whose windows are augmented as they pass."""
    augment = _AugmentBatch(augmenter, classes, seed)
    if isinstance(stream, keras.utils.PyDataset):
        return _AugmentedPyDataset(stream, augment)
    if _is_torch_loader(stream):
        loader = copy.copy(stream)
        loader.collate_fn = _AugmentedCollation(stream.collate_fn, augment)
        return loader
    if not is_tf_dataset(stream):
        return (augment(batch) for batch in stream)

    @tf.autograph.experimental.do_not_convert
    def augment_in_graph(x: Any, y: Any, *weights: Any) -> tuple[Any, ...]:
        changed = tf.numpy_function(augment.augment_windows, [x, y], tf.float32)
        return (tf.ensure_shape(changed, x.shape), y, *weights)

    return stream.map(augment_in_graph).prefetch(2)
