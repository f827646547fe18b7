"""What holds on every Keras backend. `.ci/backends` runs this where there is no TensorFlow."""

import json
from dataclasses import replace
from pathlib import Path

import keras
import numpy as np
import pytest

import harzoo
from harzoo.applications import MLP, CompactHAR, Recipe
from harzoo.applications.registry import model_entry
from harzoo.errors import DataError, HarzooError
from tests.synthetic import waves

WINDOWS = waves(2, 1)
STORED = Path(__file__).parents[1] / "stored" / "models1"
STORED_MODELS = json.loads((STORED / "options.json").read_text())["options"]
IS_TENSORFLOW = keras.config.backend() == "tensorflow"
pytestmark = pytest.mark.skipif(IS_TENSORFLOW, reason="the other tests cover TensorFlow")


def answers(model, x):
    return model.predict_on_batch(x)


@pytest.mark.parametrize("name", harzoo.list_models())
def test_every_model_trains_a_step_and_answers_alike_once_saved(name, tmp_path):
    model = harzoo.create_model(name, signal=WINDOWS, **model_entry(name).small)
    before = model.get_layer("predictions").get_weights()[0]
    model.compile()
    loss = model.fit(WINDOWS.x[::7], WINDOWS.y[::7], batch_size=8, verbose=0).history["loss"]
    assert np.isfinite(loss).all()
    assert not np.allclose(model.get_layer("predictions").get_weights()[0], before)
    model.save(tmp_path / "model.keras")
    loaded = keras.saving.load_model(tmp_path / "model.keras", compile=False)
    for original, copy in zip(model.get_weights(), loaded.get_weights(), strict=True):
        np.testing.assert_array_equal(copy, original)
    if name not in STORED_MODELS:  # The next test covers those.
        x = WINDOWS.x[:2]
        np.testing.assert_allclose(answers(loaded, x), answers(model, x), atol=1e-6)


@pytest.mark.parametrize("name", STORED_MODELS)
def test_a_model_that_tensorflow_saved_gives_tensorflows_answers(name):
    outputs = np.load(STORED / "outputs.npz")
    model = keras.saving.load_model(STORED / f"{name}.keras", compile=False)
    np.testing.assert_allclose(model.predict(outputs["x"], verbose=0), outputs[name], atol=1e-4)


def stream():
    pairs = list(zip(WINDOWS.x, WINDOWS.y, strict=True))
    if keras.config.backend() == "torch":
        import torch

        return torch.utils.data.DataLoader(pairs, batch_size=54)

    class Whole(keras.utils.PyDataset):
        num_batches = 1

        def __getitem__(self, index):
            return WINDOWS.x, WINDOWS.y

    return Whole()


def test_a_stream_follows_the_recipe():
    losses = []
    for noise in (0.0, 10.0):
        keras.utils.set_random_seed(0)
        model = MLP(signal=WINDOWS)
        model.compile(recipe=Recipe(learning_rate=0.05, rotation=5, noise=noise))
        losses.append(model.fit(stream(), epochs=40, verbose=0).history["loss"][-1])
    assert losses[0] < 0.6 < losses[1]


def test_padding_changes_no_answer():
    inputs = keras.Input((None, 6))
    x = harzoo.layers.MotionFeatures()(keras.layers.Masking()(inputs))
    x = harzoo.layers.DualAttention()(harzoo.layers.RecurrentSensorAttention()(x))
    x = keras.layers.GRU(4, return_sequences=True)(x)
    model = keras.Model(inputs, harzoo.layers.BilinearTemporalAttention()(x))
    padded = np.pad(WINDOWS.x[:2], ((0, 0), (0, 9), (0, 0)))
    np.testing.assert_allclose(answers(model, padded), answers(model, WINDOWS.x[:2]), atol=1e-5)


def test_other_units_than_the_weights_are_refused():
    base = CompactHAR((32, 6), weights="watch_shoulder", include_top=False)
    base.trainable = False
    model = keras.Sequential([base, keras.layers.Dense(3, "softmax")])
    model.compile("adam", "sparse_categorical_crossentropy")
    # JAX wraps the error in one of its own.
    with pytest.raises((DataError, RuntimeError), match="gyroscope in rad/s"):
        model.fit(WINDOWS.x, WINDOWS.y, batch_size=54, verbose=0)


def test_what_needs_tensorflow_says_so(tmp_path):
    model = MLP(signal=WINDOWS)
    for call in (
        lambda: harzoo.export_tflite(model, tmp_path / "model.tflite"),
        lambda: harzoo.fit(model, WINDOWS, replace(model.recipe, epochs=1)),
        lambda: harzoo.explain.attention_weights(model, WINDOWS.x),
    ):
        with pytest.raises((HarzooError, ImportError), match=r"(?i)tensorflow"):
            call()
