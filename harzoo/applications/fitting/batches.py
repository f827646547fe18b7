"""Training windows as batches: shuffled, cut anew and augmented by a recipe, all in NumPy."""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import keras
import numpy as np
from numpy.typing import NDArray

from harzoo.applications.fitting.orientation import choose_flips
from harzoo.applications.recipe import Recipe, optional_devices
from harzoo.data.overlap import find_overlapping_pairs
from harzoo.data.physics import sensor_zero
from harzoo.data.recording import UNKNOWN_START
from harzoo.data.splits import start_positions
from harzoo.data.storage import RowsOf
from harzoo.data.windows import Windows
from harzoo.layers.augment import SETTINGS, Augmentation
from harzoo.lazy import tf

Rows = NDArray[np.int64]
Signals = NDArray[np.float32]

# Python prepares this many values at a time, so that it keeps up with a GPU.
_CHUNK_VALUES = 400_000
# For each swap with any window, this many are with a window of the same class.
_SAME_CLASS = 1.5
_ENDLESS = 2**40


def class_weights(windows: Windows) -> np.ndarray:
    """A weight for each window that makes all classes count the same; their mean is 1."""
    counts = np.bincount(windows.y)
    return (len(windows) / np.count_nonzero(counts) / counts[windows.y]).astype(np.float32)


def subject_numbers(windows: Windows) -> np.ndarray:
    """As a subject-aware head takes them: an index for each window, or -1 for an unknown person."""
    numbers = np.unique(windows.subject, return_inverse=True)[1]
    return np.where(windows.subject == "", -1, numbers).astype(np.int32)


def _find_neighbours(windows: Windows) -> Rows:
    """Rows `(later, earlier, samples between their starts)` of adjoining windows of one class."""
    if (windows.start == UNKNOWN_START).any():
        pairs = find_overlapping_pairs(windows.x)
    else:
        time = start_positions(windows)
        order = np.argsort(time, kind="stable")
        pairs = np.stack([order[1:], order[:-1], np.diff(time[order])], axis=1)
    later, earlier, distance = pairs.T
    adjoining = (distance > 0) & (distance <= windows.signal.window)
    return pairs[adjoining & (windows.y[later] == windows.y[earlier])]


class Augmenter:
    """A recipe's whole augmentation. Shifts, flips and swaps of devices draw on `windows`."""

    def __init__(self, windows: Windows, recipe: Recipe) -> None:
        x: Any = windows.x
        x = x if isinstance(x, RowsOf) else RowsOf(x, np.arange(len(x)))
        self._x, self._rows = np.ascontiguousarray(x.whole, np.float32), x.rows
        self._y, self._recipe = windows.y, recipe
        # Signed distances to the window before and after each one, and which windows those are.
        self._reach = np.zeros((2, len(windows)), np.int64)
        self._beside = np.tile(np.arange(len(windows)), (2, 1))
        if recipe.shift:
            later, earlier, distance = _find_neighbours(windows).T
            self._beside[0, later], self._reach[0, later] = earlier, -distance
            self._beside[1, earlier], self._reach[1, earlier] = later, distance
        self._zero = sensor_zero(windows.signal, windows.x)
        self._flips = choose_flips(recipe, windows, self._zero)
        devices = list(windows.signal.devices().values())
        self._devices = devices if len(devices) > 1 else []
        self._drops_devices = bool(optional_devices(recipe, windows.signal))
        self._by_class = np.argsort(windows.y, kind="stable")
        classes = np.arange(max(len(windows.signal.class_names), windows.y.max() + 1) + 1)
        self._class_edges = np.searchsorted(windows.y[self._by_class], classes)
        settings = (getattr(recipe, name) for name in SETTINGS)
        self._augmentation = Augmentation(np, windows.signal, *settings)

    def draw(self, rows: Rows, rng: np.random.Generator) -> Signals:
        """These rows of the windows, augmented."""
        return self._change(self._shift(rows, rng), self._y[rows], rng)

    def augment(self, x: Signals, labels: Rows, rng: np.random.Generator) -> Signals:
        """Any batch, augmented. Only those of its windows that are among ours can be shifted."""
        x = np.array(x, np.float32)
        if x.shape[1:] == self._x.shape[1:]:
            rows = np.array([self._row_by_hash.get(hash(one.tobytes()), -1) for one in x])
            x[rows >= 0] = self._shift(rows[rows >= 0], rng)
        return self._change(x, labels, rng)

    @cached_property
    def _row_by_hash(self) -> dict[int, int]:
        return {hash(self._x[place].tobytes()): row for row, place in enumerate(self._rows)}

    def _shift(self, rows: Rows, rng: np.random.Generator) -> Signals:
        _, length, channels = self._x.shape
        side = rng.integers(2, size=len(rows))
        reach, beside = self._reach[side, rows][:, None], self._beside[side, rows][:, None]
        time = np.arange(length) + (reach * rng.random(reach.shape) / 2).astype(np.int64)
        is_inside = (time >= 0) & (time < length)
        first, other = self._rows[rows, None] * length, self._rows[beside] * length - reach
        samples = np.where(is_inside, first, other) + time
        return self._x.reshape(-1, channels).take(samples, axis=0)

    def _swap_devices(self, x: Signals, labels: Rows, rng: np.random.Generator) -> None:
        for channels in self._devices:
            draw = rng.random(len(x))
            chosen = np.flatnonzero(draw < self._recipe.device_swap * (1 + _SAME_CLASS))
            first, stop = self._class_edges[labels[chosen]], self._class_edges[labels[chosen] + 1]
            donors = rng.integers(len(self._y), size=len(chosen))
            keeps_class = (draw[chosen] >= self._recipe.device_swap) & (stop > first)
            peers = rng.integers(first[keeps_class], stop[keeps_class])
            donors[keeps_class] = self._by_class[peers]
            x[chosen[:, None], :, channels] = self._x[self._rows[donors, None], :, channels]

    def _drop_devices(self, x: Signals, rng: np.random.Generator) -> None:
        fails = rng.random(len(x)) < self._recipe.device_dropout
        which = rng.integers(len(self._devices), size=len(x))
        for number, channels in enumerate(self._devices):
            x[np.flatnonzero(fails & (which == number))[:, None], :, channels] = 0

    def _change(self, x: Signals, labels: Rows, rng: np.random.Generator) -> Signals:
        if self._recipe.device_swap and x.shape[1:] == self._x.shape[1:]:
            self._swap_devices(x, labels, rng)
        if len(self._flips) > 1:
            signs = rng.choice(self._flips, len(x))[:, None]
            x *= signs
            if self._zero.any():
                x += self._zero * (1 - signs)
        x = self._augmentation(x, self._zero, lambda shape: rng.standard_normal(shape, np.float32))
        if self._drops_devices:
            self._drop_devices(x, rng)
        return np.asarray(x, np.float32)


class Batches:
    """Augmented batches of `(x, *columns)`, where `columns` hold a value for each window.

    With `subjects`, `x` is the pair `(windows, subjects)`. An epoch depends only on the seed and
    its number. Its last batch is filled up, since XLA compiles anew for each size.

    Attributes:
        steps: In an epoch.
        next_epoch: The epoch that the next pass over the batches starts with.
    """

    def __init__(
        self,
        windows: Windows,
        columns: Sequence[np.ndarray],
        recipe: Recipe,
        steps: int,
        seed: int,
        *,
        subjects: np.ndarray | None = None,
        shuffle: bool = True,
    ) -> None:
        self._augmenter, self._has_subjects = Augmenter(windows, recipe), subjects is not None
        self._columns = columns if subjects is None else [*columns, subjects]
        self._count, self._shape = len(windows), windows.x.shape[1:]
        self._size, self._seed, self._shuffle = recipe.batch_size, seed, shuffle
        self.steps, self.next_epoch = steps, 0
        self._chunk_size = self._size * max(
            1, _CHUNK_VALUES // self._size // math.prod(self._shape)
        )

    def _draw_chunks(self, epochs: int) -> Iterator[list[np.ndarray]]:
        """Each part of a chunk has the shape `(batches, batch_size, ...)`."""
        length = self.steps * self._size
        for _ in range(epochs):
            rng = np.random.default_rng([self._seed, self.next_epoch])
            self.next_epoch += 1
            order_of = rng.permutation if self._shuffle else np.arange
            passes = [order_of(self._count) for _ in range(math.ceil(length / self._count))]
            order = np.concatenate(passes)[:length]
            for first in range(0, length, self._chunk_size):
                rows = order[first : first + self._chunk_size]
                parts = self._augmenter.draw(rows, rng), *(column[rows] for column in self._columns)
                yield [part.reshape(-1, self._size, *part.shape[1:]) for part in parts]

    def _arrange(self, x: Any, *columns: Any) -> tuple[Any, ...]:
        return ((x, columns[-1]), *columns[:-1]) if self._has_subjects else (x, *columns)

    def as_dataset(self, epochs: int) -> Any:
        """A `tf.data.Dataset` of this many epochs. Each pass over it has new ones."""
        chunks: Iterator[list[np.ndarray]] = iter(())
        shapes = [self._shape, *(column.shape[1:] for column in self._columns)]
        dtypes = [np.float32, *(column.dtype for column in self._columns)]

        def next_chunk(number: int) -> list[np.ndarray]:
            nonlocal chunks
            if number == 0:
                chunks = self._draw_chunks(epochs)
            return next(chunks)

        @tf.autograph.experimental.do_not_convert
        def load_chunk(number: Any) -> tuple[Any, ...]:
            parts = tf.numpy_function(next_chunk, [number], [tf.as_dtype(d) for d in dtypes])
            pairs = zip(parts, shapes, strict=True)
            parts = [tf.ensure_shape(part, (None, self._size, *shape)) for part, shape in pairs]
            return self._arrange(*parts)

        per_epoch = math.ceil(self.steps * self._size / self._chunk_size)
        with tf.device("CPU"):
            # `from_generator` would retune the whole process's allocator.
            dataset = (
                tf.data.Dataset.range(epochs * per_epoch).map(load_chunk).prefetch(2).unbatch()
            )
            dataset = dataset.apply(tf.data.experimental.assert_cardinality(self.steps * epochs))
        options = tf.data.Options()
        options.autotune.enabled = False
        return dataset.with_options(options)

    def as_stream(self) -> Any:
        """Batches without end, for `fit` with `steps_per_epoch` on any backend."""
        if keras.config.backend() == "tensorflow":
            return self.as_dataset(_ENDLESS // self.steps)
        chunks = (zip(*chunk, strict=True) for chunk in self._draw_chunks(_ENDLESS))
        return (self._arrange(*batch) for batch in itertools.chain.from_iterable(chunks))


class BatchesInOrder(keras.utils.PyDataset):
    """Arrays as they are, a batch at a time. Keras would copy those on disk into memory."""

    def __init__(self, arrays: tuple[Any, ...], batch_size: int) -> None:
        super().__init__()
        self._arrays, self._size = arrays, batch_size

    @property
    def num_batches(self) -> int:
        return math.ceil(len(self._arrays[1]) / self._size)

    def __getitem__(self, index: int) -> tuple[Any, ...]:
        rows = slice(index * self._size, (index + 1) * self._size)
        x, *columns = self._arrays
        inputs = tuple(part[rows] for part in x) if isinstance(x, tuple) else x[rows]
        return inputs, *(column[rows] for column in columns)
