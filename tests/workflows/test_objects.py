"""Every function takes what the others return, and a user's own models."""

import logging
import os
import pickle
import random
from pathlib import Path

import keras
import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyClassifier
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

import harzoo
from harzoo.applications import MLP, Recipe, register_model, registry
from harzoo.errors import DataError, ModelError, OptionError
from harzoo.training.spec import ModelSpec
from tests.synthetic import CHANNELS, many_trials, save_npz

pytestmark = pytest.mark.slow

QUICK = Recipe(epochs=25, learning_rate=0.02, batch_size=32)
WINDOWS = many_trials()


class Squared(keras.layers.Layer):
    """Registered nowhere, as in a notebook."""

    def call(self, x):
        return x * x


def mine(input_shape, classes):
    layers = keras.layers
    body = [layers.Conv1D(8, 9), Squared(), layers.GlobalAveragePooling1D()]
    return keras.Sequential([keras.Input(input_shape), *body, layers.Dense(classes, "softmax")])


def host():
    streams = os.fstat(2).st_ino, logging.root.manager.disable, dict(os.environ)
    return random.getstate(), np.random.get_state()[1].tolist(), np.random.get_state()[2], streams


@pytest.fixture(scope="module")
def recordings():
    rng, time = np.random.default_rng(0), np.arange(900)[:, None] / 50
    tempo = np.repeat([2, 5, 8], 300)[:, None]
    signals = [np.sin(2 * np.pi * tempo * time + rng.random() * 6 + np.arange(6)) for _ in range(4)]
    return harzoo.Recordings.from_arrays(
        [signal + rng.normal(0, 0.1, signal.shape) for signal in signals],
        rate=50,
        channels=CHANNELS,
        labels=[np.repeat(["walk", "jog", "run"], 300)] * 4,
        subject=list("abcd"),
    )


@pytest.fixture(scope="module")
def run(recordings, tmp_path_factory):
    options = {"window": 32, "test_subjects": ["d"], "out": tmp_path_factory.mktemp("own") / "run"}
    return harzoo.train(recordings, model=mine, recipe=QUICK, **options)


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_run_of_objects_predicts_exports_and_explains(run, recordings):
    assert list(run.table().index) == ["mine", "forest"] and run.table()["accuracy"].min() > 0.9
    assert len(repr(run)) < 300 and "<table" in run._repr_html_()
    timeline = harzoo.predict(run, recordings.select(subject="d"), unknown=False)
    assert timeline.segments["label"].tolist() == ["walk", "jog", "run"]
    assert harzoo.StreamingPredictor(run).signal == run.signal
    assert harzoo.export(run, quantize="int8").tflite.accuracy > 0.8
    assert (harzoo.explain_run(run, samples=2).path / "report.html").exists()
    with pytest.raises(DataError, match="Give the data as well"):
        harzoo.export(run.path, quantize="int8", overwrite=True)


def test_a_classifier_goes_where_a_run_does_and_the_host_is_left_alone(recordings):
    windows, person = recordings[:3].windows(32), recordings.select(subject="d")
    harzoo.HARClassifier  # noqa: B018  Importing TensorFlow sets variables of its own.
    before = host()
    classifier = harzoo.HARClassifier("mlp", recipe=QUICK, unknown=True).fit(windows)
    answers = classifier.predict_proba(windows)
    found = harzoo.predict(classifier, person, smooth=1, unknown=False).windows["label"]
    expected = np.array(windows.signal.class_names)[classifier.predict(person.windows(32))]
    assert found.tolist() == expected.tolist()
    assert harzoo.TFLiteModel(harzoo.export(classifier).tflite.path).has_unknown
    personal = pickle.loads(pickle.dumps(harzoo.calibrate(classifier, person)))
    assert len(personal.split_windows()[1]) > 20
    assert host() == before
    np.testing.assert_array_equal(classifier.predict_proba(windows), answers)
    assert harzoo.explain.sensor_removal(classifier, windows).accuracy == classifier.score(windows)


def test_explanations_draw_themselves():
    windows = harzoo.load_data("watch").windows[:2]
    for method in (harzoo.explain.attention_weights, harzoo.explain.integrated_gradients):
        found = pickle.loads(pickle.dumps(method("watch_shoulder", windows)))
        assert len(repr(found)) < 200
        assert found.plot(index=1)._repr_png_().startswith(b"\x89PNG")


def test_own_models_are_compared_over_seeds_on_the_same_folds(recordings):
    recordings.to_frame().to_csv("all.csv", index=False)
    models = {"mine": mine, "chance": make_pipeline(DummyClassifier(strategy="uniform"))}
    options = {"recipe": QUICK, "folds": 2, "seeds": 2, "seed": 4, "jobs": 1, "window": 32}
    run = harzoo.evaluate("all.csv", models=models, **options)
    table, chance = run.table(), run.metrics["seeds"]["chance"]
    assert list(table.index) == ["mine", "chance", "forest"] and "macro_f1_std" in table.to_latex()
    assert [each["seed"] for each in chance] == [4, 5]
    accuracies = [each["accuracy"] for each in chance]
    assert table.loc["chance", "accuracy_std"] == pytest.approx(np.std(accuracies, ddof=1))
    assert table.loc["mine", "accuracy"] > 0.9 > 0.5 > table.loc["chance", "accuracy"]
    rows = pd.read_csv(run.path / "predictions.csv")
    assert rows[["file", "start"]][:2].to_dict("list") == {
        "file": ["all.csv"] * 2,
        "start": [0, 0.32],
    }


def test_an_edited_function_never_gets_stored_folds(cli, monkeypatch):
    monkeypatch.setattr("shutil.rmtree", lambda *_, **__: None)  # As if it had been interrupted.
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    save_npz("waves.npz", WINDOWS)
    source = (
        "import keras\ndef build(shape, classes):\n"
        "    bias = keras.initializers.Constant([99 * (n == {}) for n in range(classes)])\n"
        "    head = keras.layers.Dense(classes, bias_initializer=bias)\n"
        "    return keras.Sequential([keras.Input(shape), keras.layers.Flatten(), head])\n"
    )
    for favourite in (0, 2):
        Path("own.py").write_text(source.format(favourite))
        flags = "--recipe mlp --epochs 1 --protocol holdout --jobs 1 --out run --overwrite"
        done = cli("evaluate", "waves.npz", "--model", "own.py::build", *flags.split())
        assert done.returncode == 0, done.stderr
        rows = pd.read_csv("run/predictions.csv").query("model == 'own.py::build'")
        assert set(rows["predicted"]) == {favourite}


SHARED = keras.layers.Dense(4)


def sharing(shape, classes):
    layers = [SHARED, keras.layers.Flatten(), keras.layers.Dense(classes)]
    return keras.Sequential([keras.Input(shape), *layers])


@pytest.mark.parametrize(
    ("models", "error", "message"),
    [
        (mine((32, 6), 3), OptionError, "Pass a function"),
        ({"forest": mine}, OptionError, "random forest's"),
        (lambda shape, classes: mine(shape, 7), ModelError, "softmax over 3 classes"),
        (lambda shape: None, ModelError, "fails with TypeError"),
        (sharing, ModelError, "share weights"),
        (SVC(), ModelError, "FunctionTransformer"),
        ("nowhere.py::build", ModelError, "no Python file"),
    ],
)
def test_models_that_cannot_be_compared(models, error, message):
    with pytest.raises(error, match=message):
        harzoo.evaluate(WINDOWS, models=models, jobs=1)


def test_a_function_that_calls_the_zoo_is_described_and_scaled_once():
    spec = ModelSpec.of(lambda shape, classes: MLP(shape, classes), "danhar")
    assert spec.recipe == registry.model_entry("danhar").recipe
    assert spec.build(WINDOWS).get_layer("standardize").signal == WINDOWS.signal


def test_registering_again_replaces_a_model_but_not_the_zoos(monkeypatch):
    monkeypatch.setattr(registry, "_ENTRIES", entries := dict(registry._entries()))
    monkeypatch.setattr(registry, "_entries", lambda: entries)
    about = {"summary": "", "citation": "", "recipe": QUICK, "search_space": {}}
    for name in ("first", "second"):
        register_model("cell", **about)(lambda *given, name=name: MLP(*given, name=name))
    assert harzoo.create_model("cell", (32, 6), 3).name == "second"
    with pytest.raises(OptionError, match="model of the zoo"):
        register_model("danhar", **about)(mine)
