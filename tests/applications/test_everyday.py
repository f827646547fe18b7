"""The preset `everyday`, and the models on its encoder. The signals are synthetic."""

from dataclasses import replace

import keras
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

import harzoo
from harzoo.data.signal import ACCELEROMETER, GYROSCOPE, Channel, SignalDescription, xyz
from harzoo.training.few_examples import choose_start, fit_discriminant
from harzoo.training.spec import ModelSpec

WRIST = xyz("acc", ACCELEROMETER, "g", "wrist") + xyz("gyro", GYROSCOPE, "rad/s", "wrist")
DEFAULT = ModelSpec.of("compact_har")


def gait(seconds, rate, steps_a_second, strength):
    """At the waist, in g: a bounce with a heel strike each step, and a sway each two."""
    time = np.arange(seconds * rate) / rate
    phase = 2 * np.pi * steps_a_second * time + 0.3 * np.sin(1.7 * time)
    strike = np.exp(4 * (np.sin(phase + 0.5) - 1)) * (1 + 0.3 * np.sin(phase / 2)) - 0.2
    sway = 0.35 * np.sin(phase / 2) + 0.3 * np.sin(1.5 * phase + 1)
    moving = np.c_[sway, 0.5 * np.sin(phase + 1.2) - strike, 0.8 * np.sin(phase) + strike]
    return [0, 0, 1] + strength * moving + np.random.default_rng(0).normal(0, 0.004, moving.shape)


def swings(channels=WRIST, rate=50.0, window=100, each=4, people=3):
    """Three classes that only the pace of the last channel tells apart."""
    random, y = np.random.default_rng(0), np.tile(np.arange(3).repeat(each), people)
    x = random.normal(0, 0.03, (len(y), window, len(channels)))
    x[:, :, 2] += 1
    turns = np.array([0.7, 1.6, 3.5])[y, None] * np.arange(window) / rate
    x[:, :, -1] += np.sin(2 * np.pi * (turns + random.random((len(y), 1))))
    subject = np.arange(people).repeat(3 * each)
    windows = harzoo.Windows.from_arrays(x, y, subject=subject, trial=np.arange(len(y)))
    signal = SignalDescription(channels, rate, window, window, ("slow", "steady", "quick"))
    return replace(windows, signal=signal)


def test_the_preset_is_small_and_its_card_gives_its_scores_and_credits():
    run = harzoo.open_run("everyday")
    card = (run.path / "README.md").read_text("utf-8")
    assert sum(file.stat().st_size for file in run.path.iterdir()) < 2_000_000
    assert f"{100 * run.metrics['unseen']['MHEALTH']['macro_f1']:.1f}" in card
    assert card.count("Licence: ") == 5


@pytest.mark.parametrize(("rate", "unit", "factor"), [(15, "g", 1), (100, "m/s^2", -9.81)])
def test_it_names_activities_at_any_rate_unit_signs_and_orientation(tmp_path, rate, unit, factor):
    parts = {"still": (1, 0), "walking": (1.8, 0.25), "running": (2.7, 1.0)}
    values = np.concatenate([gait(30, rate, *part) for part in parts.values()])
    values = factor * Rotation.random(random_state=rate).apply(values)
    table = pd.DataFrame(values, columns=[f"acc_{axis} ({unit})" for axis in "xyz"])
    table.assign(time=table.index / rate).to_csv(tmp_path / "day.csv", index=False)
    timeline = harzoo.predict("everyday", tmp_path / "day.csv")
    assert timeline.segments["label"].tolist() == list(parts)


@pytest.mark.slow
def test_it_exports_for_a_phone_as_int8_with_no_data(tmp_path):
    path = tmp_path / "phone.tflite"
    harzoo.export("everyday", platform="ios", quantize="int8", out=path)
    x = -np.stack([gait(4, 25, *part) for part in ((1, 0), (1.8, 0.25), (2.7, 1.0))])
    assert harzoo.TFLiteModel(path).predict(x).argmax(1).tolist() == [0, 1, 2]


@pytest.mark.slow
def test_it_is_neither_tested_nor_chosen_on_its_own_sources(real_data, tmp_path):
    archive = real_data / "archives" / "A_DeviceMotion_data.zip"
    windows = harzoo.load_data("motionsense", archive=archive).windows
    with pytest.raises(harzoo.HarzooError, match="leaky"):
        harzoo.train(windows, weights="everyday", out=tmp_path / "run")
    few = np.arange(0, len(windows), 200)
    assert choose_start(DEFAULT, None, windows, few, is_named=False) == (DEFAULT, None)
    assert choose_start(DEFAULT, None, windows[few], is_named=False) == (DEFAULT, None)
    renamed = replace(windows, signal=replace(windows.signal, class_names=tuple("abcdef")))
    assert choose_start(DEFAULT, None, renamed, few, is_named=False) == (DEFAULT, None)


@pytest.mark.parametrize(
    ("spec", "windows", "is_named", "start"),
    [
        (DEFAULT, {}, False, "everyday"),
        (DEFAULT, {}, True, None),
        (DEFAULT.with_defaults(epochs=3), {}, False, None),
        (DEFAULT, {"each": 100}, False, None),
        (DEFAULT, {"rate": 10.0}, False, None),
        (DEFAULT, {"channels": WRIST[3:]}, False, None),
    ],
)
def test_only_small_data_with_no_options_gets_it_by_default(spec, windows, is_named, start):
    windows = swings(**windows)
    chosen, weights = choose_start(spec, None, windows, is_named=is_named)
    assert (chosen.name, weights) == (start or "compact_har", start)


@pytest.mark.slow
def test_a_default_run_on_small_data_says_so_and_can_be_exported_and_continued(tmp_path):
    windows = swings(window=200)
    run = harzoo.train(windows, out=tmp_path / "run", unknown=False)
    assert run.table().loc["everyday", "accuracy"] == 1
    assert "pretrained encoder `everyday`" in run.metrics["saved_model"]["fitted_on"]
    assert "--model" not in run.config["repeat"]
    expected = keras.saving.load_model(run.keras_path)(windows.x)
    np.testing.assert_allclose(
        harzoo.TFLiteModel(run.tflite_path).predict(windows.x), expected, atol=1e-3
    )
    other = swings(WRIST[:3], rate=20.0, window=30)
    tuned = harzoo.HARClassifier(weights=run, recipe="compact_har:jit_compile=false", epochs=1)
    kernels = (
        model.get_layer("encoder").get_layer("stem").kernel.numpy()
        for model in (run.load_model(), tuned.fit(other).model_)
    )
    assert 0 < np.abs(np.subtract(*kernels)).max() < 0.05
    assert (tuned.predict(other) == other.y).all()


@pytest.mark.slow
def test_it_takes_several_devices_and_other_channels_and_gives_their_features():
    channels = (Channel("pulse"), *xyz("hip", ACCELEROMETER, "mg", "hip"), *WRIST)
    train, test = swings(channels, rate=32.0, window=48).train_test_split()
    classifier = harzoo.HARClassifier(weights="everyday").fit(train)
    assert (classifier.predict(test) == test.y).all()
    np.testing.assert_allclose(
        classifier.transform(test), harzoo.embed(classifier, test), atol=1e-5
    )


@pytest.mark.slow
def test_its_features_do_not_depend_on_the_rate_or_the_unit():
    def embed(rate, unit, factor):
        x = factor * gait(4, rate, 1.8, 0.25)[None]
        windows = harzoo.Windows.from_arrays(x, rate=rate, channels=["acc"], units={"acc": unit})
        return harzoo.embed("everyday", windows)[0]

    preset = harzoo.open_run("everyday").load_model()
    own = keras.Model(preset.input, preset.layers[-1].input)(gait(4, 25, 1.8, 0.25)[None])[0]
    np.testing.assert_allclose(embed(25, "g", 1), own, atol=1e-3)
    assert np.linalg.norm(embed(100, "m/s^2", 9.81) - own) < 0.15 * np.linalg.norm(own)


def test_data_without_a_motion_sensor_is_refused():
    windows = swings([Channel(name) for name in ("a", "b", "c", "d")])
    with pytest.raises(harzoo.HarzooError, match="needs the x, y and z of an accelerometer"):
        harzoo.HARClassifier(weights="everyday").fit(windows)


def test_a_class_without_examples_is_never_the_answer():
    y = np.repeat([0, 2], 20)
    features = np.random.default_rng(0).normal(size=(40, 50)) + y[:, None] - 1
    kernel, bias = fit_discriminant(features, y, classes=3, examples=40)
    assert (features @ kernel + bias).argmax(1).tolist() == y.tolist()
    assert bias.argmax() != 1
