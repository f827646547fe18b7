"""Any model and recipe as a scikit-learn estimator."""

import sys
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags, check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from harzoo.applications.assembly import Signal, described
from harzoo.applications.recipe import Recipe
from harzoo.applications.trained import Trained
from harzoo.data.arrays import index_labels, to_text_column
from harzoo.data.conforming import conform_channels
from harzoo.data.signal import SignalDescription
from harzoo.data.splits import require_labels
from harzoo.data.windows import LabelledData, Windows
from harzoo.errors import DataError
from harzoo.inference.events import NO_EVENT
from harzoo.seeding import check_seed
from harzoo.training.events.aim import Aim
from harzoo.training.events.reserve import set_aside
from harzoo.training.fit import Fitter
from harzoo.training.metadata import training_metadata
from harzoo.training.ood.fitting import fit_detector
from harzoo.training.ood.storage import set_detector
from harzoo.training.prediction import predictor
from harzoo.training.spec import Model, ModelSpec


def _say(epoch: int, epochs: int, logs: dict[str, float]) -> None:
    scores = ", ".join(f"{name} {value:.3f}" for name, value in logs.items())
    print(f"Epoch {epoch}/{epochs}: {scores}", file=sys.stderr)


class HARClassifier(ClassifierMixin, BaseEstimator):
    """Classifies windows of sensor data, given as `Windows` or an array of (n, time, channels).

    The values are in physical units: the model holds its own input scaling. Overlapping windows
    leak, so cross-validate with `groups` and a splitter such as `GroupKFold`.

    Args:
        model: A name with any options, such as `"danhar:width=0.25"`, or a function
            `(input_shape, classes)` that returns a Keras model.
        recipe: A `Recipe`, or the name of the model to borrow one from. By default the model's
            own, and for a function CompactHAR's.
        epochs: Passes over the data, in place of the recipe's.
        signal: A `SignalDescription` of bare arrays.
        weights: A preset, run or model file to fine-tune.
        unknown: Also fit the out-of-distribution detector, with which `harzoo.predict` and an
            exported file answer "unknown". This class's `predict` always names a class.
        random_state: Of the weights, the batches and the augmentation.
        verbose: Print each epoch's scores to stderr.
        event: A brief class, or several, that a threshold gives and not the highest probability.
            The thresholds are chosen on a quarter of the people, which the model is not fitted on.
        recall: The share of those events to find; by default 0.95.
        false_alarms: The false alarms a day to allow, in place of a recall.

    Attributes:
        model_: The Keras model.
        classes_: The values of `y`, in the order of `predict_proba`'s columns.
        signal_: The channels, rate and class names that it was fitted on.
        history_: The loss and accuracy by epoch.
        thresholds_: Of each `event`, by name.

    >>> x = np.random.default_rng(0).normal(size=(40, 16, 3)) + np.repeat([0, 3], 20)[:, None, None]
    >>> HARClassifier("mlp", epochs=30).fit(x, ["sit"] * 20 + ["run"] * 20).predict(x[:1]).tolist()
    ['sit']
    """

    def __init__(
        self,
        model: Model = "compact_har",
        *,
        recipe: Recipe | str | None = None,
        epochs: int | None = None,
        signal: Signal = None,
        weights: Trained | None = None,
        unknown: bool = False,
        random_state: int | np.random.RandomState | None = 0,
        verbose: bool = False,
        event: str | Sequence[str] = (),
        recall: float | None = None,
        false_alarms: float | None = None,
    ) -> None:
        self.model, self.recipe, self.epochs, self.signal = model, recipe, epochs, signal
        self.weights, self.unknown = weights, unknown
        self.random_state, self.verbose = random_state, verbose
        self.event, self.recall, self.false_alarms = event, recall, false_alarms

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags

    def _validated(self, *arrays: Any, reset: bool) -> Any:
        try:
            return validate_data(self, *arrays, reset=reset, allow_nd=True, dtype=np.float32)
        except ValueError as error:
            raise DataError(str(error)) from error

    def _as_windows(self, X: Any, signal: Signal) -> Windows:
        if isinstance(X, Windows):
            return X
        windows = Windows.from_arrays(X)
        return replace(windows, signal=described(windows.signal.shape, None, signal))

    def _training_windows(self, X: Any, y: Any) -> Windows:
        """Also sets `classes_`."""
        if isinstance(X, Windows) and (y is None or np.array_equal(y, X.y)):
            self._validated(X.x[:1], reset=True)
            self.classes_ = np.arange(len(X.signal.class_names))
            return X
        x, y = self._validated(X.x if isinstance(X, Windows) else X, y, reset=True)
        check_classification_targets(y)
        self.classes_, indices = np.unique(y, return_inverse=True)
        windows = self._as_windows(X if isinstance(X, Windows) else x, self.signal)
        names = tuple(to_text_column("y", self.classes_, len(self.classes_)).tolist())
        given = self.signal
        known = SignalDescription.from_dict(given) if isinstance(given, Mapping) else given
        if known and y.dtype.kind in "iu" and 0 <= y.min() <= y.max() < len(known.class_names):
            names = tuple(known.class_names[index] for index in self.classes_)
        return replace(windows, y=indices, signal=replace(windows.signal, class_names=names))

    def fit(self, X: Any, y: ArrayLike | None = None, groups: ArrayLike | None = None) -> Self:
        """Trains a new model.

        Args:
            X: `Windows`, or an array of (n, time, channels).
            y: A label for each window. `Windows` bring their own.
            groups: Who each window is of. The recipe's choices and early stopping then hold out
                people. `Windows` bring their own.

        Returns:
            This classifier.
        """
        spec = ModelSpec.of(self.model, self.recipe).with_defaults(epochs=self.epochs)
        aim = Aim.of(self.event, self.recall, self.false_alarms)
        seed: Any = self.random_state
        if not isinstance(seed, int | np.integer):
            seed = check_random_state(seed).randint(2**31)
        check_seed(seed)
        windows = self._training_windows(X.windows if isinstance(X, LabelledData) else X, y)
        require_labels(windows)
        if len(np.unique(windows.y)) < 2:
            raise DataError("Training needs windows of at least 2 classes. Received 1 class.")
        if groups is not None:
            windows = replace(windows, subject=to_text_column("groups", groups, len(windows)))
        given, names = windows, windows.signal.class_names
        if aim:
            by_value = {str(value): name for value, name in zip(self.classes_, names, strict=True)}
            aim = replace(
                aim, events=tuple(e if e in names else by_value.get(e, e) for e in aim.events)
            )
            if aim.false_alarms is not None and not windows.signal.rate:
                raise DataError(
                    "False alarms a day need a rate. Give `Windows` or a `signal` with one."
                )
            whole = (
                X.recordings()
                if isinstance(X, LabelledData) and X.recordings and y is None and groups is None
                else ()
            )
            reserve = set_aside(given, np.arange(len(given)), whole, aim.classes(names))
            windows = reserve.training(given)
        on_epoch = _say if self.verbose else None
        fitted = Fitter.shared().fit(
            spec, windows, seed=seed, weights=self.weights, on_epoch=on_epoch
        )
        learnt_from = windows.take(fitted.train) if len(fitted.validation) else windows
        self._recipe = recipe = fitted.choice.recipe
        if self.unknown:
            set_detector(fitted.model, fit_detector(learnt_from, recipe, seed))
        self._metadata = training_metadata(learnt_from, recipe)
        self.model_, self.signal_, self.history_ = fitted.model, windows.signal, fitted.history
        self._predict = predictor(self.model_)
        self._events, self.thresholds_ = None, {}
        if aim:
            self._events, doubts = reserve.thresholds(aim, self._predict)
            stored = self._events.to_metadata(names)
            self._metadata = training_metadata(given.take(reserve.rows), recipe) | stored
            self.thresholds_ = stored["events"]["thresholds"]
            for name, texts in doubts.items():
                for text in texts:
                    warnings.warn(f"{name}: {text}", stacklevel=2)
        return self

    def _best(self, X: Any) -> NDArray[np.intp]:
        probabilities = self.predict_proba(X)
        if not self._events:
            return probabilities.argmax(1)
        hits = self._events.hits(probabilities)
        probabilities[:, list(self._events.thresholds)] = -1
        return np.where(hits == NO_EVENT, probabilities.argmax(1), hits)

    def predict_proba(self, X: Any) -> NDArray[np.float32]:
        """(n, classes) probabilities. `Windows` are converted to the model's channels and units."""
        check_is_fitted(self, "model_")
        X = X.windows if isinstance(X, LabelledData) else X
        if isinstance(X, Windows):
            data = conform_channels(LabelledData("X", X), self.signal_)
            for text in data.warnings:
                warnings.warn(text, stacklevel=2)
            X = data.windows.x
        if (x := self._validated(X, reset=False)).shape[1:] != self.signal_.shape:
            raise DataError(f"The model takes windows of {self.signal_.shape}. Received: {x.shape}")
        return self._predict(x)

    def predict(self, X: Any) -> NDArray[Any]:
        """The likeliest of `classes_` for each window: after a fit on `Windows`, class indices."""
        best = self._best(X)
        return self.classes_[best]

    def score(self, X: Any, y: ArrayLike | None = None, sample_weight: Any = None) -> float:
        """The accuracy. Without `y`, on the labels of `Windows`, which are matched by name."""
        X = X.windows if isinstance(X, LabelledData) else X
        if y is not None:
            return float(super().score(X, y, sample_weight))
        if not isinstance(X, Windows):
            raise DataError("An array has no labels to score by. Give `y`.")
        require_labels(X)
        best = self._best(X)
        true = index_labels(np.array(X.signal.class_names), self.signal_.class_names)[X.y]
        if (true < 0).all():
            raise DataError(f"The model knows none of these labels: {X.signal.class_names}.")
        return float(np.average(best == true, weights=sample_weight))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "_predict"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "model_" in state:
            self._predict = predictor(self.model_)
