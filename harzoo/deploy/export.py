"""Writing a model for a phone, and checking it against Keras."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from numpy.typing import ArrayLike

from harzoo.applications.recipe import Recipe
from harzoo.data.signal import SignalDescription
from harzoo.data.storage import chunks
from harzoo.data.windows import Windows
from harzoo.deploy import conversion, platforms, quantization
from harzoo.deploy.conversion import OUTPUT, RAW, SIGNAL, UNKNOWN, Array, Part
from harzoo.deploy.modes import check_mode
from harzoo.errors import DataError, HarzooError, ModelError, OptionError
from harzoo.files import PathLike, whole_file
from harzoo.inference import flatbuffer
from harzoo.inference.interpreter import FORMAT_KEY, METADATA_FORMAT, UNKNOWN_FROM, TFLiteModel
from harzoo.inference.shift import MAX_WINDOWS, profile
from harzoo.layers.standardize import find_standardize, signal_of
from harzoo.training.devices import require_tensorflow
from harzoo.training.ood.storage import detector_of

TOLERANCE, UNKNOWN_TOLERANCE = 1e-4, 1e-3
LOW_AGREEMENT = 0.95
_ANY_WAY_UP = 180.0
_CHECKED_FLOAT, _CHECKED_QUANTISED, _CALIBRATED = 32, 128, 512


class QuantizationWarning(UserWarning):
    """A quantised model often names another class than Keras does."""


@dataclass(frozen=True)
class ExportResult:
    """What `export_tflite` wrote and measured.

    Attributes:
        latency_ms: The median time for a window, on one thread of this machine.
        max_difference: The largest difference from an output of Keras, on the checked windows.
        agreement: The fraction of the checked windows on which both name the same class.
        checked_windows: All of `held_out`, or else a sample of `windows`, or else random ones.
        accuracy: The file's, on `held_out`.
        keras_accuracy: The Keras model's, on `held_out`.
        unknown_agreement: The fraction of the checked windows that both call unknown, or neither.
        platform: Whose raw values the file takes, if not the model's own.
        signal: What the file takes and gives.
        min_runtime_version: The oldest LiteRT that opens it, in TensorFlow Lite's numbering.
    """

    path: Path
    quantize: str | None
    size_bytes: int
    latency_ms: float
    max_difference: float
    agreement: float
    checked_windows: int
    accuracy: float | None = None
    keras_accuracy: float | None = None
    unknown_agreement: float | None = None
    platform: str | None = None
    signal: SignalDescription | None = None
    min_runtime_version: str = ""


def _check_model(model: keras.Model) -> None:
    source, result = getattr(model, "input_shape", None), getattr(model, "output_shape", None)
    one_each = isinstance(source, tuple) and isinstance(result, tuple)
    if not one_each or len(source or ()) != 3 or None in (source or ())[1:]:
        raise ModelError(
            "Export takes a Functional or Sequential Keras model with one input of a fixed "
            f"(time, channels) shape and one output. Received: {type(model).__name__} with "
            f"input {source} and output {result}"
        )


def _as_windows(name: str, values: Windows | ArrayLike, shape: tuple[int, int]) -> Array:
    rule = f"`{name}` must be an array of shape (n, {shape[0]}, {shape[1]})"
    try:
        x = values.x if isinstance(values, Windows) else np.asarray(values, np.float32)
    except (TypeError, ValueError) as error:
        raise DataError(f"{rule}. Received: {type(values).__name__}") from error
    if x.shape[1:] != shape or not len(x):
        raise DataError(f"{rule}. Received: {x.shape}")
    if not all(np.isfinite(x[rows]).all() for rows in chunks(x)):
        raise DataError(f"`{name}` has NaN or infinite values. Fill or drop them.")
    return x


def _sample(x: Array, count: int) -> Array:
    """Windows from all over `x`, which is often sorted by person and class."""
    return np.asarray(x[np.linspace(0, len(x) - 1, min(count, len(x))).astype(np.int64)])


def _plausible_windows(model: keras.Model) -> Array:
    x = np.random.default_rng(0).standard_normal((16, *model.input_shape[1:]), np.float32)
    layer = find_standardize(model)
    if layer is None or layer.mean.shape[0] != x.shape[-1]:
        return x
    return x * np.sqrt(layer.variance.numpy()) + layer.mean.numpy()


def _adapting(adapter: platforms.Adapter, name: str) -> Part:
    return Part(
        name, RAW, adapter.signal.shape, [SIGNAL], lambda raw: [tf.matmul(raw, adapter.matrix)]
    )


def _check_outputs(lite: TFLiteModel, x: Array, actual: list[Array], expected: list[Array]) -> None:
    for given, wanted, tolerance in zip(
        actual, expected, (TOLERANCE, UNKNOWN_TOLERANCE), strict=False
    ):
        if not np.isfinite(given).all():
            raise ModelError(
                "The converted model gives NaN or infinite values. Nothing was written."
            )
        # Logits and features are larger than probabilities, and so is their rounding.
        limit = tolerance * max(1.0, float(np.abs(wanted).max()))
        if lite.metadata["quantize"] is None and (worst := np.abs(given - wanted).max()) > limit:
            raise ModelError(
                f"The converted model differs from Keras by {worst:.2g}, and the limit is "
                f"{limit:.2g}. Look for a layer that is random or unstable in inference. Nothing "
                "was written."
            )
    first, _, again = lite.predict(np.stack([x[0], x[-1] + 1, x[0]]))
    if not (np.array_equal(first, again) and np.array_equal(first, actual[0][0])):
        raise ModelError(
            "The converted model answers the same window in two ways, so it keeps state or is "
            "random. Replace the layer that does. Nothing was written."
        )


def _write(
    content: bytes, path: PathLike, x: Array, expected: list[Array]
) -> tuple[TFLiteModel, list[Array]]:
    """Writes the file if it passes the checks, and returns it with its outputs for `x`."""
    with whole_file(path) as temporary:
        temporary.write_bytes(content)
        try:
            lite = TFLiteModel(temporary)
            output, unknown = lite.answer(x)
        except (HarzooError, RuntimeError) as error:
            cause = conversion.reason(str(error.__cause__ or error))
            raise ModelError(
                f"The model converts, but LiteRT cannot run it: {cause}. Nothing was written."
            ) from error
        actual = [output, unknown[:, None]]
        _check_outputs(lite, x, actual, expected)
    return lite, actual


def _warn_of_disagreement(result: ExportResult, name: str) -> None:
    shares = {
        "names the same class as Keras": result.agreement,
        "agrees with Keras about unknown": result.unknown_agreement,
    }
    for what, share in shares.items():
        if share is not None and share < LOW_AGREEMENT:
            warnings.warn(
                f"In {result.quantize}, {name} {what} on only {share:.0%} of "
                f"{result.checked_windows} windows. A milder quantisation will stay closer.",
                QuantizationWarning,
                stacklevel=3,
            )


def export_tflite(
    model: keras.Model,
    path: PathLike,
    *,
    windows: Windows | ArrayLike | None = None,
    quantize: str | None = None,
    held_out: Windows | None = None,
    metadata: Mapping[str, Any] | None = None,
    platform: str | None = None,
    signal: SignalDescription | None = None,
    recipe: Recipe | None = None,
    unknown: bool = True,
) -> ExportResult:
    """Writes a `.tflite` file that stands alone: raw units in, probabilities out.

    The file uses built-in operators only, takes one float32 window `(1, time, channels)` a call
    and carries the model's signal description. It is written only if it keeps no state between
    calls and, unless quantised, matches Keras to 1e-4.

    Args:
        model: Any model of harzoo's, or your own with one input and one output.
        path: The file to write or replace.
        windows: Training windows `(n, time, channels)`. They calibrate int8, serve for the checks,
            and let `predict` warn of unfamiliar input. Without them the checks use random ones.
        quantize: `"float16"` (half the size), `"dynamic"` (int8 weights) or `"int8"` (int8 weights
            and activations; not for recurrent models). Input and output stay float32.
        held_out: Labelled windows on which to compare accuracy. They change nothing in the file.
        metadata: More entries to embed, as JSON.
        platform: `"android"`, `"ios"` or `"web"`: the file takes that platform's raw values, and
            converts them inside. `windows` and `held_out` stay in the model's own terms.
        signal: Describes the model's input, if its own description lacks units or signs.
        recipe: The one that trained the model. int8 is calibrated on windows turned as it says.
        unknown: Whether a model that can say unknown gets that second output.

    Returns:
        The file's size and latency, and how well it agrees with Keras.

    >>> export_tflite(model, "gym.tflite", windows=train, quantize="int8")  # doctest: +SKIP
    """
    check_mode(quantize)
    require_tensorflow()
    _check_model(model)
    signal = signal or signal_of(model)
    if signal.shape != model.input_shape[1:]:
        raise ModelError(
            f"The model takes windows of shape {model.input_shape[1:]}, but its description "
            f"says {signal.shape}. Give Standardize the description of the model's input."
        )
    if windows is None and quantize == "int8":
        raise OptionError("int8 is calibrated on real data. Pass training windows as `windows`.")
    if held_out is not None and not isinstance(held_out, Windows):
        raise OptionError(
            f"`held_out` must be Windows, with their labels. Received: {type(held_out).__name__}"
        )
    x = (
        _plausible_windows(model)
        if windows is None
        else _as_windows("windows", windows, signal.shape)
    )
    if held_out is None:
        checked = _sample(x, _CHECKED_QUANTISED if quantize else _CHECKED_FLOAT)
    else:
        checked = _as_windows("held_out", held_out, signal.shape)
    extra, fed = dict(metadata or {}), checked
    adapter = None if platform is None else platforms.adapter(signal, platform)
    recipe = recipe or Recipe()
    rotation = _ANY_WAY_UP if recipe.any_way_up else recipe.rotation
    if adapter:
        fed = adapter.to_raw(checked)
        checked = fed @ adapter.matrix
        # A profile is of the file's input, and gravity that the model never saw has none.
        extra.pop("profile", None)
        if windows is not None and adapter.only_rescales:
            raw = adapter.to_raw(_sample(x, MAX_WINDOWS))
            extra["profile"] = profile(raw, adapter.signal, rotation)
    elif windows is not None and "profile" not in extra:
        extra["profile"] = profile(x, signal, rotation)

    detector = detector_of(model) if unknown else None
    with conversion.portable(model):
        expected = [conversion.whole(model).run(checked)]
        expected += [detector.scores(checked)[:, None]] if detector else []
        if not np.isfinite(expected[0]).all():
            raise ModelError(
                f"{model.name} gives NaN or infinite values, so its training diverged. "
                "Train it again with a lower learning rate."
            )
        pieces = [conversion.convert(_adapting(adapter, model.name))] if adapter else []
        if quantize is None:
            pieces.append(conversion.convert(conversion.whole(model, detector)))
        else:
            seen = quantization.rotated(_sample(x, _CALIBRATED), signal, recipe)
            pieces += quantization.quantize(model, detector, quantize, seen)
    sums_to_one = expected[0].min() >= 0 and np.allclose(expected[0].sum(-1), 1, atol=1e-3)
    output = "probabilities" if sums_to_one else "values"
    own = {
        FORMAT_KEY: METADATA_FORMAT,
        "model": model.name,
        "quantize": quantize,
        "platform": platform,
        "output": output,
        "signal": (adapter.signal if adapter else signal).to_dict(),
    }
    outputs = {OUTPUT: output} | ({UNKNOWN: "unknown"} if detector else {})
    # Twice, so that these entries come first and cannot be replaced.
    content = flatbuffer.assemble(pieces, outputs, {**own, **extra, **own})
    lite, actual = _write(content, path, fed, expected)

    def accuracy(outputs: Array) -> float | None:
        return None if held_out is None else float(np.mean(outputs.argmax(-1) == held_out.y))

    unknowns = [answers[-1] >= UNKNOWN_FROM for answers in (actual, expected)]
    result = ExportResult(
        path=Path(path),
        quantize=quantize,
        size_bytes=len(content),
        latency_ms=lite.latency_ms(fed[0], seconds=0.03),
        max_difference=float(np.abs(actual[0] - expected[0]).max()),
        agreement=float(np.mean(actual[0].argmax(-1) == expected[0].argmax(-1))),
        checked_windows=len(checked),
        accuracy=accuracy(actual[0]),
        keras_accuracy=accuracy(expected[0]),
        unknown_agreement=float(np.mean(np.equal(*unknowns))) if detector else None,
        platform=platform,
        signal=lite.signal,
        min_runtime_version=lite.metadata[flatbuffer.RUNTIME_KEY],
    )
    if quantize and (windows is not None or held_out is not None):
        _warn_of_disagreement(result, model.name)
    return result
