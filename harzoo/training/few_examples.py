"""Learning new classes with the encoder of the preset `everyday`.

`choose_start` decides whether a training does so, and needs TensorFlow only for given weights.
"""

from __future__ import annotations

import json
import math
import zipfile
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from harzoo.applications.everyday import (
    EVERYDAY,
    FEATURE_SCALING,
    FEATURES,
    build_on_encoder,
    everyday_entry,
)
from harzoo.applications.presets import preset_folder
from harzoo.applications.recipe import Recipe
from harzoo.applications.registry import CLASSIFIER, model_entry
from harzoo.applications.trained import Trained, as_model
from harzoo.data.lineage import Lineage
from harzoo.data.signal import ACCELEROMETER
from harzoo.data.splits import is_from_recorder
from harzoo.data.windows import Windows
from harzoo.lazy import keras
from harzoo.seeding import seeded
from harzoo.training.devices import grow_gpu_memory, require_tensorflow
from harzoo.training.spec import ModelSpec

if TYPE_CHECKING:
    from harzoo.training.fit import Fitted, Fitter

# In windows a class. By 30, a network from nothing has drawn level with the frozen encoder, so the
# default stops short of that. 30 s of an activity in the default windows makes 22.
_MOST_FROZEN, _MOST_BY_DEFAULT = 30, 24
_LOWEST_RATE = 15.0
# The classifier is fitted on about this many augmented windows.
_COPIES, _FEWEST_COPIES, _MOST_COPIES = 10, 600, 2000
# The typical lead of the right class's logit, which makes the probabilities about as sure as the
# answers are right.
_MARGIN = 4.0


def _count_per_class(windows: Windows) -> float:
    return len(windows) / len(np.unique(windows.y))


def _is_known_to_preset(windows: Windows) -> bool:
    """A few scattered windows may slip past the lineage, but they keep their dataset's classes."""
    folder = preset_folder(EVERYDAY)
    config = json.loads((folder / "config.json").read_text("utf-8"))
    if list(windows.signal.class_names) in config["source_classes"]:
        return True
    with zipfile.ZipFile(folder / "model.keras") as archive:
        (name,) = (name for name in archive.namelist() if name.endswith("lineage.npz"))
        return bool(Lineage.from_bytes(archive.read(name)).find_seen(windows))


def _suits_everyday(train: Windows, everything: Windows) -> bool:
    """Whether this is data of the kind on which it measured better, and new to it."""
    from harzoo.applications.fitting.orientation import goes_any_way_up

    signal = train.signal
    firsts = (signal.channels[triple[0]] for found in signal.triples().values() for triple in found)
    if not any(channel.sensor == ACCELEROMETER and channel.unit for channel in firsts):
        return False
    if (signal.rate or 0) < _LOWEST_RATE or _count_per_class(train) > _MOST_BY_DEFAULT:
        return False
    # Few examples do not teach a linear classifier that a phone may be any way up.
    if is_from_recorder(train) and goes_any_way_up(train):
        return False
    return not _is_known_to_preset(everything)


def _is_built_on_everyday(weights: Trained) -> bool:
    if str(weights).endswith(".weights.h5"):
        return False
    require_tensorflow()
    grow_gpu_memory()
    return bool(as_model(weights).name == EVERYDAY)


def choose_start(
    spec: ModelSpec,
    weights: Trained | None,
    windows: Windows,
    rows: NDArray[np.int64] | None = None,
    *,
    is_named: bool,
) -> tuple[ModelSpec, Trained | None]:
    """The model to train and the weights to start from: those given, or else `everyday`'s.

    Args:
        spec: The default model, unless `is_named`, with the user's training options.
        windows: All the data, of which `rows` train.
        is_named: Whether the user named the model. It then starts from nothing by default.
    """
    default = model_entry("compact_har")
    if spec.name != default.name or spec.options:
        return (spec if weights is None else spec.sized_for(weights, windows)), weights
    train = windows if rows is None else windows.take(rows)
    if weights is None:
        if is_named or spec.recipe != default.recipe or not _suits_everyday(train, windows):
            return spec, None
    elif not _is_built_on_everyday(weights):
        return spec, weights
    entry = everyday_entry()
    if spec.entry.recipe != default.recipe:
        entry = replace(entry, recipe=spec.entry.recipe)
    return ModelSpec(entry, spec.settings), EVERYDAY if weights is None else weights


def _is_frozen(spec: ModelSpec, windows: Windows) -> bool:
    """Whether only the classifier learns. With many examples or given epochs, the encoder does."""
    if spec.name != EVERYDAY or "epochs" in spec.settings:
        return False
    return _count_per_class(windows) <= _MOST_FROZEN


def settle_recipe(spec: ModelSpec, windows: Windows) -> ModelSpec:
    """Leaves out the harsh augmentations if only a linear classifier will learn from them."""
    if not _is_frozen(spec, windows):
        return spec
    mild = replace(
        spec.entry.recipe,
        auto_rotation=is_from_recorder(windows),
        device_swap=0.0,
        device_dropout=0.0,
    )
    return replace(spec, entry=replace(spec.entry, recipe=mild))


def fit_discriminant(
    features: NDArray[np.float64], y: NDArray[np.int64], classes: int, examples: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The kernel and bias of linear discriminant analysis, for features of unit variance.

    The covariance is shrunk towards a sphere, the more so the fewer `examples` the features' rows
    were made from. Classes count alike, and one without examples is never the answer.
    """
    counts = np.bincount(y, minlength=classes)
    is_label = np.eye(classes, dtype=bool)[y]
    means = is_label.T @ features / counts.clip(1)[:, None]
    residuals = (features - means[y]) / math.sqrt(len(y))
    ridge = (np.square(residuals).sum() + 1e-3) / (12 * examples)
    # By Woodbury's identity, the system to solve does not grow with the number of sensors.
    gram = residuals @ residuals.T + ridge * np.eye(len(y))
    kernel = (means.T - residuals.T @ np.linalg.solve(gram, residuals @ means.T)) / ridge
    bias = -np.sum(means.T * kernel, 0) / 2

    logits = features @ kernel + bias
    rivals = np.where(is_label | (counts == 0), -np.inf, logits).max(1)
    scale = _MARGIN / np.median(logits[is_label] - rivals).clip(_MARGIN, 1e30)
    return scale * kernel, np.where(counts > 0, scale * bias, scale * logits.min() - 30)


def _fit_classifier(model: keras.Model, windows: Windows, recipe: Recipe, seed: int) -> None:
    """Fits the scalings and the classifier to augmented copies of the windows."""
    from harzoo.applications.fitting.batches import Augmenter
    from harzoo.training.prediction import predictor

    random = np.random.default_rng(seed)
    labels = np.unique(windows.y)
    copies = np.clip(_COPIES * len(windows), _FEWEST_COPIES, _MOST_COPIES) / len(labels)
    by_class = (random.permutation(np.flatnonzero(windows.y == label)) for label in labels)
    rows = np.concatenate([np.resize(own, math.ceil(copies)) for own in by_class])
    x = Augmenter(windows, recipe).draw(rows, random)
    model.get_layer("standardize").adapt(x)

    features = predictor(keras.Model(model.input, model.get_layer(FEATURES).output))(x)
    scaling, mean, variance = model.get_layer(FEATURE_SCALING), features.mean(0), features.var(0)
    scaling.set_weights([mean, variance])
    scaled = (features - mean) / np.sqrt(variance + scaling.epsilon, dtype=np.float64)
    classes, examples = model.output_shape[-1], len(np.unique(rows))
    weights = fit_discriminant(scaled, windows.y[rows], classes, examples)
    model.get_layer(CLASSIFIER).set_weights(weights)


def fit_on_encoder(
    spec: ModelSpec,
    windows: Windows,
    *,
    weights: Trained,
    seed: int = 0,
    fitter: Fitter | None = None,
    **options: Any,
) -> Fitted:
    """Fine-tunes the encoder of `weights`, unless it is frozen, and fits a classifier on it.

    `options` are those of `Fitter.fit`.
    """
    from harzoo.applications.fitting.orientation import choose_rotation
    from harzoo.applications.lineage import lineage_of, set_lineage
    from harzoo.training.fit import Fitted, Fitter

    source, signal = as_model(weights), windows.signal
    shape = signal.shape, len(signal.class_names)
    model = seeded(lambda: build_on_encoder(*shape, signal=signal, weights=source), seed)
    if _is_frozen(spec, windows):
        everything, choice = np.arange(len(windows)), choose_rotation(spec.recipe, windows)
        fitted = Fitted(model, {}, everything, everything[:0], choice)
    else:
        # Beside the statistics, which fit the training people at once, the encoder learns little.
        first, classifier = model.get_layer("standardize"), model.get_layer(CLASSIFIER)
        first.adapt(windows.x)
        for variable in (first.statistic_gain, classifier.kernel):
            variable.assign(np.zeros(variable.shape))
        fitted = (fitter or Fitter.shared()).fit(spec, windows, seed=seed, weights=model, **options)
    _fit_classifier(fitted.model, windows.take(fitted.train), fitted.choice.recipe, seed)
    set_lineage(fitted.model, lineage_of(source) | Lineage.of(windows))
    return fitted
