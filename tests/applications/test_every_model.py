"""What every model in the registry promises."""

import dataclasses
import inspect
import subprocess
import sys

import keras
import numpy as np
import pytest

import harzoo
from harzoo.applications import Recipe
from harzoo.applications.registry import model_entry
from harzoo.data.signal import SignalDescription, xyz
from harzoo.explain import attention_weights, integrated_gradients
from harzoo.layers.standardize import signal_of

every_model = pytest.mark.parametrize("name", harzoo.list_models())
NO_LAYER_OF_THEIR_OWN = {
    "cnn_2d",
    "deep_convlstm",
    "plain_cnn",
    "plain_lstm",
    "tinierhar",
    "tinyhar",
}
SIGNAL = SignalDescription(
    xyz("acc", "accelerometer", "mg") + xyz("gyro", "gyroscope", "rad/s"),
    rate=25.0,
    window=24,
    class_names=("rest", "shake", "turn"),
)


def synthetic(count, seed):
    """Each class but the first swings one sensor. Units differ by 10⁵, on large offsets."""
    rng = np.random.default_rng(seed)
    y = np.arange(count) % 3
    swing = np.sin(0.8 * np.arange(24)[:, None] + rng.uniform(0, 7, (count, 1, 1)))
    moving = y[:, None, None] == np.repeat([1, 2], 3)
    x = rng.normal(0, 0.1, (count, 24, 6)) + (swing + 1) * moving
    return (x * np.repeat([1e3, 1e-2], 3) + np.repeat([9e4, -5], 3)).astype("float32"), y


X, Y = synthetic(60, seed=1)


def small(name, input_shape=(24, 6), **options):
    return harzoo.create_model(name, input_shape, 3, **model_entry(name).small, **options)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("models")


@pytest.fixture(scope="module")
def trained(folder):
    """Gives a model after a plain `fit`, with its outputs on `X`, and saves it in `folder`."""
    cache = {}

    def get(name):
        if name not in cache:
            keras.utils.set_random_seed(0)
            model = small(name, signal=SIGNAL)
            model.compile("adam", "sparse_categorical_crossentropy", jit_compile=False)
            model.fit(*synthetic(960, seed=0), 16, epochs=4, augment=False, verbose=0)
            model.save(folder / f"{name}.keras")
            cache[name] = model, model(X).numpy()
        return cache[name]

    return get


@pytest.mark.slow
@every_model
def test_learns_from_raw_units(name, trained):
    assert np.mean(trained(name)[1].argmax(1) == Y) > 0.9


@pytest.mark.slow
def test_reloads_in_a_new_process(trained, folder):
    expected = {name: trained(name)[1] for name in harzoo.list_models()}
    np.save(folder / "x.npy", X)
    script = (
        "import harzoo, keras, numpy as np\n"
        "for name in harzoo.list_models():\n"
        "    np.save(name, keras.saving.load_model(f'{name}.keras')(np.load('x.npy')))"
    )
    subprocess.run([sys.executable, "-c", script], cwd=folder, check=True)
    for name, outputs in expected.items():
        np.testing.assert_allclose(
            np.load(folder / f"{name}.npy"), outputs, atol=1e-6, err_msg=name
        )


@every_model
def test_loads_weights_with_and_without_the_top(name, trained, folder):
    model, outputs = trained(name)
    path = folder / f"{name}.keras"
    np.testing.assert_allclose(small(name, signal=SIGNAL, weights=path)(X), outputs, atol=1e-6)
    features = small(name, signal=SIGNAL, weights=path, include_top=False)(X)
    np.testing.assert_allclose(model.get_layer("predictions")(features), outputs, atol=1e-6)
    assert signal_of(model) == SIGNAL


@pytest.mark.slow
@every_model
def test_is_explained_without_a_change_to_its_predictions(name, trained):
    model, outputs = trained(name)
    attention = attention_weights(model, X)
    np.testing.assert_allclose(attention.outputs, outputs, atol=1e-4)
    for attention_map in attention.maps.values():
        sizes = [len(attention_map.labels[axis]) for axis in attention_map.axes]
        assert attention_map.weights.shape == (len(X), *sizes)
    attribution = integrated_gradients(model, X[:3])
    rest = model(np.broadcast_to(model.get_layer("standardize").mean.numpy(), (1, 24, 6))).numpy()
    change = (outputs[:3] - rest)[np.arange(3), outputs[:3].argmax(1)]
    np.testing.assert_allclose(attribution.values.sum((1, 2)), change, atol=0.011)


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(set(harzoo.list_models()) - NO_LAYER_OF_THEIR_OWN))
def test_trains_under_mixed_precision(name):
    keras.mixed_precision.set_global_policy("mixed_float16")
    try:
        model = small(name)
    finally:
        keras.mixed_precision.set_global_policy("float32")
    model.compile("adam", "sparse_categorical_crossentropy", jit_compile=False)
    assert np.isfinite(model.train_on_batch(X[:4], Y[:4])).all()
    outputs = model(X[:4])
    assert outputs.dtype == "float32"
    np.testing.assert_allclose(np.sum(outputs, 1), 1, atol=1e-5)


@pytest.mark.slow
@every_model
@pytest.mark.parametrize("shape", [(20, 1), (21, 120), (2048, 4)], ids=str)
def test_takes_any_usual_shape(name, shape):
    model = small(name, shape, classifier_activation=None)
    logits = model.predict_on_batch(np.ones((1, *shape), "float32"))
    assert logits.shape == (1, 3)
    assert np.isfinite(logits).all()


@pytest.mark.parametrize("name", ["compact_har", "danhar", "cnn_2d", "deep_convlstm"])
def test_keras_image_data_format_changes_nothing(name, trained, folder):
    outputs = trained(name)[1]
    keras.config.set_image_data_format("channels_first")
    try:
        model = small(name, signal=SIGNAL, weights=folder / f"{name}.keras")
        np.testing.assert_allclose(model(X), outputs, atol=1e-6)
    finally:
        keras.config.set_image_data_format("channels_last")


@every_model
def test_motion_features_and_pooling_leave_attention_on_the_signal(name):
    plain = small(name, (96, 6), signal=SIGNAL, motion_features=False)
    model = small(name, (96, 6), signal=SIGNAL, motion_features=True, time_pooling=2)
    x = np.tile(X[:2], (1, 4, 1))
    assert model.get_layer("time_pooling").output.shape == (None, 48, 18)
    expected, found = (attention_weights(one, x).maps for one in (plain, model))
    assert found.keys() == expected.keys()
    for layer, attention_map in found.items():
        for axis in {"channel", "sensor"} & set(attention_map.axes):
            np.testing.assert_equal(attention_map.labels[axis], expected[layer].labels[axis])
        if "time" in attention_map.axes:
            assert attention_map.labels["time"].mean() == pytest.approx(96 / 25 / 2)


@every_model
def test_refuses_a_bad_value_of_each_option(name):
    for option in model_entry(name).options:
        for value in ("nonsense", -1, float("nan")):
            with pytest.raises(harzoo.HarzooError, match=rf"must be .* Received: .*{value}"):
                harzoo.create_model(name, (24, 6), 3, **{option: value})


@every_model
def test_entry_is_complete(name):
    entry = model_entry(name)
    assert getattr(harzoo.applications, entry.constructor.__name__) is entry.constructor
    assert entry.constructor.__name__ in harzoo.applications.__all__
    shared = list(inspect.signature(harzoo.applications.DanHAR).parameters)[:7]
    assert list(inspect.signature(entry.constructor).parameters)[:7] == shared
    assert all(isinstance(value, bool | int | float | str) for value in entry.options.values())
    assert not entry.options.keys() & {field.name for field in dataclasses.fields(Recipe)}
    defaults = entry.options | dataclasses.asdict(entry.recipe)
    assert all(defaults[option] in values for option, values in entry.search_space.items())
