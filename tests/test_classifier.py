import pickle
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import softmax
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.estimator_checks import check_estimator

import harzoo
from harzoo import HARClassifier
from harzoo.applications import Recipe
from harzoo.errors import DataError, OptionError
from tests.synthetic import TINY, many_trials

WINDOWS = many_trials()
NAMES = np.array(["walk", "jog", "run"])[WINDOWS.y]
QUICK = Recipe(epochs=8, learning_rate=0.02, batch_size=32)


@pytest.fixture(scope="module")
def fitted():
    return HARClassifier(TINY, recipe=QUICK).fit(WINDOWS[WINDOWS.subject != "p1"])


def test_it_learns_windows_and_survives_a_pickle(fitted):
    test = WINDOWS[WINDOWS.subject == "p1"]
    assert fitted.score(test) == np.mean(fitted.predict(test) == test.y) > 0.9
    assert (fitted.signal_, len(fitted.history_["loss"])) == (WINDOWS.signal, 8)
    again = pickle.loads(pickle.dumps(fitted))
    np.testing.assert_allclose(again.predict_proba(test.x), fitted.predict_proba(test), atol=1e-6)
    with pytest.raises(NotFittedError):
        clone(fitted).predict(test)


def test_transform_gives_what_the_last_layer_is_given(fitted):
    kernel, bias = fitted.model_.layers[-1].get_weights()
    logits = fitted.transform(WINDOWS) @ kernel + bias
    np.testing.assert_allclose(softmax(logits, axis=1), fitted.predict_proba(WINDOWS), atol=1e-5)


def test_other_windows_are_matched_by_their_channels_units_and_class_names(fitted):
    names = np.array(WINDOWS.signal.class_names)
    other = harzoo.Windows.from_arrays(
        np.c_[np.radians(WINDOWS.x[..., 3:]), WINDOWS.x[..., :3] * 1000],
        names[WINDOWS.y],
        channels=["gyro", "acc"],
        units="acc=mg,gyro=rad/s",
        class_names=names[::-1],
    )
    assert fitted.score(other) == fitted.score(other, other.y) == fitted.score(WINDOWS)
    assert np.mean(fitted.predict(other) == other.y) == fitted.score(WINDOWS)
    renamed = replace(other.signal, class_names=("new", "class1", "class0"))
    with pytest.warns(UserWarning, match="count as errors: 'new'"):
        assert fitted.score(replace(other, signal=renamed)) < 0.67
    with pytest.raises(DataError, match=r"recordings\.windows"):
        fitted.predict(harzoo.Recordings.from_arrays(WINDOWS.x[0], rate=50))
    with pytest.raises(DataError, match="takes windows of"):
        fitted.predict(WINDOWS.x[..., :3])
    with pytest.raises(DataError, match="no label"):
        clone(fitted).fit(replace(WINDOWS, y=np.full(len(WINDOWS), -1)))


@pytest.mark.slow
def test_it_composes_with_scikit_learn():
    classifier, folds = HARClassifier("mlp:units=8", recipe=QUICK, epochs=1), GroupKFold(2)
    pipeline = make_pipeline(FunctionTransformer(np.negative), classifier)
    grid = {"harclassifier__random_state": [0, 1]}
    search = GridSearchCV(pipeline, grid, cv=folds, error_score="raise")
    assert set(search.fit(WINDOWS.x, NAMES, groups=WINDOWS.subject).predict(WINDOWS.x)) <= set(
        NAMES
    )
    described = clone(classifier).set_params(signal=WINDOWS.signal)
    scores = [
        cross_val_score(each, x, WINDOWS.y, groups=WINDOWS.subject, cv=folds, error_score="raise")
        for each, x in ((classifier, WINDOWS), (described, WINDOWS.x))
    ]
    np.testing.assert_array_equal(*scores)


def test_numbered_labels_are_answered_as_given_and_outlast_a_failed_refit():
    windows = harzoo.Windows.from_arrays(WINDOWS.x + 3 * WINDOWS.y[:, None, None], WINDOWS.y + 1)
    classifier = HARClassifier("mlp:units=32,jit_compile=false", recipe=QUICK).fit(windows)
    with pytest.raises(DataError, match="at least 2 classes"):
        classifier.fit(windows.x, ["only"] * len(windows))
    assert classifier.classes_.tolist() == [1, 2, 3]
    accuracy = np.mean(classifier.predict(windows) == WINDOWS.y + 1)
    assert classifier.score(windows) == classifier.score(windows.x, WINDOWS.y + 1) == accuracy > 0.9
    assert classifier.score(windows, windows.y) == accuracy


def test_it_is_not_scored_on_what_its_starting_weights_have_seen(fitted):
    new, seen = (WINDOWS[WINDOWS.subject == name] for name in ("p1", "p2"))
    tuned = HARClassifier(TINY, recipe=QUICK, epochs=1, weights=fitted).fit(new)
    for arguments in ([seen], [seen.x, seen.y]):
        with pytest.raises(DataError, match="leaky"):
            tuned.score(*arguments)
    with pytest.warns(UserWarning, match=r"\(p2\), so a score on them would be leaky"):
        tuned.predict(seen)
    assert tuned.score(new) > 0.5


def test_a_built_model_is_refused_with_advice(fitted):
    with pytest.raises(OptionError, match="Pass a function"):
        HARClassifier(fitted.model_).fit(WINDOWS)


def linear(input_shape, classes):
    import keras

    layers = [keras.Input(input_shape), keras.layers.Flatten(), keras.layers.Dense(classes)]
    return keras.Sequential(layers)


class OnTables(HARClassifier):
    """The checks bring tables, whose rows become windows of one channel."""

    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = True
        return tags

    def _validate(self, *arrays, reset):
        found = super()._validate(*arrays, reset=reset)
        return (np.atleast_3d(found[0]), found[1]) if reset else np.atleast_3d(found)


@pytest.mark.slow
def test_scikit_learns_own_checks():
    estimator = OnTables(linear, recipe=Recipe(epochs=10, learning_rate=0.2))
    outcomes = Counter(each["status"] for each in check_estimator(estimator, on_skip=None))
    assert outcomes["passed"] > 40 and outcomes["skipped"] <= 1
