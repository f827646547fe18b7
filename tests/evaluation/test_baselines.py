from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.ensemble import RandomForestClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.svm import LinearSVC

from harzoo.errors import ModelError
from harzoo.evaluation.baselines import fit_baseline
from harzoo.evaluation.forest import fit_forest, sample_evenly, window_features
from tests.synthetic import waves

WINDOWS = waves(3, 1)


def test_it_is_scikit_learns_forest_however_little_memory_there_is(monkeypatch):
    noise = np.random.default_rng(0).normal(0, 30, WINDOWS.x.shape).astype(np.float32)
    plain = RandomForestClassifier(300, random_state=3).fit(window_features(WINDOWS.x), WINDOWS.y)
    monkeypatch.setenv("HARZOO_MEMORY_MB", "0.01")
    shown = []
    predict = fit_forest(WINDOWS, 3, 0, shown.append)
    assert 0 < sum(shown) < 100
    for _ in range(2):
        np.testing.assert_allclose(
            predict(noise), plain.predict_proba(window_features(noise)), 1e-6
        )


@given(st.lists(st.integers(0, len(WINDOWS) - 1), min_size=20, max_size=200), st.integers(1, 19))
def test_a_sample_is_even_in_people_and_classes(rows, most):
    windows = WINDOWS[rows]
    chosen = sample_evenly(windows, most, 0)
    had, got = (Counter(zip(w.subject, w.y, strict=True)) for w in (windows, windows[chosen]))
    assert len(set(chosen)) == most
    assert all(got[cell] >= min(count, max(got.values()) - 1) for cell, count in had.items())


def test_features_of_a_ramp():
    ramp = np.arange(16, dtype=np.float32)
    features = window_features(np.stack([ramp, -ramp], 1)[None])[0]
    assert len(features) == 2 * (3 + 7 + 8 + 4) + 2
    np.testing.assert_allclose(features[:6], [7.5, -7.5, ramp.std(), ramp.std(), 1, 1], rtol=1e-6)
    assert features[-2:] == pytest.approx([-1, 0])


@pytest.mark.parametrize("name", ["forest", "svm", "ensemble", "spectra_forest", "spectra_svm"])
def test_baselines_learn_and_keep_the_column_of_a_class_they_never_saw(name):
    train, test = waves(seed=0), waves(seed=1)
    predict = fit_baseline(name, train.take(np.flatnonzero(train.y != 1)), seed=0)
    output = predict(test.x[test.y != 1])
    assert np.mean(output.argmax(1) == test.y[test.y != 1]) > 0.9
    assert not output[:, 1].any()
    np.testing.assert_allclose(output.sum(1), 1, atol=1e-5)


def frozen(classifier, labels):
    """Fitted on the last two of the three classes, under these labels."""
    other = waves(seed=1)
    pipeline = make_pipeline(FunctionTransformer(window_features), classifier)
    rows = other.y > 0
    return FrozenEstimator(pipeline.fit(other.x[rows], np.array(labels)[other.y[rows] - 1]))


@pytest.mark.parametrize("classifier", [RandomForestClassifier(10), LinearSVC()])
@pytest.mark.parametrize("labels", [["class1", "class2"], [1, 2]])
def test_a_frozen_classifier_answers_by_name_or_by_index(classifier, labels):
    test = WINDOWS[WINDOWS.y > 0]
    predict = fit_baseline(frozen(classifier, labels), WINDOWS, seed=0)
    assert np.mean(predict(test.x).argmax(1) == test.y) > 0.9


def test_a_frozen_classifier_of_other_classes_is_refused():
    with pytest.raises(ModelError, match="answers run, walk, but the data's classes are class0"):
        fit_baseline(frozen(LinearSVC(), ["walk", "run"]), WINDOWS, seed=0)
