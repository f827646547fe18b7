"""Writing a model for a phone, and checking it against Keras."""

import tempfile
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from numpy.typing import ArrayLike

from harzoo.applications.metadata import metadata_of, widest_rotation
from harzoo.applications.recipe import Recipe
from harzoo.applications.weights import fix_window
from harzoo.data.options import count_samples
from harzoo.data.signal import SignalDescription
from harzoo.data.storage import chunks
from harzoo.data.windows import Windows
from harzoo.deploy import conversion, platforms
from harzoo.deploy.child import check_quantization
from harzoo.deploy.conversion import OUTPUT, RAW, SIGNAL, UNKNOWN, Array, Part
from harzoo.deploy.platforms import Adapter
from harzoo.errors import DataError, HarzooError, ModelError, OptionError
from harzoo.files import PathLike, whole_file
from harzoo.inference import flatbuffer
from harzoo.inference.events import NO_EVENT, Events
from harzoo.inference.interpreter import FORMAT_KEY, METADATA_FORMAT, UNKNOWN_FROM, TFLiteModel
from harzoo.inference.shift import MAX_WINDOWS, make_profile
from harzoo.layers.standardize import find_standardize, signal_of
from harzoo.training.detector import Detector, detector_of
from harzoo.training.devices import require_tensorflow

_TOLERANCE, _UNKNOWN_TOLERANCE = 1e-4, 1e-3
_LOW_AGREEMENT = 0.95
_CHECKED_FLOAT, _CHECKED_QUANTISED, _CALIBRATED = 32, 128, 512  # Windows.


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
        event_agreement: For a quantised model of events, whose thresholds are chosen again: of the
            `windows` in which it or Keras finds an event, the fraction in which both do.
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
    event_agreement: float | None = None


def require_fixed_window(model: keras.Model, window: int | str | None) -> keras.Model:
    """The model, or for one of any length a copy that takes this window, as a file must."""
    source, result = getattr(model, "input_shape", None), getattr(model, "output_shape", None)
    has_one_input = isinstance(source, tuple) and len(source) == 3 and source[2] is not None
    if not (has_one_input and isinstance(result, tuple)):
        raise ModelError(
            "Export takes a Functional or Sequential Keras model with one input of the shape "
            f"(time, channels) and one output. Received: {type(model).__name__} with "
            f"input {source} and output {result}"
        )
    if model.input_shape[1] is not None:
        return model
    if window is None:
        raise OptionError(
            f"{model.name} takes windows of any length, and a .tflite file takes one. Export it "
            "with --window (window=); `predict` takes that file."
        )
    return fix_window(model, count_samples("window", window, signal_of(model).rate))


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


def _make_random_windows(model: keras.Model) -> Array:
    x = np.random.default_rng(0).standard_normal((16, *model.input_shape[1:]), np.float32)
    layer = find_standardize(model)
    if layer is None or layer.mean.shape[0] != x.shape[-1]:
        return x
    return x * np.sqrt(layer.variance.numpy()) + layer.mean.numpy()


def _choose_profile(
    stored: Any, x: Array | None, signal: SignalDescription, adapter: Adapter | None, recipe: Recipe
) -> Any:
    """A profile of the file's own input. Gravity that the model never saw has none."""
    if adapter is None:
        return stored if stored or x is None else make_profile(x, signal, widest_rotation(recipe))
    if x is None or not adapter.only_rescales:
        return None
    raw = adapter.to_raw(_sample(x, MAX_WINDOWS))
    return make_profile(raw, adapter.signal, widest_rotation(recipe))


def _convert(
    model: keras.Model,
    detector: Detector | None,
    adapter: Adapter | None,
    quantize: str | None,
    calibration: Array,
) -> list[flatbuffer.Subgraph]:
    pieces = []
    if adapter:
        shape, matrix = adapter.signal.shape, adapter.matrix
        adapt = Part(model.name, RAW, shape, [SIGNAL], lambda raw: [tf.matmul(raw, matrix)])
        pieces.append(conversion.convert(adapt))
    if quantize is None:
        return [*pieces, conversion.convert(conversion.whole_model(model, detector))]
    return pieces + conversion.quantize(model, detector, quantize, calibration)


def _choose_thresholds_again(
    events: Events, model: keras.Model, content: bytes, x: Array, adapter: Adapter | None
) -> tuple[Events, float]:
    """Rounding moves probabilities, so find the thresholds at which the file hits as Keras does."""
    with conversion.computing_as_on_phone(model):
        before = conversion.whole_model(model).run(x)
    with tempfile.TemporaryDirectory(prefix="harzoo-") as folder:
        (path := Path(folder, "draft.tflite")).write_bytes(content)
        lite = TFLiteModel(path)
    batches = (adapter.to_raw(x[rows]) if adapter else x[rows] for rows in chunks(x))
    after = np.concatenate([lite.predict(batch) for batch in batches])
    chosen = events.carry_over(before, after, lite.signal.class_names)
    old, new = events.hits(before), chosen.hits(after)
    return chosen, float(np.mean((old == new)[(old != NO_EVENT) | (new != NO_EVENT)]))


def _check_outputs(lite: TFLiteModel, x: Array, actual: list[Array], expected: list[Array]) -> None:
    for given, wanted, tolerance in zip(
        actual, expected, (_TOLERANCE, _UNKNOWN_TOLERANCE), strict=False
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


def _write_checked(
    content: bytes, path: PathLike, x: Array, expected: list[Array]
) -> tuple[TFLiteModel, list[Array]]:
    """Writes the file if it passes the checks, and returns it with its outputs for `x`."""
    with whole_file(path) as temporary:
        temporary.write_bytes(content)
        try:
            lite = TFLiteModel(temporary)
            output, unknown = lite.answer(x)
        except (HarzooError, RuntimeError) as error:
            cause = conversion.extract_reason(str(error.__cause__ or error))
            raise ModelError(
                f"The model converts, but LiteRT cannot run it: {cause}. Nothing was written."
            ) from error
        actual = [output, unknown[:, None]]
        _check_outputs(lite, x, actual, expected)
    return lite, actual


def _warn_of_disagreement(result: ExportResult, name: str) -> None:
    checked = f"{result.checked_windows} windows"
    for share, claim, among in (
        (result.agreement, "names the same class as Keras", checked),
        (result.unknown_agreement, "agrees with Keras about unknown", checked),
        (result.event_agreement, "finds the same event as Keras", "the windows with one"),
    ):
        if share is not None and share < _LOW_AGREEMENT:
            warnings.warn(
                f"In {result.quantize}, {name} {claim} on only {share:.0%} of {among}. A milder "
                "quantisation will stay closer.",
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
    window: int | None = None,
) -> ExportResult:
    """Writes a `.tflite` file that stands alone: raw units in, probabilities out.

    The file uses built-in operators only, takes one float32 window `(1, time, channels)` a call
    and carries the model's signal description and thresholds. It is written only if it keeps no
    state between calls and, unless quantised, matches Keras to 1e-4.

    Args:
        model: Any model of harzoo's, or your own with one input and one output.
        path: The file to write or replace.
        windows: Training windows `(n, time, channels)`. They calibrate int8 and a quantised
            model's thresholds, and serve for the checks, which otherwise use random ones.
        quantize: `"float16"` (half the size), `"dynamic"` (int8 weights) or `"int8"` (int8 weights
            and activations; not for recurrent models). Input and output stay float32.
        held_out: Labelled windows on which to compare accuracy. They change nothing in the file.
        metadata: More entries to embed, as JSON.
        platform: `"android"`, `"ios"` or `"web"`: the file takes that platform's raw values, and
            converts them inside. `windows` and `held_out` stay in the model's own terms.
        signal: Describes the model's input, if its own description lacks units or signs.
        recipe: The one that trained the model. int8 is calibrated on windows turned as it says.
        unknown: Whether a model that can say unknown gets that second output.
        window: Samples in a window, for a model of any length. By default those of `windows`.

    Returns:
        The file's size and latency, and how well it agrees with Keras.

    >>> windows = harzoo.load_data("watch").windows
    >>> model = harzoo.applications.CompactHAR(signal=windows, weights="watch_shoulder")
    >>> result = export_tflite(model, "small.tflite", windows=windows, quantize="int8")
    >>> result.size_bytes < 100_000
    True
    """
    check_quantization(quantize)
    require_tensorflow()
    shape: tuple[int, ...] = getattr(windows, "shape", ())
    if window is None and len(shape) == 3:
        window = shape[1]
    model = require_fixed_window(model, window)
    signal, recipe = signal or signal_of(model), recipe or Recipe()
    if signal.shape != model.input_shape[1:]:
        raise ModelError(
            f"The model takes windows of shape {model.input_shape[1:]}, but its description "
            f"says {signal.shape}. Give Standardize the description of the model's input."
        )
    entries = {**metadata_of(model), **(metadata or {})}
    events = Events.from_metadata(entries, signal.class_names) if quantize else None
    if windows is None and quantize == "int8":
        raise OptionError("int8 is calibrated on real data. Pass training windows as `windows`.")
    if windows is None and events:
        raise OptionError(
            "Quantising moves the thresholds for events, so they are chosen again on real data. "
            "Give data with such events: DATA, or `windows` to `export_tflite`."
        )
    if held_out is not None and not isinstance(held_out, Windows):
        raise OptionError(
            f"`held_out` must be Windows, with their labels. Received: {type(held_out).__name__}"
        )
    real = None if windows is None else _as_windows("windows", windows, signal.shape)
    x = _make_random_windows(model) if real is None else real
    if held_out is None:
        checked = _sample(x, _CHECKED_QUANTISED if quantize else _CHECKED_FLOAT)
    else:
        checked = np.asarray(_as_windows("held_out", held_out, signal.shape))
    adapter = None if platform is None else platforms.make_adapter(signal, platform)
    fed = checked
    if adapter:
        fed = adapter.to_raw(checked)
        checked = fed @ adapter.matrix
    if profile := _choose_profile(entries.pop("profile", None), real, signal, adapter, recipe):
        entries["profile"] = profile

    detector = detector_of(model) if unknown else None
    with conversion.computing_as_on_phone(model):
        expected = [conversion.whole_model(model).run(checked)]
        if not np.isfinite(expected[0]).all():
            raise ModelError(
                f"{model.name} gives NaN or infinite values, so its training diverged. "
                "Train it again with a lower learning rate."
            )
        if detector:
            expected.append(detector.scores(checked)[:, None])
        calibration = _sample(x, _CALIBRATED)
        if quantize:
            calibration = conversion.rotate_as_in_training(calibration, signal, recipe)
        pieces = _convert(model, detector, adapter, quantize, calibration)
    sums_to_one = expected[0].min() >= 0 and np.allclose(expected[0].sum(-1), 1, atol=1e-3)
    output = "probabilities" if sums_to_one else "values"
    outputs = {OUTPUT: output, UNKNOWN: "unknown"} if detector else {OUTPUT: output}
    header = {
        FORMAT_KEY: METADATA_FORMAT,
        "model": model.name,
        "quantize": quantize,
        "platform": platform,
        "output": output,
        "signal": (adapter.signal if adapter else signal).to_dict(),
    }
    # The header is given twice, so that its entries come first and cannot be replaced.
    entries = {**header, **entries, **header}
    content, event_agreement = flatbuffer.assemble(pieces, outputs, entries), None
    if events:
        events, event_agreement = _choose_thresholds_again(events, model, content, x, adapter)
        entries |= events.to_metadata(signal.class_names)
        content = flatbuffer.assemble(pieces, outputs, entries)
    lite, actual = _write_checked(content, path, fed, expected)

    def accuracy(outputs: Array) -> float | None:
        return None if held_out is None else float(np.mean(outputs.argmax(-1) == held_out.y))

    same_unknown = (actual[-1] >= UNKNOWN_FROM) == (expected[-1] >= UNKNOWN_FROM)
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
        unknown_agreement=float(same_unknown.mean()) if detector else None,
        platform=platform,
        signal=lite.signal,
        min_runtime_version=lite.metadata[flatbuffer.RUNTIME_KEY],
        event_agreement=event_agreement,
    )
    if quantize and (windows is not None or held_out is not None):
        _warn_of_disagreement(result, model.name)
    return result
