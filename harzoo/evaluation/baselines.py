"""The classical models that a network has to beat, and users' scikit-learn classifiers.

scikit-learn is imported inside the functions, so that listing the baselines does not wait for it.
"""

import math
import warnings
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harzoo.data.storage import chunks
from harzoo.data.windows import Windows
from harzoo.data.wording import abbreviate
from harzoo.errors import HarzooError, ModelError, OptionError
from harzoo.evaluation.forest import FOREST_WINDOWS, Predict, fit_forest, window_features

FOREST = "forest"

BASELINES = {
    FOREST: "A random forest of 300 trees on summary features. Every score stands beside it.",
    "svm": "A support vector machine with an RBF kernel, on the forest's features.",
    "spectra_forest": "The AttnSense report's forest: 100 trees on a window's flattened spectra.",
    "spectra_svm": "The AttnSense report's SVM, on the same spectra.",
    "arena_forest": "WHAR Arena's forest: 100 shallow trees on nine statistics of each channel.",
    "ensemble": "A soft vote of a decision tree, an MLP and logistic regression.",
    "minirocket": "aeon's MiniRocket on standardised channels. Needs the `benchmark` extra.",
    "multirocket": "aeon's MultiRocket on standardised channels. Needs the `benchmark` extra.",
}

_ROCKETS = {"minirocket": "MiniRocketClassifier", "multirocket": "MultiRocketClassifier"}
_ATTNSENSE_FRAME = 25


def check_installed(name: str) -> None:
    if name in _ROCKETS and find_spec("aeon") is None:
        raise OptionError(f"{name} needs aeon. Install harzoo with its `benchmark` extra.")


def is_estimator(model: object) -> bool:
    return (
        hasattr(model, "get_params") and hasattr(model, "predict") and not isinstance(model, type)
    )


def _flatten_spectra(x: NDArray[np.float32], scale: NDArray[np.float32]) -> NDArray[np.float32]:
    """The magnitudes of each channel's spectrum in each of the frames that AttnSense reads."""
    time = x.shape[1]
    length = min(_ATTNSENSE_FRAME, math.ceil(time / 2))
    starts = np.linspace(0, time - length, math.ceil(time / length)).round().astype(np.int64)
    frames = starts[:, None] + np.arange(length)
    spectra = (np.abs(np.fft.rfft(x[rows][:, frames] / scale, axis=2)) for rows in chunks(x))
    return np.concatenate([part.reshape(len(part), -1) for part in spectra], dtype=np.float32)


def _largest_by_sensor(train: Windows) -> NDArray[np.float32]:
    """The AttnSense report divides each sensor by its largest value."""
    largest = np.maximum(train.x.max((0, 1)), -train.x.min((0, 1)))
    for group in map(list, train.signal.sensor_groups().values()):
        largest[group] = largest[group].max() or 1
    return largest


def _arena_features(x: NDArray[np.float32]) -> NDArray[np.float32]:
    """The nine statistics of each channel that WHAR Arena gives its classical models."""
    centre = [x.sum(1), np.median(x, 1), x.mean(1)]
    spread = [x.std(1), x.var(1), np.sqrt(np.square(x).mean(1))]
    return np.hstack([*centre, *spread, x.max(1), np.abs(x).max(1), x.min(1)])


def _build_baseline(name: str, train: Windows, seed: int) -> Any:
    """A scikit-learn pipeline that takes raw windows."""
    from sklearn.ensemble import RandomForestClassifier, VotingClassifier
    from sklearn.linear_model import LogisticRegression
    from sklearn.neural_network import MLPClassifier
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import FunctionTransformer, StandardScaler
    from sklearn.svm import SVC
    from sklearn.tree import DecisionTreeClassifier

    if name == "svm":
        return make_pipeline(FunctionTransformer(window_features), StandardScaler(), SVC())
    if name == "ensemble":
        voters = [
            ("tree", DecisionTreeClassifier(random_state=seed)),
            ("mlp", MLPClassifier(solver="lbfgs", alpha=1e-5, random_state=seed)),
            ("logistic", LogisticRegression()),
        ]
        vote = VotingClassifier(voters, voting="soft")
        return make_pipeline(FunctionTransformer(window_features), StandardScaler(), vote)
    if name in ("spectra_svm", "spectra_forest"):
        spectra = FunctionTransformer(partial(_flatten_spectra, scale=_largest_by_sensor(train)))
        classifier = SVC() if name == "spectra_svm" else RandomForestClassifier(random_state=seed)
        return make_pipeline(spectra, classifier)

    mean, deviation = train.x.mean((0, 1)), np.maximum(train.x.std((0, 1)), 1e-12)
    standardise = FunctionTransformer(lambda x: (x - mean) / deviation)
    if name == "arena_forest":
        forest = RandomForestClassifier(100, max_depth=8, min_samples_leaf=10, random_state=seed)
        return make_pipeline(standardise, FunctionTransformer(_arena_features), forest)

    from aeon.classification import convolution_based

    channels_first = FunctionTransformer(lambda x: x.transpose(0, 2, 1))
    rocket = getattr(convolution_based, _ROCKETS[name])(random_state=seed)
    return make_pipeline(standardise, channels_first, rocket)


def _clone_with_seed(estimator: Any, seed: int) -> Any:
    """Each `random_state` is moved on by the seed, so that seeds show the real spread."""
    from sklearn.base import clone

    states = {
        name: seed + (value or 0)
        for name, value in estimator.get_params().items()
        if name.endswith("random_state") and isinstance(value, int | None)
    }
    copy = clone(estimator)
    copy.set_params(**states)  # That of a FrozenEstimator returns nothing.
    return copy


def _match_classes(model: Any, train: Windows) -> dict[Any, int]:
    """The data's class for each of a classifier's own, which a frozen one learnt elsewhere."""
    names, trained = train.signal.class_names, np.unique(train.y).tolist()
    classes = np.asarray(getattr(model, "classes_", trained)).tolist()
    # A HARClassifier knows the names of its classes even if it was given their indices.
    labels = model.signal_.class_names if hasattr(model, "signal_") else list(map(str, classes))
    has_indices = classes == trained and not hasattr(model, "signal_")
    if set(labels) <= set(names) and not has_indices:
        return dict(zip(classes, map(names.index, labels), strict=True))
    if set(labels) <= set(map(str, range(len(names)))):
        return dict(zip(classes, map(int, labels), strict=True))
    raise ModelError(
        f"{type(model).__name__} answers {abbreviate(labels)}, but the data's classes are "
        f"{abbreviate(names)}. Fit it on those, or rename them with --relabel."
    )


def fit_baseline(
    baseline: Any, train: Windows, seed: int, forest_windows: int = FOREST_WINDOWS
) -> Predict:
    """Fits a baseline, or a user's classifier, and returns its function to class probabilities."""
    from scipy.special import softmax
    from sklearn.exceptions import ConvergenceWarning

    is_named = isinstance(baseline, str)
    if is_named and baseline == FOREST:
        return fit_forest(train, seed, forest_windows)
    model = _build_baseline(baseline, train, seed) if is_named else _clone_with_seed(baseline, seed)
    takes_windows = type(model).__module__ == "harzoo.classifier"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        try:
            model.fit(train if takes_windows else np.asarray(train.x), train.y)
        except (ValueError, TypeError) as error:
            if is_named or isinstance(error, HarzooError):
                raise
            raise ModelError(
                f"{type(model).__name__} cannot be fitted on windows of {train.x.shape}: {error} "
                "If it needs a table, put a FunctionTransformer that makes one before it."
            ) from error

    column_of = _match_classes(model, train)
    columns = list(column_of.values())

    def predict(x: NDArray[np.float32]) -> NDArray[np.float32]:
        x = np.asarray(x)  # The windows may still be on disk.
        probabilities = np.zeros((len(x), len(train.signal.class_names)), np.float32)
        if hasattr(model, "signal_"):  # Given their signal, it converts windows to its own units.
            described = replace(Windows.from_arrays(x), signal=train.signal)
            probabilities[:, columns] = model.predict_proba(described)
        elif hasattr(model, "predict_proba"):
            probabilities[:, columns] = model.predict_proba(x)
        elif is_named:
            margins = model.decision_function(x)
            margins = np.c_[-margins, margins] if margins.ndim == 1 else margins
            probabilities[:, columns] = softmax(margins, axis=1)
        else:
            answers = [column_of[answer] for answer in model.predict(x).tolist()]
            probabilities[np.arange(len(x)), answers] = 1
        return probabilities

    return predict
