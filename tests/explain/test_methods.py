"""Each method on numbers whose answer is known exactly."""

import keras
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from harzoo import HarzooError, SignalDescription, explain, layers
from harzoo.applications import DanHAR
from harzoo.explain.summary import balanced_sample
from tests.synthetic import CHANNELS

X = np.random.default_rng(0).normal(size=(3, 8, 6)).astype("float32")


def dense_model(activation=None):
    keras.utils.set_random_seed(0)
    return keras.Sequential(
        [keras.Input((8, 6)), keras.layers.Flatten(), keras.layers.Dense(2, activation)]
    )


def test_gradients_of_a_linear_model_are_weight_times_difference():
    model = dense_model()
    weights = model.get_weights()[0].T.reshape(2, 8, 6)
    attribution = explain.integrated_gradients(model, X, target=[1, 0, 1], baseline=np.arange(6))
    assert_allclose(attribution.values, weights[[1, 0, 1]] * (X - np.arange(6)), atol=1e-5)


def test_gradients_sum_to_the_change_across_a_cliff():
    model = dense_model("softmax")
    model.set_weights([np.outer(np.eye(48)[0], [0, 5000]), np.array([0, -5000 * 0.4321])])
    window = np.ones((8, 6))
    attribution = explain.integrated_gradients(model, window)
    assert attribution.target.tolist() == [1]
    assert_allclose([attribution.change[0], attribution.values[0, 0, 0]], 1, atol=0.01)
    assert explain.integrated_gradients(model, window, max_steps=32).gap[0] > 0.9


def test_attention_is_named_and_found_in_nested_and_shared_layers():
    signal = SignalDescription(CHANNELS, rate=4, window=8)
    sensor = layers.RecurrentSensorAttention(groups=[(0, 1, 2), (3, 4), (5,)], name="sensor")
    gate = layers.TemporalAttention(name="gate")
    inner = keras.Sequential([keras.layers.AveragePooling1D(2), layers.DualAttention(name="dual")])
    inputs = keras.Input((8, 6))
    scaled = layers.Standardize(signal)(inputs)
    model = keras.Model(inputs, keras.layers.Flatten()(gate(gate(inner(sensor(scaled))))))

    attention = explain.attention_weights(model, X)
    assert list(attention.maps) == ["sensor", "dual_channel", "dual_temporal", "gate", "gate#5"]
    assert_allclose(attention.outputs, model(X), atol=1e-6)
    by_sensor = attention.maps["sensor"]
    assert_allclose(by_sensor.weights, sensor(X, return_attention_weights=True)[1], atol=1e-6)
    assert by_sensor.labels["sensor"].tolist() == ["accelerometer", "gyro_x+gyro_y", "gyro_z"]
    assert_allclose(by_sensor.along("sensor", "time"), by_sensor.weights.swapaxes(1, 2))
    assert attention.maps["gate"].labels["time"].tolist() == [0.25, 0.75, 1.25, 1.75]
    assert_allclose(attention.over_time().sum(1), 1, atol=1e-6)


def test_a_model_without_attention_has_no_maps():
    attention = explain.attention_weights(dense_model(), X[0])
    assert attention.maps == {}
    with pytest.raises(HarzooError, match="no temporal attention"):
        attention.over_time()


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda m: explain.attention_weights(m, X.swapaxes(1, 2)), r"\(n, 8, 6\).*\(3, 6, 8\)"),
        (lambda m: explain.attention_weights(m, X[:0]), "at least 1"),
        (lambda m: explain.attention_weights(m, X * np.nan), "finite"),
        (lambda m: explain.attention_weights(m, "walk.csv"), "array of numbers"),
        (lambda m: explain.attention_weights(keras.Sequential(), X), "built"),
        (lambda m: explain.integrated_gradients(m, X, target=2), "from 0 to 1"),
        (lambda m: explain.integrated_gradients(m, X, target="walk"), "indices"),
        (lambda m: explain.integrated_gradients(m, X, baseline=np.zeros(8)), "`baseline`"),
        (lambda m: explain.sensor_removal(m, X, [0, 1]), "each of the 3 windows"),
        (lambda m: explain.sensor_removal(m, X, [0, 1, 0], groups={"a": [6]}), "from 0 to 5"),
        (lambda m: explain.localise(X), "windows, samples"),
        (lambda m: explain.span_overlap([[0, 9]], [[0, 4]], 8), "<= 8"),
        (lambda m: explain.span_overlap([[0, 4]], [[0, 0]], 8), "only empty"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(HarzooError, match=message):
        call(dense_model())


@given(start=st.integers(0, 150), length=st.integers(30, 100), ground=st.floats(0, 5))
def test_a_raised_stretch_is_found(start, length, ground):
    relevance = np.full((1, 256), ground)
    relevance[0, start : start + length] += 1
    assert_allclose(explain.localise(relevance), [[start, start + length]], atol=4)


def test_flat_relevance_gives_the_whole_window():
    assert explain.localise([np.zeros(50), np.full(50, 0.1)]).tolist() == [[0, 50], [0, 50]]


def test_overlap_leaves_out_windows_without_an_activity():
    overlap = explain.span_overlap([[1, 3], [0, 4]], [[0, 2], [0, 0]], window=4)
    # A span of two placed at 0, 1 or 2 scores 1, 1/3 or 0.
    assert_allclose([overlap.found, overlap.chance, overlap.whole_window], [1 / 3, 4 / 9, 1 / 2])


def test_samples_give_rare_classes_their_turn():
    y = np.repeat([0, 1, 2], [100, 2, 100])
    assert np.bincount(y[balanced_sample(y, 12)]).tolist() == [5, 2, 5]
    assert balanced_sample(y, 1000).tolist() == list(range(202))


def test_class_activation_is_the_classifiers_weights_on_each_moment():
    inputs = keras.Input((8, 2))
    model = keras.Model(inputs, keras.layers.Dense(2)(keras.layers.GlobalAvgPool1D()(inputs)))
    model.set_weights([np.array([[3.0, 1.0], [0.0, 4.0]]), np.zeros(2)])
    x = np.zeros((8, 2))
    x[1:3, 0], x[5:, 1] = 1, 1
    assert_allclose(explain.class_activation(model, x, target=0), [[0, 1, 1, 0, 0, 0, 0, 0]])
    assert_allclose(explain.class_activation(model, x), [[0, 1, 1, 0, 0, 2, 2, 2]])
    with pytest.raises(HarzooError, match="no class activation maps"):
        explain.class_activation(dense_model(), X)


@pytest.mark.parametrize("pooling", ["time", "average"])
def test_danhars_class_activation_lies_where_the_signal_is(pooling):
    keras.utils.set_random_seed(0)
    model = DanHAR((1080, 3), 3, width=0.0625, pooling=pooling)
    x = np.zeros((1080, 3))
    x[300:600] = np.random.default_rng(0).normal(size=(300, 3))
    spans = explain.localise(explain.class_activation(model, x))
    assert explain.span_overlap(spans, [[300, 600]], 1080).found > 0.6
