from dataclasses import replace

import numpy as np
import pytest

import harzoo
from harzoo.applications.recipe import Recipe
from harzoo.applications.registry import model_entry
from harzoo.training.personalisation import (
    Calibrator,
    balanced_set,
    default_method,
    estimate_norms,
    learn_unlabelled,
    refit_kernel,
    smooth_guesses,
)
from harzoo.training.spec import ModelSpec
from tests.synthetic import TINY, many_trials, waves

UP = np.float32([0, 0, 1, 0, 0, 0])


def only(windows, *classes):
    return windows.take(np.flatnonzero(np.isin(windows.y, classes)))


def test_a_balanced_set_is_even_in_classes_and_half_the_persons():
    original, person = waves(3), only(replace(waves(1, seed=1), subject=np.full(54, "new")), 0, 1)
    mixed = balanced_set(person, original, 0)
    assert len(set(np.bincount(mixed.y))) == 1
    assert [np.mean(mixed.subject[mixed.y == y] == "new") for y in range(3)] == [0.5, 0.5, 0]
    assert not set(mixed.trial[mixed.subject == "new"]) & set(original.trial)


def test_all_layers_learn_by_default_only_when_nothing_can_be_forgotten():
    person = waves(1)
    assert default_method(person, person) == "balanced"
    assert (
        default_method(person, None) == default_method(only(person, 0, 1), person) == "last-layer"
    )


def test_the_last_layer_learns_two_swapped_classes_and_keeps_the_others():
    rng, y = np.random.default_rng(0), np.arange(400) % 4
    features = np.eye(4, 12)[y] + np.eye(12)[4] + rng.normal(0, 0.1, (400, 12))
    kernel, bias = 4 * np.eye(12, 4), np.zeros(4)
    own = np.array([1, 0, 2, 3])[y]
    recorded = np.flatnonzero(y < 2)[:40]
    new = refit_kernel(kernel, bias, features[recorded], own[recorded], 0.1)
    assert np.mean((features @ new).argmax(1) == own) > 0.98


def test_smoothing_mends_a_flicker_but_not_windows_in_no_order():
    steady = np.repeat([0, 1, 2], 20)
    flickering = np.where(np.arange(60) % 20 == 9, (steady + 1) % 3, steady)
    shuffled = np.random.default_rng(0).permutation(steady)
    for answers, expected in ((flickering, steady), (shuffled, shuffled)):
        np.testing.assert_array_equal(smooth_guesses(np.eye(3)[answers] * 0.7 + 0.1), expected)


@pytest.fixture(scope="module")
def trained():
    spec, windows = ModelSpec.parse(f"{TINY},epochs=15,auto_rotation=false"), many_trials()
    model = spec.build(windows)
    harzoo.fit(model, windows, spec.recipe)
    return Calibrator(model, spec.recipe, windows)


def accuracy(calibrator, windows):
    return np.mean(calibrator.probabilities(windows.x).argmax(1) == windows.y)


@pytest.mark.slow
def test_one_unlabelled_activity_does_not_cost_the_others(trained):
    person = waves(1, 12, seed=5)
    trained.reset()
    before = accuracy(trained, person)
    estimate_norms(trained.model, only(person, 0).x)
    assert accuracy(trained, person) < before - 0.05
    trained.reset()
    learn_unlabelled(trained, only(person, 0).x)
    assert accuracy(trained, person) > before - 0.03


def test_an_unlabelled_recording_teaches_a_wearer_who_moves_gently(trained):
    recording, later = (waves(1, 12, seed=seed) for seed in (5, 6))
    recording, later = (replace(each, x=(each.x - UP) * 0.5 + UP) for each in (recording, later))
    trained.reset()
    before = accuracy(trained, later)
    learn_unlabelled(trained, recording.x)
    assert 1 - accuracy(trained, later) < 0.7 * (1 - before)


@pytest.mark.parametrize("name", harzoo.list_models())
def test_every_model_has_a_last_layer_to_refit(name):
    person = waves(1, 1, window=64)
    calibrator = Calibrator(
        ModelSpec(model_entry(name), model_entry(name).small).build(person), Recipe(), None
    )

    def loss():
        return -np.log(calibrator.probabilities(person.x)[np.arange(len(person)), person.y]).mean()

    before = loss()
    calibrator.learn(person, "last-layer")
    assert loss() < before
    assert len(learn_unlabelled(calibrator, person.x).y) == len(person)
