"""Input scaling that lives inside the model and needs no separate step."""

import base64
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import keras
import numpy as np
from keras import ops
from numpy.typing import NDArray

from harzoo.data.signal import SignalDescription
from harzoo.data.storage import chunks
from harzoo.layers.masks import fill_padding, masked_mean
from harzoo.layers.scale_check import ScaleCheck

# Past this many windows the statistics are settled, and later epochs leave them alone.
_SETTLED = 50_000.0
_ASSET_FILES = {"unknown": "detector.npz", "lineage": "lineage.npz", "metadata": "metadata.json"}


class Asset(str):
    """A name in a layer's config, with bytes that a clone inherits and `config.json` leaves out."""

    content: bytes

    def __new__(cls, name: str, content: bytes = b"") -> "Asset":
        asset = super().__new__(cls, name)
        asset.content = content
        return asset


@keras.saving.register_keras_serializable(package="harzoo")
class Standardize(keras.layers.Layer):
    """Centres each channel and divides each sensor by its standard deviation.

    The statistics come from the batches that the layer sees in training, so a plain `fit` on
    raw units works. `adapt` sets them beforehand and fixes them. The axes of a vector sensor
    share one scale, which keeps directions intact; in a signal of unknown sensors each channel
    has its own. Masked steps count for nothing. The layer also carries the signal description
    into saved models.

    Args:
        signal: A `SignalDescription`, or its `to_dict()`.
        unknown: A trained model's detector of unknown windows, as `set_detector` stores it.
        architecture: The registry's name for the model, by which its recipe is found.
        lineage: The record of what a model was fitted on, as `set_lineage` stores it.
        metadata: What training tells a phone, such as thresholds, as `set_metadata` stores it.
        expected_scale: Each channel's mean square, if `fit` is to refuse data far from it.

    Input and output shape: `(batch, time, channels)`.

    >>> tuple(Standardize()(keras.ops.ones((2, 50, 3))).shape)
    (2, 50, 3)
    """

    def __init__(
        self,
        signal: SignalDescription | Mapping[str, Any] | None = None,
        *,
        unknown: str | None = None,
        architecture: str | None = None,
        lineage: str | None = None,
        metadata: str | None = None,
        expected_scale: Sequence[float] | None = None,
        **kwargs: Any,
    ) -> None:
        # Raw units can overflow float16.
        super().__init__(**{**kwargs, "dtype": "float32"})
        self.trainable: bool
        self.architecture = architecture
        name, _, text = (unknown or "").partition(" ")  # Older files hold it all here, in base64.
        content = getattr(unknown, "content", base64.b64decode(text))
        self.unknown = Asset(name, content) if name else None
        self.lineage = Asset(lineage, getattr(lineage, "content", b"")) if lineage else None
        self.metadata = Asset(metadata, getattr(metadata, "content", b"")) if metadata else None
        self.signal = SignalDescription.from_dict(signal) if isinstance(signal, Mapping) else signal
        self.supports_masking = True
        self._is_settled = False
        self.scale_check: ScaleCheck | None = None
        if expected_scale is not None and self.signal is not None:
            self.scale_check = ScaleCheck(self.signal, [float(value) for value in expected_scale])

    def build(self, input_shape: tuple[int | None, ...]) -> None:
        channels = input_shape[-1]
        assert channels is not None

        def statistic(name: str, shape: tuple[int, ...], initializer: str) -> keras.Variable:
            return self.add_weight(
                name=name, shape=shape, initializer=initializer, trainable=False, aggregation="mean"
            )

        self.mean = statistic("mean", (channels,), "zeros")
        self.variance = statistic("variance", (channels,), "ones")
        self.seen = statistic("seen", (), "zeros")
        self._sharing = np.eye(channels, dtype=np.float32)
        if self.signal is not None:
            for triples in self.signal.triples().values():
                for triple in triples:
                    if self.signal.channels[triple[0]].unit:
                        self._sharing[np.ix_(triple, triple)] = 1 / 3

    def adapt(self, x: NDArray[np.float32], *, keep_learning: bool = False) -> None:
        """Takes the statistics from these windows, and by default stops learning them."""
        if not self.built:
            self.build(x.shape)
        count = x.shape[0] * x.shape[1]
        mean = sum(x[rows].sum((0, 1), np.float64) for rows in chunks(x)) / count
        variance = sum(np.square(x[rows] - mean).sum((0, 1)) for rows in chunks(x)) / count
        self.mean.assign(mean)
        self.variance.assign(variance)
        self.seen.assign(len(x) if keep_learning else _SETTLED)

    def mean_squares(self) -> NDArray[np.float32]:
        """Of each channel, in the data that the statistics come from."""
        return self.mean.numpy() ** 2 + self.variance.numpy()

    @contextmanager
    def skip_settled_statistics(self) -> Iterator[None]:
        """If the statistics are settled, graphs that are traced inside do not compute any."""
        self._is_settled = bool(self.seen.numpy() >= _SETTLED)
        try:
            yield
        finally:
            self._is_settled = False

    def _update_statistics(self, x: Any, mask: Any) -> tuple[Any, Any]:
        """Merges a batch into the running statistics, and returns them."""
        count = ops.cast(ops.shape(x)[0], "float32") * ops.cast(self.seen < _SETTLED, "float32")
        share = count / ops.maximum(self.seen + count, 1.0)
        batch_mean = masked_mean(x, mask, (0, 1))
        batch_variance = masked_mean(ops.square(x - batch_mean), mask, (0, 1))
        shift = batch_mean - self.mean
        mean = self.mean + share * shift
        earlier_variance = self.variance + share * ops.square(shift)
        variance = (1 - share) * earlier_variance + share * batch_variance
        self.mean.assign(mean)
        self.variance.assign(variance)
        self.seen.assign_add(count)
        return mean, variance

    def call(self, x: Any, training: bool | None = None, mask: Any = None) -> Any:
        if self.scale_check is not None:
            windows = ops.cast(ops.shape(x)[0], "float32")
            self.scale_check.update_state(masked_mean(x * x, mask, (0, 1)), windows)
        mean, variance = ops.convert_to_tensor(self.mean), ops.convert_to_tensor(self.variance)
        if training and self.trainable and not self._is_settled:
            mean, variance = self._update_statistics(ops.stop_gradient(x), mask)
        return fill_padding(self.transform(x, mean, variance, mask), mask)

    @staticmethod
    def gain(mean: Any, variance: Any, sharing: NDArray[np.float32]) -> Any:
        """One over each channel's deviation, with variances averaged by the rows of `sharing`."""
        shared = ops.sum(ops.multiply(sharing, variance), axis=1)
        # A channel that never moved in training must not be magnified later.
        constant = shared <= ops.square(1e-6 * mean) + 1e-30
        return ops.rsqrt(ops.where(constant, 1 + ops.square(mean), shared))

    def transform(self, x: Any, mean: Any, variance: Any, mask: Any) -> Any:
        return (x - mean) * self.gain(mean, variance, self._sharing)

    def compute_output_shape(self, input_shape: tuple[int | None, ...]) -> tuple[int | None, ...]:
        return input_shape

    def _assets(self) -> dict[str, Asset]:
        return {name: asset for name in _ASSET_FILES if (asset := getattr(self, name))}

    def save_assets(self, dir_path: str) -> None:
        for name, asset in self._assets().items():
            Path(dir_path, _ASSET_FILES[name]).write_bytes(asset.content)

    def load_assets(self, dir_path: str | None) -> None:
        for name, asset in self._assets().items():
            if dir_path and not asset.content:
                asset.content = Path(dir_path, _ASSET_FILES[name]).read_bytes()

    def get_config(self) -> dict[str, Any]:
        config = {**super().get_config(), "signal": self.signal and self.signal.to_dict()}
        if self.architecture:
            config["architecture"] = self.architecture
        if self.scale_check is not None:
            config["expected_scale"] = list(self.scale_check.expected)
        return config | self._assets()


def find_standardize(model: keras.Model) -> Standardize | None:
    """The model's input scaling, looked for in nested models too."""
    for layer in model.layers:
        found = find_standardize(layer) if isinstance(layer, keras.Model) else layer
        if isinstance(found, Standardize):
            return found
    return None


def signal_of(model: keras.Model) -> SignalDescription:
    """The description that a model carries, or a bare one for its input shape."""
    layer = find_standardize(model)
    if layer is not None and layer.signal is not None:
        return layer.signal
    return SignalDescription.bare(*model.input_shape[1:])
