import os
import random
import subprocess
import sys
from dataclasses import replace

import keras
import numpy as np
import pytest

import harzoo
from harzoo.applications import Recipe
from harzoo.applications.fitting.schedule import Schedule
from harzoo.applications.recipe import epoch_count
from harzoo.seeding import seeded
from harzoo.training.devices import Hardware
from harzoo.training.fit import Fitter
from harzoo.training.personalisation import calibration_set, calibration_split
from harzoo.training.prediction import probabilities
from harzoo.training.spec import ModelSpec
from tests.synthetic import TINY, waves

SPEC = ModelSpec.parse(TINY + ",epochs=2")


def linear_model(windows):
    keras.utils.set_random_seed(0)
    stack = [keras.Input(windows.signal.shape), harzoo.layers.Standardize(), keras.layers.Flatten()]
    classes = len(windows.signal.class_names)
    return keras.Sequential([*stack, keras.layers.Dense(classes, activation="softmax")])


def weights_of(fitted):
    return np.concatenate([weight.ravel() for weight in fitted.model.get_weights()])


@pytest.mark.slow
def test_a_reused_fitter_gives_what_a_new_one_gives_and_the_seed_matters():
    fitter, windows = Fitter(), waves()
    first = weights_of(fitter.fit(SPEC, windows, seed=1))
    other_seed = weights_of(fitter.fit(SPEC, windows, seed=2))
    fitter.fit(SPEC, waves(seed=5), seed=3)
    np.testing.assert_array_equal(weights_of(fitter.fit(SPEC, windows, seed=1)), first)
    assert not np.allclose(first, other_seed)


@pytest.mark.slow
def test_windows_on_disk_give_the_same_weights(monkeypatch):
    fitter = Fitter()
    expected = weights_of(fitter.fit(SPEC, waves()))
    monkeypatch.setenv("HARZOO_MEMORY_MB", "0.01")
    windows = waves()
    assert isinstance(windows.x, np.memmap)
    np.testing.assert_array_equal(weights_of(fitter.fit(SPEC, windows)), expected)


def test_early_stopping_keeps_the_epoch_with_the_best_validation_loss():
    windows = waves()
    contrary = replace(windows, y=(windows.y + 1) % 3)
    model = linear_model(windows)
    recipe = Recipe(epochs=50, patience=2, learning_rate=0.02, schedule="constant")
    losses = harzoo.fit(model, windows, recipe, validation=contrary)["val_loss"]
    assert len(losses) == np.argmin(losses) + 3 < 50
    kept = -np.log(probabilities(model, windows.x)[np.arange(len(windows)), contrary.y]).mean()
    assert kept == pytest.approx(min(losses), rel=1e-4)


@pytest.mark.parametrize(("class_weights", "expected"), [(False, 0.1), (True, 0.5)])
def test_class_weights_undo_the_skew(class_weights, expected):
    windows = waves(classes=2)
    windows = replace(windows, x=0 * windows.x, y=(np.arange(len(windows)) % 10 == 0).astype(int))
    model = linear_model(windows)
    harzoo.fit(model, windows, Recipe(epochs=40, learning_rate=0.1, class_weights=class_weights))
    assert probabilities(model, windows.x[:1])[0, 1] == pytest.approx(expected, abs=0.04)


def test_divergence_is_an_error_with_a_remedy():
    windows = waves()
    with pytest.raises(harzoo.HarzooError, match="Lower `learning_rate`"):
        harzoo.fit(linear_model(windows), windows, Recipe(epochs=3, learning_rate=1e38))


def test_mixed_precision_learns_and_returns_a_float32_model():
    spec, windows = ModelSpec.parse("mlp:epochs=30,patience=0,jit_compile=false"), waves()
    mixed = Fitter(Hardware(mixed_precision=True)).fit(spec, windows)
    assert mixed.history["accuracy"][-1] > 0.7
    assert {layer.compute_dtype for layer in mixed.model.layers} == {"float32"}
    assert keras.config.dtype_policy().name == "float32"


MIRRORED = """
import numpy as np, tensorflow as tf
cpu = tf.config.list_physical_devices("CPU")[0]
tf.config.set_logical_device_configuration(cpu, [tf.config.LogicalDeviceConfiguration()] * 2)
from harzoo.training.devices import Hardware
from harzoo.training.fit import Fitter
from harzoo.training.prediction import probabilities
from harzoo.training.spec import ModelSpec
from tests.synthetic import TINY, many_trials, waves
hardware = Hardware(("CPU:0", "CPU:1"), mixed_precision=True)
model = Fitter(hardware).fit(ModelSpec.parse(TINY + ",epochs=16"), many_trials()).model
test = waves(seed=1)

import harzoo, keras
from harzoo.applications import Recipe
from harzoo.applications.fitting.optimizers import build_optimizer
with hardware.scope():
    strategy = tf.distribute.get_strategy()
    small = keras.Sequential([keras.Input((1,)), keras.layers.Dense(1, use_bias=False)])
    optimizer = build_optimizer(small, Recipe())
    optimizer.build(small.weights)
def overflow_on_the_second():
    second = tf.distribute.get_replica_context().replica_id_in_sync_group == 1
    optimizer.apply([tf.where(second, [[np.inf]], [[1.0]])], small.weights)
before = small.get_weights()
tf.function(lambda: strategy.run(overflow_on_the_second))()
assert small.get_weights() == before, small.get_weights()
assert float(optimizer.scale_loss(1.0)) == 2**14

# Batch norm's variance is that of both devices' windows, of which each holds one.
from harzoo import Windows
with Hardware(("CPU:0", "CPU:1")).scope():
    norm = keras.layers.BatchNormalization(momentum=0)
    layers = [keras.layers.Flatten(), norm, keras.layers.Dense(2, "softmax")]
    pair = keras.Sequential([keras.Input((1, 1)), *layers])
harzoo.fit(pair, Windows.from_arrays([[[0]], [[4]]], [0, 1]), Recipe(epochs=1, batch_size=2))
assert np.allclose(norm.moving_variance, 4), norm.moving_variance

# Plain Keras, on a stream.
with Hardware(("CPU:0", "CPU:1")).scope():
    keras.utils.set_random_seed(0)
    plain = harzoo.applications.MLP(signal=test)
    plain.compile(recipe=Recipe(learning_rate=0.02, rotation=5))
history = plain.fit(test.to_dataset().shuffle(999).batch(32), epochs=30, verbose=0).history
assert history["accuracy"][-1] > 0.7, history

# A worker has one device to itself, and keeps XLA.
alone = Fitter(Hardware(("CPU:0", "CPU:1")).for_worker(3))
alone.fit(ModelSpec.parse("mlp:jit_compile=true,epochs=1"), test)
assert alone._compiled.model.weights[0].value.device.endswith("CPU:1")
assert alone._compiled.twin.jit_compile
print(hardware.strategy().num_replicas_in_sync)
print(np.mean(probabilities(model, test.x).argmax(1) == test.y))
"""


@pytest.mark.slow
def test_two_logical_devices_learn_and_skip_an_overflow_on_either(request):
    environment = os.environ | {"TF_NUM_INTEROP_THREADS": "2"}
    command = [sys.executable, "-c", MIRRORED]
    done = subprocess.run(
        command, cwd=request.config.rootpath, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    replicas, accuracy = done.stdout.split()
    assert replicas == "2"
    assert float(accuracy) > 0.9


def test_a_seed_gives_the_same_weights_and_leaves_the_users_random_numbers_alone():
    def build():
        return harzoo.applications.MLP((32, 6), 3)

    first = seeded(build, 1).get_weights()
    random.random()
    before = random.getstate()
    np.testing.assert_equal(seeded(build, 1).get_weights(), first)
    assert random.getstate() == before


def test_scoring_many_models_logs_nothing(caplog):
    for _ in range(8):
        probabilities(harzoo.applications.MLP((32, 6), 3), np.zeros((1, 32, 6), np.float32))
    assert caplog.text == ""


def test_schedule_warms_up_then_falls_to_nothing():
    rates = np.array(Schedule.of(Recipe(learning_rate=1), 10, 10)(np.arange(100)))
    assert np.argmax(rates) == 10
    assert (rates[0], rates[10], rates[-1]) == pytest.approx((0.05, 1, 0), abs=1e-3)


def test_the_papers_recipe_cuts_the_rate_tenfold_every_50_epochs():
    recipe = ModelSpec.parse("danhar:recipe=paper,batch_size=300").recipe
    rates = Schedule.of(recipe, 3, recipe.epochs)(np.array([0, 149, 150, 300]))
    np.testing.assert_allclose(rates, [1e-3, 1e-3, 1e-4, 1e-5], rtol=1e-5)
    assert (recipe.batch_size, recipe.epochs, recipe.rotation) == (300, 500, 0)


def test_early_stopping_on_f1_keeps_the_first_epoch_with_the_best_f1():
    windows = waves()
    model = linear_model(windows)
    recipe = Recipe(epochs=80, patience=3, monitor="f1", learning_rate=0.02, schedule="constant")
    history = harzoo.fit(model, windows, recipe, validation=windows)
    best = np.argmax(history["val_macro_f1"])
    assert len(history["loss"]) == best + 4
    assert np.argmin(history["val_loss"]) > best
    kept = -np.log(probabilities(model, windows.x)[np.arange(len(windows)), windows.y]).mean()
    assert kept == pytest.approx(history["val_loss"][best], rel=1e-4)


def test_explicit_epochs_override_the_minimum_of_steps():
    assert epoch_count(ModelSpec.parse("compact_har").recipe, 64) > 100
    assert epoch_count(ModelSpec.parse("compact_har:epochs=2").recipe, 64) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("compact", "Choose from: .*attnsense"),
        ("danhar:wide=2", "no option 'wide'"),
        ("mlp:recipe=paper", "`recipe` of mlp must be default"),
        ("danhar:width", "name:option=value"),
        ("danhar:epochs=0", "`epochs` must be above 0"),
        ("danhar:rotation=much", "`rotation` must be a number"),
    ],
)
def test_bad_specs_say_what_is_allowed(text, message):
    with pytest.raises(harzoo.HarzooError, match=message):
        ModelSpec.parse(text)


@pytest.mark.parametrize(("trials", "by"), [(1, "time"), (5, "trial")])
def test_calibration_part_shares_no_sample_with_the_test_part(trials, by):
    person = waves(1, trials, samples=640)
    fold = calibration_split(person)
    assert fold.by == by
    assert len(fold.train) / len(person) == pytest.approx(0.2, abs=0.02)
    assert set(person.y[fold.train]) == set(person.y[fold.test]) == {0, 1, 2}
    calibrated, tested = (
        set(map(bytes, person.x[i].reshape(-1, 6))) for i in (fold.train, fold.test)
    )
    assert not calibrated & tested


def test_mixed_calibration_repeats_the_person_ten_fold():
    person, original = waves(1, seed=1), waves(3)
    assert len(calibration_set(person, original)) == len(original) + 10 * len(person)
