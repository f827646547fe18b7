"""Where and in what precision training runs."""

from __future__ import annotations

import contextlib
import functools
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace

from harzoo.errors import OptionError
from harzoo.lazy import keras, tf


def require_tensorflow() -> None:
    if (backend := keras.config.backend()) != "tensorflow":
        raise OptionError(
            "This needs TensorFlow: only the models, their `fit` and the layers work on every "
            "backend. Install TensorFlow, and set KERAS_BACKEND=tensorflow before Keras is "
            f"imported. Received: {backend}"
        )


def has_gpu() -> bool:
    return bool(tf.config.get_visible_devices("GPU"))


def is_single_threaded() -> bool:
    threads = tf.config.threading.get_intra_op_parallelism_threads()
    return str(threads or os.environ.get("TF_NUM_INTRAOP_THREADS")) == "1"


def use_one_thread() -> None:
    """Has no effect once TensorFlow has run anything in this process."""
    with contextlib.suppress(RuntimeError):
        tf.config.threading.set_intra_op_parallelism_threads(1)
        tf.config.threading.set_inter_op_parallelism_threads(1)


def grow_gpu_memory() -> None:
    """Takes GPU memory as needed, unless TensorFlow has claimed it or the user has set a limit."""
    for gpu in tf.config.get_visible_devices("GPU"):
        if not tf.config.get_logical_device_configuration(gpu):
            with contextlib.suppress(RuntimeError):
                tf.config.experimental.set_memory_growth(gpu, True)


def _layers_with(model: keras.Model, setting: str) -> list[keras.layers.Layer]:
    return [layer for layer in model._flatten_layers() if setting in vars(layer)]


@contextlib.contextmanager
def layers_set(model: keras.Model, **settings: object) -> Iterator[None]:
    """For graphs that are traced inside, changes each setting in the layers that have it."""
    before = [
        (one, name, vars(one)[name]) for name in settings for one in _layers_with(model, name)
    ]
    for layer, name, _ in before:
        setattr(layer, name, settings[name])
    try:
        yield
    finally:
        for layer, name, value in before:
            setattr(layer, name, value)


def cudnn(model: keras.Model, allowed: bool) -> contextlib.AbstractContextManager[None]:
    """Unless `allowed`, graphs that are traced inside hold no operator that needs a GPU."""
    return layers_set(model) if allowed else layers_set(model, use_cudnn=False)


def device_of(model: keras.Model) -> contextlib.AbstractContextManager[None]:
    """Work inside runs where the model's weights are, unless they are mirrored."""
    is_placed = model.weights and not isinstance(
        model.distribute_strategy, tf.distribute.MirroredStrategy
    )
    return tf.device(model.weights[0].value.device) if is_placed else contextlib.nullcontext()


@functools.cache
def _mirrored(devices: tuple[str, ...]) -> tf.distribute.Strategy:
    """One for a process: a second on the same devices would mix up its sums with the first's."""
    return tf.distribute.MirroredStrategy(list(devices))


@dataclass(frozen=True)
class Hardware:
    """Devices such as `"GPU:0"` (none means every GPU, or else the CPU) and the precision."""

    devices: tuple[str, ...] = ()
    mixed_precision: bool = False

    def strategy(self) -> tf.distribute.Strategy:
        grow_gpu_memory()
        available = [
            device.name.removeprefix("/device:") for device in tf.config.list_logical_devices()
        ]
        chosen = [name.upper() for name in self.devices]
        if not set(chosen) <= set(available) or len(set(chosen)) < len(chosen):
            raise OptionError(
                f"Devices must be distinct ones of {', '.join(available)}. "
                f"Received: {', '.join(self.devices)}"
            )
        gpus = [name for name in available if name.startswith("GPU")]
        if len(used := chosen or gpus) > 1:
            return _mirrored(tuple(used))
        return tf.distribute.get_strategy()

    def for_worker(self, number: int) -> Hardware:
        """One of the devices, for a worker that runs beside others."""
        count = len(tf.config.get_visible_devices("GPU"))
        used = self.devices or [f"GPU:{index}" for index in range(count)]
        return replace(self, devices=(used[number % len(used)],)) if used else self

    @contextlib.contextmanager
    def scope(self) -> Iterator[None]:
        """Models built inside are placed on the devices, in the precision."""
        previous = keras.config.dtype_policy()
        strategy = self.strategy()
        keras.config.set_dtype_policy("mixed_float16" if self.mixed_precision else "float32")
        try:
            with tf.device(self.devices[0]) if len(self.devices) == 1 else strategy.scope():
                yield
        finally:
            keras.config.set_dtype_policy(previous)
