"""A constructor, `compile()` and `fit()`: the recipe applies, and all of Keras still works."""

import itertools
from dataclasses import replace

import keras
import keras_tuner
import numpy as np
import pandas as pd
import pytest
import tensorflow as tf
import tensorflow_datasets as tfds

import harzoo
from harzoo.applications import MLP, CompactHAR, DanHAR, HARModel, Recipe
from harzoo.applications.fitting.orientation import harmless_flips
from harzoo.errors import DataError, OptionError
from harzoo.layers.standardize import signal_of
from tests.synthetic import waves

WINDOWS = waves()
X, Y = WINDOWS.x, WINDOWS.y
NOISY = Recipe(noise=1.0, batch_size=24)


class Spy(keras.layers.Layer):
    """Keeps the mean square of the last batch that it met in training."""

    def build(self, shape):
        self.power = self.add_weight((), "zeros", trainable=False)

    def call(self, x, training=None):
        if training:
            self.power.assign(keras.ops.mean(x * x))
        return x


def linear_model(activation="softmax"):
    keras.utils.set_random_seed(0)
    inputs = keras.Input(WINDOWS.signal.shape)
    x = Spy(name="spy")(harzoo.layers.Standardize()(inputs))
    return HARModel(inputs, keras.layers.Dense(3, activation)(keras.layers.Flatten()(x)))


class Pairs(keras.utils.PyDataset):
    num_batches, epochs_ended = 3, 0

    def __getitem__(self, index):
        return X[index::3], Y[index::3]

    def on_epoch_end(self):
        self.epochs_ended += 1


def dataset():
    return tf.data.Dataset.from_tensor_slices((X, Y)).shuffle(999, seed=0).batch(54)


FORMS = {
    "arrays": lambda: {"x": X, "y": Y},
    "one-hot": lambda: {"x": tf.constant(X), "y": np.eye(3)[Y]},
    "windows": lambda: {"x": WINDOWS},
    "tf.data": lambda: {"x": dataset()},
    "PyDataset": lambda: {"x": Pairs()},
    "generator": lambda: {"x": (batch for batch in [(X, Y)] * 3)},
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_data_is_scaled_and_augmented_unless_that_is_turned_off(form):
    model = linear_model()
    model.compile("adam", recipe=NOISY)
    for augment, power in ((True, 2), (False, 1)):
        model.fit(**FORMS[form](), augment=augment, verbose=0)
        assert float(model.get_layer("spy").power) == pytest.approx(power, abs=0.2)
    np.testing.assert_allclose(model.layers[1].mean, X.mean((0, 1)), atol=1e-3)


def test_a_stream_runs_in_every_epoch_and_only_its_start_is_looked_at(monkeypatch):
    monkeypatch.setattr("harzoo.applications.fitting.streams._MOST_WINDOWS", 2 * len(X))
    model, drawn = linear_model(), itertools.count()
    model.compile(recipe=NOISY)
    stream = ((X, Y) for _ in zip(drawn, range(20), strict=False))
    before = []
    note = keras.callbacks.LambdaCallback(on_train_begin=lambda _: before.append(repr(drawn)))
    model.fit(stream, callbacks=[note], verbose=0)
    assert int(before[0].strip("count()")) <= 4
    assert int(model.optimizer.iterations) == 20
    model.fit(pairs := Pairs(), epochs=3, verbose=0)
    assert pairs.epochs_ended >= 3


def record_rates(model, *arguments, callbacks=(), **options):
    rates = []
    note = keras.callbacks.LambdaCallback(
        on_train_batch_end=lambda batch, logs: rates.append(float(model.optimizer.learning_rate))
    )
    model.fit(*arguments, callbacks=[*callbacks, note], verbose=0, **options)
    return np.array(rates)


@pytest.mark.parametrize("has_length", [True, False])
def test_the_schedule_is_laid_over_the_epochs_of_each_fit(has_length):
    model = linear_model()
    model.compile(recipe=Recipe(learning_rate=0.01))
    data = dataset() if has_length else dataset().filter(lambda x, y: True)
    for epochs in (5, 10):
        rates = record_rates(model, data, epochs=epochs)[: 4 * epochs]
        assert len(rates) == 4 * epochs
        assert rates.max() == pytest.approx(0.01, rel=0.01)
        assert rates[0] < 0.003
        assert has_length is False or rates[-1] < 1e-4
    assert float(model.optimizer.learning_rate) == pytest.approx(0.01)


def test_a_checkpoints_weights_do_not_bring_its_decayed_rate(tmp_path):
    model, path = linear_model(), tmp_path / "last.weights.h5"
    model.compile(recipe=Recipe(learning_rate=0.01))
    record_rates(
        model, X, Y, callbacks=[keras.callbacks.ModelCheckpoint(path, save_weights_only=True)]
    )
    model.load_weights(path)
    assert record_rates(model, X, Y, epochs=5).max() == pytest.approx(0.01, rel=0.01)


def test_a_rate_of_the_users_own_is_left_alone():
    model = linear_model()
    model.compile(keras.optimizers.SGD(0.5))
    assert set(record_rates(model, X, Y, epochs=2)) == {0.5}
    model.compile()
    halve = keras.callbacks.LearningRateScheduler(lambda epoch: 0.5 ** (epoch + 1))
    assert set(record_rates(model, X, Y, epochs=2, callbacks=[halve])) == {0.5, 0.25}


@pytest.mark.parametrize("way", ["class_weight", "sample_weight", "stream"])
def test_weights_count(way):
    y = (np.arange(len(X)) % 10 == 0).astype(int)
    stream = tf.data.Dataset.from_tensor_slices((0 * X, y)).batch(999)
    arguments = {
        "class_weight": {"x": 0 * X, "y": y, "class_weight": {1: 9.0}},
        "sample_weight": {"x": 0 * X, "y": y, "sample_weight": np.where(y, 9.0, 1.0)},
        "stream": {"x": stream.repeat(4), "class_weight": {0: 1.0, 1: 9.0}},
    }[way]
    model = linear_model(activation=None)
    model.compile(recipe=Recipe(learning_rate=0.3, rotation=10))
    model.fit(**arguments, epochs=15, verbose=0)
    assert float(keras.ops.softmax(model(0 * X[:1]))[0, 1]) == pytest.approx(0.5, abs=0.06)


def test_validation_data_is_neither_augmented_nor_learnt_from():
    x = np.concatenate([X, X + 100])
    model = linear_model()
    model.compile(recipe=NOISY)
    history = model.fit(x, np.r_[Y, Y], validation_split=0.5, verbose=0).history
    np.testing.assert_allclose(model.layers[1].mean, X.mean((0, 1)), atol=1e-3)
    loss, _ = model.evaluate(X + 100, Y, verbose=0)
    assert history["val_loss"] == pytest.approx([loss], rel=1e-4)


def test_labels_outside_the_classes_are_refused():
    model = linear_model()
    model.compile()
    with pytest.raises(DataError, match=r"from 0 to 2\. Received: 3"):
        model.fit(X, Y + 1)


def test_windows_of_nobody_allow_the_same_mirror_as_those_of_known_people():
    windows = harzoo.load_data("watch").windows
    nobody = np.full(len(windows), "")
    zero = np.zeros(6, np.float32)
    known = harmless_flips(windows, zero)
    assert len(known) == 1
    np.testing.assert_equal(
        harmless_flips(replace(windows, subject=nobody, trial=nobody), zero), known
    )


def test_the_signal_gives_the_shape_and_the_classes():
    for signal in (WINDOWS, WINDOWS.signal, WINDOWS.signal.to_dict()):
        model = harzoo.create_model("mlp", signal=signal)
        assert (signal_of(model), model.output_shape) == (WINDOWS.signal, (None, 3))
    assert MLP((32, 6), include_top=False, units=5).output_shape == (None, 5)
    for arguments, message in (({}, "Give `signal`"), ({"input_shape": (32, 6)}, "`classes`")):
        with pytest.raises(OptionError, match=message):
            MLP(**arguments)


@pytest.mark.slow
def test_saving_and_cloning_keep_the_recipe_and_the_optimiser(tmp_path):
    model = MLP(signal=WINDOWS)
    model.compile(recipe=NOISY)
    checkpoint = keras.callbacks.ModelCheckpoint(tmp_path / "model.keras")
    model.fit(X, Y, epochs=2, callbacks=[checkpoint], verbose=0)
    loaded = keras.saving.load_model(tmp_path / "model.keras")
    assert int(loaded.optimizer.iterations) == 18
    np.testing.assert_array_equal(loaded(X), model(X))
    for copy in (loaded, keras.models.clone_model(model)):
        assert isinstance(copy, HARModel) and copy.recipe == NOISY
        assert record_rates(copy, X, Y, epochs=2).max() == pytest.approx(1e-3, rel=0.01)


def test_weights_that_were_stored_from_a_nested_model_still_load(tmp_path):
    model = MLP(signal=WINDOWS)
    as_released = keras.Model(model.input, model.output)
    keras.Sequential([keras.Input((32, 6)), as_released]).save_weights(tmp_path / "a.weights.h5")
    again = keras.Sequential([keras.Input((32, 6)), MLP(signal=WINDOWS)])
    again.load_weights(tmp_path / "a.weights.h5")
    np.testing.assert_array_equal(again(X), model(X))


@pytest.mark.slow
def test_a_keras_tuner_build_function_in_mixed_precision(tmp_path):
    def build(hp):
        keras.config.set_dtype_policy("mixed_float16")
        try:
            model = MLP(signal=WINDOWS, units=hp.Choice("units", [16, 32]))
        finally:
            keras.config.set_dtype_policy("float32")
        model.compile()
        return model

    tuner = keras_tuner.GridSearch(build, "val_accuracy", directory=tmp_path)
    tuner.search(dataset(), validation_data=(X, Y), epochs=25, verbose=0)
    (best,) = tuner.get_best_models()
    assert np.mean(np.argmax(best(X), 1) == Y) > 0.7


def test_an_encoders_file_gets_a_new_head(tmp_path):
    options = {"width": 4, "blocks": 1}
    encoder = CompactHAR(signal=WINDOWS, include_top=False, **options)
    encoder.save(tmp_path / "encoder.keras")
    model = CompactHAR((32, 6), 5, weights=tmp_path / "encoder.keras", **options)
    features = keras.Model(model.input, model.layers[-1].input)
    assert model.output_shape == (None, 5)
    np.testing.assert_array_equal(features(X), encoder(X))


@pytest.mark.slow
def test_other_units_than_the_weights_are_refused_in_any_fit(tmp_path):
    windows = harzoo.load_data("watch").windows[::60]
    in_degrees = windows.x * np.float32([1, 1, 1, 57.3, 57.3, 57.3])
    base = CompactHAR(weights="watch_shoulder", include_top=False)
    base.trainable = False
    inputs = keras.Input((128, 6))
    frozen = keras.Model(inputs, keras.layers.Dense(7, "softmax")(base(inputs, training=False)))
    for model in (frozen, CompactHAR(weights="watch_shoulder")):
        model.compile("adam", "sparse_categorical_crossentropy")
        with pytest.raises(DataError, match=r"gyroscope in rad/s.*`signal=`"):
            model.fit(in_degrees, windows.y, verbose=0)
    assert list(frozen.fit(windows.x, windows.y, verbose=0).history) == ["loss"]
    harzoo.export_tflite(frozen, tmp_path / "model.tflite")


@pytest.mark.slow
def test_five_lines_give_a_phone_file_that_reads_other_units(tmp_path):
    keras.utils.set_random_seed(0)
    train, info = tfds.load("watch_windows", split="train", as_supervised=True, with_info=True)
    model = CompactHAR(signal=info, width=16, blocks=1)
    model.compile(jit_compile=False)
    model.fit(train.shuffle(4096).batch(64), epochs=8, verbose=0)
    harzoo.export_tflite(model, path := tmp_path / "watch.tflite")

    phone = harzoo.TFLiteModel(path)
    assert phone.signal == harzoo.SignalDescription.from_dict(info.metadata["signal"])
    windows = harzoo.load_data("watch").windows
    test = windows[windows.split == "test"]
    is_right = pd.Series(phone.predict(test.x).argmax(1) == test.y)
    assert is_right.mean() > 0.8
    # Only a take that the model gets right in its own units can show that others are converted.
    take = test[test.trial == is_right.groupby(test.trial).mean().idxmax()]
    names = [channel.name for channel in phone.signal.channels]
    table = pd.DataFrame(
        np.concatenate(take.x[::2]) * [9.81, 9.81, 9.81, 57.3, 57.3, 57.3], columns=names
    )
    table.assign(time=table.index / 50).to_csv(tmp_path / "take.csv", index=False)
    found = harzoo.predict(path, tmp_path / "take.csv").segments
    longest = found.label[(found.end - found.start).idxmax()]
    assert longest == phone.signal.class_names[take.y[0]]


def test_a_model_of_any_length_is_exported_for_one_window(tmp_path):
    model = CompactHAR((None, 6), signal=WINDOWS, width=4, blocks=1)
    with pytest.raises(OptionError, match="window"):
        harzoo.export_tflite(model, tmp_path / "model.tflite")
    harzoo.export_tflite(model, tmp_path / "model.tflite", window=32)
    phone = harzoo.TFLiteModel(tmp_path / "model.tflite")
    assert phone.signal == WINDOWS.signal
    np.testing.assert_allclose(phone.predict(X), model(X), atol=1e-4)


ANY_LENGTH = sorted(set(harzoo.list_models()) - {"cnn_2d", "tinyhar"})


@pytest.mark.parametrize("name", ANY_LENGTH)
def test_a_model_of_any_length_answers_as_the_one_of_a_fixed_length(name):
    options = dict(harzoo.applications.registry.model_entry(name).small)
    if "pooling" in harzoo.applications.registry.model_entry(name).options:
        options["pooling"] = "average"
    free, fixed = (harzoo.create_model(name, (n, 6), 3, **options) for n in (None, 55))
    fixed.set_weights(free.get_weights())
    x = np.random.default_rng(0).normal(size=(2, 55, 6)).astype(np.float32)
    traced = tf.function(free, input_signature=[tf.TensorSpec((None, None, 6))], autograph=False)
    np.testing.assert_allclose(traced(x), fixed(x), atol=1e-5)
    assert traced(x[:, :41]).shape == (2, 3)


def test_weights_that_depend_on_the_length_need_it():
    with pytest.raises(harzoo.HarzooError, match="depend on the window's length"):
        DanHAR((None, 6), 3)
