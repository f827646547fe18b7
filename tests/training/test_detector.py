from dataclasses import replace

import keras
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from harzoo.applications.recipe import Recipe
from harzoo.data.signal import (
    ACCELEROMETER,
    GRAVITY,
    GYROSCOPE,
    MAGNETOMETER,
    Channel,
    SignalDescription,
    xyz,
)
from harzoo.data.windows import concatenate
from harzoo.training import detector_fitting as fitting
from harzoo.training.detector import Detector, movement_statistics
from harzoo.training.detector_fitting import admit_person, choose_devices, fit_detector
from tests.synthetic import waves

ON_ITS_SIDE = Rotation.from_euler("x", 90, degrees=True)
UPSIDE_DOWN = Rotation.from_euler("x", 180, degrees=True)


def people(seed=0, **options):
    return waves(**{"trials": 16, "samples": 32, "classes": 2, "seed": seed, **options})


def still(count=50, noise=0.003):
    x = np.random.default_rng(0).normal(0, noise, (count, 32, 6)).astype(np.float32)
    x[..., 2] += 1
    return x


def turned(x, rotation):
    return rotation.apply(x.reshape(-1, 3)).reshape(x.shape).astype(np.float32)


def with_class(windows, name, x):
    """More windows of every person, as a class of their own."""
    more = windows.take(np.linspace(0, len(windows) - 1, len(x)).astype(int))
    more = replace(more, x=x, y=np.full(len(x), len(windows.signal.class_names)))
    signal = replace(windows.signal, class_names=(*windows.signal.class_names, name))
    return replace(concatenate([windows, more]), signal=signal)


def kept(detector, x):
    return np.mean(detector.scores(x) < 0.5)


@pytest.fixture(scope="module")
def detector():
    return fit_detector(people())


def test_statistics_of_a_vertical_wave():
    wave = np.sin(2 * np.pi * np.arange(64) / 8)
    vectors = np.stack([0 * wave, 0 * wave, 3 + 2**0.5 * wave], 1)[None]
    energy, level, *_, bursts, many_axes, upright = np.exp(movement_statistics(vectors, "free")[0])
    np.testing.assert_allclose([energy, level, bursts], [1, 9.02, 1.5], rtol=0.01)
    np.testing.assert_allclose([many_axes, upright], [0.02, 51], rtol=0.03)


@pytest.mark.parametrize(("wearing", "same"), [("free", True), ("fixed", False)])
def test_a_turn_changes_no_statistic_of_a_device_worn_freely(wearing, same):
    x = people().x[:5] / np.repeat([1, 300], 3)
    turn = Rotation.from_rotvec([1, 2, 0.5])
    before, after = (movement_statistics(each, wearing) for each in (x, turned(x, turn)))
    assert np.allclose(before, after, atol=1e-3) == same


def test_new_people_keep_their_classes_and_the_rest_is_unknown(detector):
    new = people(seed=1, classes=3)
    known = new.x[new.y < 2]
    assert kept(detector, known) > 0.9
    assert kept(detector, new.x[new.y == 2]) < 0.05
    assert kept(detector, still()) == kept(detector, still(noise=0)) == 0
    assert kept(detector, turned(known, ON_ITS_SIDE)) < 0.05


def test_the_threshold_comes_from_people_whom_the_detector_has_not_seen(monkeypatch):
    windows, fitted_on, scored = people(), [], []
    judges, judge = fitting._fit_devices, Detector.combine

    def fit(examples, y, rows, rng):
        fitted_on.append((examples[0].real, rows))
        return judges(examples, y, rows, rng)

    def score(self, statistics):
        real, rows = fitted_on[-1]
        held = (real[:, None] == statistics[0]).all(2).any(1)
        assert not set(windows.subject[held]) & set(windows.subject[rows])
        scored.extend(windows.subject[held])
        return judge(self, statistics)

    monkeypatch.setattr(fitting, "_fit_devices", fit)
    monkeypatch.setattr(Detector, "combine", score)
    fit_detector(windows)
    assert sorted(scored) == sorted(windows.subject)


def test_stillness_is_an_answer_where_a_class_is_still():
    detector = fit_detector(with_class(people(), "sitting", still(100, noise=0.006)))
    assert kept(detector, still(noise=0.002)) == kept(detector, still(noise=0)) == 1
    assert kept(detector, turned(still(), ON_ITS_SIDE)) == 0


@pytest.mark.parametrize(("device", "on_a_table"), [("", 0), ("pocket", 0), ("thigh", 1)])
def test_a_phone_on_a_table_is_not_sitting(device, on_a_table):
    def tilted(degrees):
        return turned(still(100), Rotation.from_euler("y", degrees, degrees=True))

    windows = with_class(people(), "sitting", tilted(12))
    channels = tuple(replace(channel, device=device) for channel in windows.signal.channels)
    windows = replace(windows, signal=replace(windows.signal, channels=channels))
    detector = Detector.from_bytes(fit_detector(windows, Recipe(rotation=120)).to_bytes())
    assert kept(detector, tilted(4)) == kept(detector, tilted(12)) == 1
    for degrees in (0, 2.5, 180):
        assert kept(detector, tilted(degrees)) == on_a_table
    x = np.r_[tilted(0)[:2], tilted(12)[:2]]
    np.testing.assert_allclose(detector.graph(x, keras.ops)[:, 0], detector.scores(x), atol=1e-4)
    sits_level = with_class(people(subjects=1), "sitting", still())
    assert kept(admit_person(detector, sits_level), still()) == 1


def test_pauses_within_exercises_do_not_teach_stillness():
    windows = people()
    windows.x[::16] = still(len(windows.x[::16]))
    assert kept(fit_detector(windows), still()) == 0


@pytest.mark.parametrize(
    ("recipe", "resting_on_its_side"), [(Recipe(any_way_up=0.2), 0), (Recipe(rotation=120), 1)]
)
def test_a_device_may_be_turned_as_in_training(recipe, resting_on_its_side):
    detector = fit_detector(with_class(people(), "sitting", still(100)), recipe)
    assert kept(detector, turned(people(seed=1).x, ON_ITS_SIDE)) > 0.9
    assert kept(detector, turned(still(), UPSIDE_DOWN)) > 0.9
    assert kept(detector, turned(still(), ON_ITS_SIDE)) == pytest.approx(
        resting_on_its_side, abs=0.1
    )


@pytest.mark.parametrize("dropout", [0.0, 0.1])
def test_a_device_may_be_silent_if_training_allowed_it(dropout):
    channels = xyz("arm", ACCELEROMETER, "g", "arm") + xyz("leg", GYROSCOPE, "deg/s", "leg")
    windows = people()
    windows = replace(windows, signal=replace(windows.signal, channels=channels))
    detector = fit_detector(windows, Recipe(device_dropout=dropout))
    x = people(seed=1).x
    x[..., :3] = 0
    assert kept(detector, x) == pytest.approx(float(dropout > 0), abs=0.2)
    assert kept(detector, 0 * x) == 0


@pytest.mark.parametrize("trials", [6, 1])
def test_one_person_or_none_named(trials):
    windows = people(subjects=1, trials=trials, samples=1200 // trials)
    detector = fit_detector(replace(windows, subject=np.full(len(windows), "")))
    assert kept(detector, windows.x) > 0.95
    assert kept(detector, still()) == 0


@pytest.mark.parametrize("subjects", [1, 2])
def test_another_take_of_few_people_may_lie_another_way_but_not_move_another_way(subjects):
    windows = with_class(people(subjects=subjects), "sitting", still(100))
    detector, moving = fit_detector(windows), windows.x[windows.y < 2]
    tilted = Rotation.from_euler("y", 30, degrees=True)
    for take in (turned(moving, UPSIDE_DOWN), turned(moving, tilted), still(noise=0.006)):
        assert kept(detector, take) > 0.95
    mean = moving.mean(1, keepdims=True)
    assert kept(detector, mean + 3 * (moving - mean)) < 0.3


@pytest.mark.parametrize(
    ("count", "window", "channels"), [(2, 32, 6), (40, 1, 6), (40, 3, 4), (40, 32, 1)]
)
def test_tiny_and_odd_data(count, window, channels):
    windows = people().take(np.arange(count) * 3)
    x = windows.x[:, :window, :channels].copy()
    x[..., -1] = 7
    signal = SignalDescription.bare(window, channels, windows.signal.class_names)
    detector = fit_detector(replace(windows, x=x, signal=signal))
    assert kept(detector, x) > 0.9


def test_a_class_named_unknown_is_not_something_known():
    windows = with_class(people(), "unknown", still(100))
    assert kept(fit_detector(windows), still()) == 0
    assert fit_detector(windows.take(np.flatnonzero(windows.y == 2))) is None


def test_only_sensors_that_tell_of_movement_are_watched():
    channels = (
        Channel("pulse", sensor="heart_rate"),
        *xyz("gyro", GYROSCOPE, "rad/s"),
        *xyz("mag", MAGNETOMETER, "uT"),
        *xyz("gravity", GRAVITY, "g"),
        *xyz("acc", ACCELEROMETER, "g"),
    )
    assert choose_devices(SignalDescription(channels, 50, 32)) == [[(10, 11, 12), (1, 2, 3)]]


def test_a_new_person_is_admitted_and_no_class_is_lost(detector):
    person = people(seed=2, subjects=1)
    person = person.take(np.flatnonzero(person.y == 0))
    tilted = replace(person, x=turned(person.x, Rotation.from_euler("x", 50, degrees=True)))
    assert kept(detector, tilted.x) < 0.5
    loosened = admit_person(detector, tilted)
    assert kept(loosened, tilted.x) > 0.95
    assert kept(loosened, people(seed=1).x) > 0.95
    assert kept(loosened, still()) == 0


def test_the_stored_detector_answers_the_same_in_keras(detector):
    x = people(seed=1, classes=3).x[::7]
    stored = Detector.from_bytes(detector.to_bytes())
    in_keras = stored.graph(keras.ops.convert_to_tensor(x), keras.ops)
    np.testing.assert_allclose(np.ravel(in_keras), detector.scores(x), atol=1e-4)


def test_the_light_detector_is_smaller_and_still_parts_the_known_from_the_rest(detector):
    light = Detector.from_bytes(fit_detector(people(), Recipe(light_unknown=True)).to_bytes())
    new = people(seed=1, classes=3)
    assert len(light.to_bytes()) < 0.8 * len(detector.to_bytes())
    assert kept(light, new.x[new.y < 2]) > 0.9
    assert kept(light, new.x[new.y == 2]) < 0.05 and kept(light, still()) == 0
    np.testing.assert_allclose(light.graph(new.x, keras.ops)[:, 0], light.scores(new.x), atol=1e-3)
