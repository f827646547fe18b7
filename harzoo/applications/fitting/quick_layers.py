"""Keras's layers, computed in an order that XLA runs quickly on a CPU, for the training step.

The weights and the results are the layers' own. Predictions, exports and GPUs never come here.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import keras

from harzoo.applications.fitting.quick_lstm import run_lstm
from harzoo.lazy import tf

in_quick_step: ContextVar[bool] = ContextVar("in_quick_step", default=False)


@contextmanager
def quick_step(is_on: bool) -> Iterator[None]:
    token = in_quick_step.set(is_on)
    try:
        yield
    finally:
        in_quick_step.reset(token)


@dataclass(frozen=True)
class _FeaturesFirst:
    """A map of the shape (features, time, batch * channels).

    In Keras's order, a map with few features has too short a last axis for vector instructions.
    """

    values: Any
    channels: int


def _put_features_first(x: Any) -> _FeaturesFirst:
    if isinstance(x, _FeaturesFirst):
        return x
    _, time, channels, features = x.shape
    return _FeaturesFirst(tf.reshape(tf.transpose(x, (3, 1, 0, 2)), (features, time, -1)), channels)


def _restore_order(x: Any) -> Any:
    if not isinstance(x, _FeaturesFirst):
        return x
    features, time, _ = x.values.shape
    return tf.transpose(tf.reshape(x.values, (features, time, -1, x.channels)), (2, 1, 3, 0))


def _add_bias(layer: Any, x: Any) -> Any:
    return x + layer.bias[:, None, None] if layer.use_bias else x


def _convolve_depthwise(layer: Any, x: Any) -> Any:
    length, time = layer.kernel_size[0], x.shape[1]
    x = tf.pad(x, ((0, 0), ((length - 1) // 2, length // 2), (0, 0)))
    taps = (x[:, tap : tap + time] * layer.kernel[tap, 0, :, None] for tap in range(length))
    return _add_bias(layer, sum(taps))


def _convolve_pointwise(layer: Any, x: Any) -> Any:
    mixed = tf.transpose(layer.kernel[0, 0]) @ tf.reshape(x, (x.shape[0], -1))
    return _add_bias(layer, tf.reshape(mixed, (layer.filters, x.shape[1], -1)))


def _pool_pairs(layer: Any, x: Any) -> Any:
    features, steps = x.shape[0], x.shape[1] // 2
    pairs = tf.reshape(x[:, : 2 * steps], (features, steps, 2, -1))
    return tf.maximum(pairs[:, :, 0], pairs[:, :, 1])


def _normalise(layer: Any, x: Any) -> Any:
    mean = tf.reduce_mean(x, (1, 2))
    centred = x - mean[:, None, None]
    variance = tf.reduce_mean(centred * centred, (1, 2))
    for moving, now in ((layer.moving_mean, mean), (layer.moving_variance, variance)):
        moving.assign(moving * layer.momentum + now * (1 - layer.momentum))
    gain = layer.gamma * tf.math.rsqrt(variance + layer.epsilon)
    return centred * gain[:, None, None] + layer.beta[:, None, None]


def _convolve_along_time(layer: Any, x: Any) -> Any:
    """As matrix products over blocks of one stride, so that the gradient multiplies no zeros."""
    length, stride, (_, time, channels, features) = layer.kernel_size[0], layer.strides[0], x.shape
    steps, reach = math.ceil(time / stride), math.ceil(length / stride)
    before, count = max((steps - 1) * stride + length - time, 0) // 2, steps + reach - 1
    x = tf.pad(x, ((0, 0), (before, count * stride - time - before), (0, 0), (0, 0)))
    blocks = tf.transpose(tf.reshape(x, (-1, count, stride, channels, features)), (1, 0, 3, 2, 4))
    kernel = tf.pad(layer.kernel[:, 0], ((0, reach * stride - length), (0, 0), (0, 0)))
    kernel = tf.reshape(kernel, (reach, stride * features, layer.filters))
    y = sum(
        tf.reshape(blocks[n : n + steps], (-1, stride * features)) @ kernel[n] for n in range(reach)
    )
    y = tf.transpose(tf.reshape(y, (steps, -1, channels, layer.filters)), (1, 0, 2, 3))
    return layer.activation(y + layer.bias if layer.use_bias else y)


def _drop_out(layer: Any, x: Any) -> Any:
    """XLA's default generator takes ten times as long on a CPU."""
    seed = tf.cast(layer.seed_generator.next(), tf.int32)
    draws = tf.random.stateless_uniform(tf.shape(x), seed, alg="threefry")
    return tf.where(draws >= layer.rate, x / (1 - layer.rate), 0)


def _has(layer: Any, kind: Any, **settings: object) -> bool:
    """Whether the layer is of that class, and not of a subclass, with those settings."""
    if type(layer) is not kind or layer.dtype_policy.name != "float32":
        return False
    config = layer.get_config()
    return not layer.activity_regularizer and all(config[k] == v for k, v in settings.items())


def _find_features_first_step(layer: Any, x: Any) -> Callable[[Any, Any], Any] | None:
    layers, plain = keras.layers, {"data_format": "channels_last", "strides": (1, 1)}
    if _has(layer, layers.Conv2D, kernel_size=(1, 1), groups=1, activation="linear", **plain):
        return _convolve_pointwise
    undilated = {"padding": "same", "dilation_rate": (1, 1), "depth_multiplier": 1}
    undilated |= {"activation": "linear"}
    if _has(layer, layers.DepthwiseConv2D, **plain, **undilated) and layer.kernel_size[1] == 1:
        return _convolve_depthwise
    # The other layers are not worth a change of order by themselves.
    if not isinstance(x, _FeaturesFirst):
        return None
    if _has(layer, layers.BatchNormalization, axis=-1, center=True, scale=True, trainable=True):
        return None if getattr(layer, "renorm", False) else _normalise
    pairs = plain | {"pool_size": (2, 1), "strides": (2, 1), "padding": "valid"}
    if _has(layer, layers.MaxPooling2D, **pairs):
        return _pool_pairs
    return layers.ReLU.call if _has(layer, layers.ReLU) else None


def _find_step(layer: Any, x: Any) -> Callable[[Any, Any], Any] | None:
    along_time = {"data_format": "channels_last", "padding": "same", "dilation_rate": (1, 1)}
    if _has(layer, keras.layers.Conv2D, groups=1, **along_time):
        return _convolve_along_time if layer.kernel_size[1] == layer.strides[1] == 1 else None
    usual = dict.fromkeys(("go_backwards", "return_state", "stateful"), False)
    usual |= dict.fromkeys(("dropout", "recurrent_dropout"), False) | {"use_bias": True}
    if _has(layer, keras.layers.LSTM, activation="tanh", recurrent_activation="sigmoid", **usual):
        return run_lstm
    is_large_dropout = _has(layer, keras.layers.Dropout, noise_shape=None) and x.shape.rank > 2
    return _drop_out if is_large_dropout and 0 < layer.rate < 1 else None


def _call_quickly(layer: Any, call: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
    """`call` is the layer's usual way, for which Keras's order is restored."""
    x: Any = arguments[0] if len(arguments) == 1 else None
    # A mask, a first state or `training=False` is left to Keras.
    is_plain = len(arguments) == 1 and all(value is None for value in keras.tree.flatten(options))
    if is_plain and _has(layer, keras.layers.Add) and all(isinstance(y, _FeaturesFirst) for y in x):
        return replace(x[0], values=sum(part.values for part in x))
    if is_plain and getattr(x, "_keras_mask", None) is None:
        if step := _find_features_first_step(layer, x):
            x = _put_features_first(x)
            return replace(x, values=step(layer, x.values))
        if step := _find_step(layer, x := _restore_order(x)):
            return step(layer, x)
    arguments, options = keras.tree.map_structure(_restore_order, (arguments, options))
    with quick_step(options.get("training") is not False):
        return call(*arguments, **options)


def run_graph_quickly(run_graph: Callable[..., Any], inputs: Any, operation_fn: Any) -> Any:
    """`run_graph` is that of a Functional model, which calls each layer through `operation_fn`."""

    def quick(layer: Any) -> Callable[..., Any]:
        return partial(_call_quickly, layer, operation_fn(layer))

    return keras.tree.map_structure(_restore_order, run_graph(inputs, quick))
