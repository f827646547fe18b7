"""Any model and recipe as a scikit-learn estimator."""

import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin
from sklearn.metrics import accuracy_score
from sklearn.utils import Tags, check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from harzoo.applications.assembly import Signal, resolve_signal
from harzoo.applications.lineage import lineage_of
from harzoo.applications.recipe import Recipe
from harzoo.applications.registry import CLASSIFIER
from harzoo.applications.trained import Trained, as_model
from harzoo.data.arrays import are_numbered, index_labels, to_text_column
from harzoo.data.conforming import conform_channels
from harzoo.data.lineage import UNKNOWN, Lineage
from harzoo.data.recordings import Recordings
from harzoo.data.signal import SignalDescription
from harzoo.data.splits import require_labels
from harzoo.data.windows import LabelledData, Windows
from harzoo.data.wording import abbreviate, warn_user
from harzoo.errors import DataError, ModelError
from harzoo.inference.events import NO_EVENT
from harzoo.lazy import keras
from harzoo.seeding import check_seed
from harzoo.training.event_thresholds import Aim
from harzoo.training.few_examples import choose_start
from harzoo.training.pipeline import train_model
from harzoo.training.prediction import predictor
from harzoo.training.spec import Model, ModelSpec


def _print_epoch(epoch: int, epochs: int, logs: dict[str, float]) -> None:
    scores = ", ".join(f"{name} {value:.3f}" for name, value in logs.items())
    print(f"Epoch {epoch}/{epochs}: {scores}", file=sys.stderr)


def _unwrap(X: Any) -> Any:
    if isinstance(X, Recordings):
        raise DataError(
            "HARClassifier takes windows, so give `recordings.windows(...)`. For a timeline, use "
            "`harzoo.predict(classifier, recordings)`."
        )
    return X.windows if isinstance(X, LabelledData) else X


def _has_own_labels(X: Any, y: Any) -> bool:
    return isinstance(X, Windows) and (y is None or np.array_equal(y, X.y))


def _read_lineage(weights: Trained) -> Lineage:
    is_bare = isinstance(weights, str | os.PathLike) and str(weights).endswith(".weights.h5")
    return UNKNOWN if is_bare else lineage_of(as_model(weights))


class HARClassifier(  # type: ignore[call-arg]
    ClassifierMixin, TransformerMixin, BaseEstimator, auto_wrap_output_keys=None
):
    """Classifies windows of sensor data, given as `Windows` or an array of (n, time, channels).

    The values are in physical units: the model holds its own input scaling. Overlapping windows
    leak, so cross-validate with `groups` and a splitter such as `GroupKFold`.

    Args:
        model: A name with any options, such as `"danhar:width=0.25"`, or a function
            `(input_shape, classes)` that returns a Keras model. By default `"compact_har"`, or for
            few examples a classifier on `everyday`'s encoder; `model_.name` says which.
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
        classes_: The values of `y`, in the order of `predict_proba`'s columns. Without `y`, the
            windows' labels if those are numbers, and otherwise indices into their class names.
        signal_: The channels, rate and class names that it was fitted on.
        history_: The loss and accuracy by epoch.
        thresholds_: Of each `event`, by name.

    >>> x = np.random.default_rng(0).normal(size=(40, 16, 3)) + np.repeat([0, 3], 20)[:, None, None]
    >>> HARClassifier("mlp", epochs=30).fit(x, ["sit"] * 20 + ["run"] * 20).predict(x[:1]).tolist()
    ['sit']
    """

    def __init__(
        self,
        model: Model | None = None,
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
        tags.transformer_tags.preserves_dtype = ["float32"]
        return tags

    def _validate(self, *arrays: Any, reset: bool) -> Any:
        try:
            return validate_data(self, *arrays, reset=reset, allow_nd=True, dtype=np.float32)
        except ValueError as error:
            raise DataError(str(error)) from error

    def _to_training_windows(self, X: Any, y: Any) -> Windows:
        """Also sets `classes_`, and notes whether the classes' names are known, and are indexed."""
        if _has_own_labels(X, y):
            self._validate(X.x[:1], reset=True)
            names = X.signal.class_names
            self._knows_names = True
            self._answers_indices = y is not None or not are_numbered(names)
            self.classes_ = np.arange(len(names)) if self._answers_indices else np.array(names, int)
            return X
        x, y = self._validate(X.x if isinstance(X, Windows) else X, y, reset=True)
        check_classification_targets(y)
        self.classes_, indices = np.unique(y, return_inverse=True)
        if isinstance(X, Windows):
            windows = X
        else:
            windows = Windows.from_arrays(x)
            windows = replace(
                windows, signal=resolve_signal(windows.signal.shape, None, self.signal)
            )
        given = self.signal
        signal = SignalDescription.from_dict(given) if isinstance(given, Mapping) else given
        known = signal.class_names if signal else ()
        self._answers_indices = bool(y.dtype.kind in "iu" and 0 <= y.min() <= y.max() < len(known))
        self._knows_names = self._answers_indices
        if self._answers_indices:
            names = tuple(known[index] for index in self.classes_)
        else:
            names = tuple(to_text_column("y", self.classes_, len(self.classes_)).tolist())
        return replace(windows, y=indices, signal=replace(windows.signal, class_names=names))

    def _make_aim(self, signal: SignalDescription) -> Aim | None:
        """An event may be given by its name, or by its value in `classes_`."""
        if not (aim := Aim.of(self.event, self.recall, self.false_alarms)):
            return None
        if aim.false_alarms is not None and not signal.rate:
            raise DataError(
                "False alarms a day need a rate. Give `Windows` or a `signal` with one."
            )
        names = dict(zip(map(str, self.classes_), signal.class_names, strict=True))
        names |= {name: name for name in signal.class_names}
        return replace(aim, events=tuple(names.get(event, event) for event in aim.events))

    def fit(self, X: Any, y: ArrayLike | None = None, groups: ArrayLike | None = None) -> Self:
        """Trains a new model. If that fails, the classifier stays as it was.

        Args:
            X: `Windows`, or an array of (n, time, channels).
            y: A label for each window. `Windows` bring their own.
            groups: Who each window is of. The recipe's choices and early stopping then hold out
                people. `Windows` bring their own.

        Returns:
            This classifier.
        """
        before = dict(vars(self))
        try:
            self._fit(X, y, groups)
        except BaseException:
            self.__dict__ = before
            raise
        return self

    def _fit(self, X: Any, y: ArrayLike | None, groups: ArrayLike | None) -> None:
        model = "compact_har" if self.model is None else self.model
        spec = ModelSpec.of(model, self.recipe).with_defaults(epochs=self.epochs)
        seed: Any = self.random_state
        if not isinstance(seed, int | np.integer):
            seed = check_random_state(seed).randint(2**31)
        check_seed(seed)
        windows = self._to_training_windows(_unwrap(X), y)
        require_labels(windows)
        if len(np.unique(windows.y)) < 2:
            raise DataError("Training needs windows of at least 2 classes. Received 1 class.")
        if groups is not None:
            windows = replace(windows, subject=to_text_column("groups", groups, len(windows)))
        aim = self._make_aim(windows.signal)
        is_named = self.model is not None or bool(aim)
        spec, weights = choose_start(spec, self.weights, windows, is_named=is_named)
        # Whole recordings show the events, as long as their labels and people are the windows'.
        is_unchanged = isinstance(X, LabelledData) and y is None and groups is None
        trained = train_model(
            spec,
            windows,
            seed=seed,
            weights=weights,
            unknown=self.unknown,
            aim=aim,
            recordings=X.recordings() if aim and is_unchanged and X.recordings else (),
            on_epoch=_print_epoch if self.verbose else None,
        )
        self.model_, self.signal_ = trained.model, windows.signal
        self.history_, self.thresholds_ = trained.network.history, {}
        self._recipe = trained.recipe
        self._predict, self._events = predictor(self.model_), None
        self._lineages = None if weights is None else (_read_lineage(weights), Lineage.of(windows))
        if trained.thresholds:
            self._events, doubts = trained.thresholds
            names, thresholds = self.signal_.class_names, self._events.thresholds
            self.thresholds_ = {names[index]: value for index, value in thresholds.items()}
            warn_user(f"{name}: {text}" for name, texts in doubts.items() for text in texts)

    def _to_model_input(self, X: Any) -> NDArray[np.float32]:
        check_is_fitted(self, "model_")
        if isinstance(X := _unwrap(X), Windows):
            data = conform_channels(LabelledData("X", X), self.signal_)
            warn_user(data.warnings)
            X = data.windows.x
        if (x := self._validate(X, reset=False)).shape[1:] != self.signal_.shape:
            raise DataError(f"The model takes windows of {self.signal_.shape}. Received: {x.shape}")
        return x

    def _choose_classes(self, X: Any) -> NDArray[np.intp]:
        """For each window, a column of `predict_proba`."""
        probabilities = self.predict_proba(X)
        if not self._events:
            return probabilities.argmax(1)
        hits = self._events.hits(probabilities)
        probabilities[:, list(self._events.thresholds)] = -1
        return np.where(hits == NO_EVENT, probabilities.argmax(1), hits)

    def _find_leak(self, X: Any) -> tuple[str, bool]:
        """What is to be said of the starting weights and these windows, and whether it is sure."""
        if self._lineages is None:
            return "", False
        if not isinstance(X, Windows):
            X = replace(Windows.from_arrays(X), signal=self.signal_)
        start, fitted = self._lineages
        # A score on the windows that `fit` was given is knowingly a training score.
        if seen := set(start.find_seen(X)) - set(fitted.find_seen(X)):
            who = f" ({abbreviate(sorted(seen))})" if any(seen) else ""
            return f"The starting weights were fitted on these recordings{who}", True
        if not (start.is_complete and start.can_recognise(X)):
            return "Nothing shows whether the starting weights have seen these windows", False
        return "", False

    def predict_proba(self, X: Any) -> NDArray[np.float32]:
        """(n, classes) probabilities. `Windows` are converted to the model's channels and units."""
        x = self._to_model_input(X)
        return self._predict(x)

    def transform(self, X: Any) -> NDArray[np.float32]:
        """(n, features): what the model's last layer is given, as from `harzoo.embed`."""
        x = self._to_model_input(X)
        if not isinstance(last := self.model_.get_layer(CLASSIFIER), keras.layers.Dense):
            raise ModelError("`transform` needs a model whose last layer is `Dense`.")
        return predictor(keras.Model(self.model_.input, last.input))(x)

    def predict(self, X: Any) -> NDArray[Any]:
        """The likeliest of `classes_` for each window.

        Where those are indices, they are comparable with `X.y`: `Windows` that list their classes
        in another order are answered in theirs, and classes that they lack follow at the end.
        """
        X = _unwrap(X)
        columns = self._choose_classes(X)
        leak, is_sure = self._find_leak(X)
        if is_sure:
            warn_user([f"{leak}, so a score on them would be leaky."])
        names = self.signal_.class_names
        if self._answers_indices and isinstance(X, Windows) and {*names} & {*X.signal.class_names}:
            order = tuple(dict.fromkeys((*X.signal.class_names, *names)))
            return index_labels(np.array(names), order)[columns]
        return self.classes_[columns]

    def score(self, X: Any, y: ArrayLike | None = None, sample_weight: Any = None) -> float:
        """The accuracy. The labels of `Windows` are matched by name, also when given as `y`.

        It refuses recordings that the starting `weights` were fitted on.
        """
        X = _unwrap(X)
        if y is None and not isinstance(X, Windows):
            raise DataError("An array has no labels to score by. Give `y`.")
        columns = self._choose_classes(X)
        leak, is_sure = self._find_leak(X)
        if is_sure:
            raise DataError(f"{leak}, so the score would be leaky. Test on other data.")
        if leak:
            warn_user([f"{leak}, so the score may be too high."])
        if y is None or (self._knows_names and _has_own_labels(X, y)):
            require_labels(X)
            true, classes = np.array(X.signal.class_names)[X.y], np.array(self.signal_.class_names)
        else:
            true, classes = np.asarray(y), self.classes_
        unknown = np.setdiff1d(true, classes)
        if len(unknown):
            listed = abbreviate(map(repr, unknown.tolist()), 8)
            if len(unknown) == len(np.unique(true)):
                raise DataError(f"The model knows none of these labels: {listed}.")
            warn_user([f"These labels are not among the model's, and count as errors: {listed}."])
        return float(accuracy_score(true, classes[columns], sample_weight=sample_weight))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "_predict"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "model_" in state:
            self._predict = predictor(self.model_)
