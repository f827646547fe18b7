"""The quicker order of a training step gives what Keras's own layers give."""

import keras
import numpy as np
import pytest
import tensorflow as tf

import harzoo
from harzoo.applications.fitting.model import HARModel
from harzoo.applications.fitting.quick_layers import quick_step

X = np.random.default_rng(0).normal(size=(5, 23, 3)).astype(np.float32)
Y = np.arange(5) % 2


def trace_step(model, is_quick):
    """The outputs, gradients and moving statistics of one step, and the graph's operators."""
    before = model.get_weights()

    @tf.function(input_signature=[tf.TensorSpec((None, *X.shape[1:]))], autograph=False)
    def step(x):
        with tf.GradientTape() as tape, quick_step(is_quick):
            outputs = model(x, training=True)
            loss = tf.reduce_sum(tf.sin(3 * outputs))
        return [outputs, *tape.gradient(loss, model.trainable_weights)]

    results = [*step(X), *model.get_weights()]
    model.set_weights(before)
    return results, [op.type for op in step.get_concrete_function().graph.get_operations()]


@pytest.mark.parametrize(
    ("name", "options", "replaced"),
    [
        ("plain_lstm", {"units": 4, "layers": 2}, "TensorListFromTensor"),
        ("plain_cnn", {"width": 0.02}, "Conv2D"),
        ("plain_cnn", {"width": 0.02, "kernel_size": 5, "stride": 2}, "Conv2D"),
        ("plain_cnn", {"width": 0.02, "kernel_size": 1, "stride": 3}, "Conv2D"),
        ("tinierhar", {"blocks": 1, "units": 2, "dropout": 0.0}, "DepthwiseConv2dNative"),
    ],
)
def test_outputs_gradients_and_statistics_are_those_of_keras(name, options, replaced):
    keras.utils.set_random_seed(0)
    model = harzoo.create_model(name, X.shape[1:], 2, **options)
    expected, usual_operators = trace_step(model, is_quick=False)
    found, operators = trace_step(model, is_quick=True)
    assert replaced in usual_operators and replaced not in operators
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=2e-3, atol=2e-5)


def own_model(*layers):
    x = inputs = keras.Input(X.shape[1:])
    for layer in layers:
        x = layer(x)
    return HARModel(inputs, keras.layers.Dense(2, "softmax")(keras.layers.Flatten()(x)))


def test_masks_frozen_layers_and_other_options_are_left_to_keras():
    as_map = keras.layers.Reshape((23, 3, 1)), keras.layers.Conv2D(2, 1)
    for layers in [
        (keras.layers.Masking(float(X[0, 5, 0])), keras.layers.LSTM(2, go_backwards=True)),
        (lambda x: keras.layers.LSTM(2)(x, mask=x[:, :, 0] > 0),),
        (*as_map, keras.layers.BatchNormalization(trainable=False), keras.layers.Conv2D(2, (3, 2))),
    ]:
        model = own_model(*layers)
        for ours, theirs in zip(*(trace_step(model, on)[0] for on in (True, False)), strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=2e-3, atol=2e-5)


def test_dropout_drops_its_share_anew_at_each_step():
    inputs = keras.Input((100, 50))
    model = HARModel(inputs, keras.layers.Dropout(0.3, seed=1)(inputs))
    with quick_step(True):
        step = tf.function(lambda: model(tf.ones((4, 100, 50)), training=True), jit_compile=True)
        first, second = step().numpy(), step().numpy()
    assert np.mean(first == 0) == pytest.approx(0.3, abs=0.02)
    assert first.mean() == pytest.approx(1, abs=0.03)
    assert np.mean((first == 0) & (second == 0)) == pytest.approx(0.09, abs=0.02)


def test_fit_under_xla_learns_what_it_learns_without():
    weights = []
    for jit_compile in (True, False):
        keras.utils.set_random_seed(0)
        model = harzoo.applications.PlainLSTM(X.shape[1:], 2, units=4)
        model.compile(keras.optimizers.SGD(0.5), jit_compile=jit_compile)
        # The last batch is smaller, so the size of a batch is unknown while tracing.
        model.fit(tf.data.Dataset.from_tensor_slices((X, Y)).batch(3), augment=False, verbose=0)
        weights.append(model.get_weights())
    for ours, theirs in zip(*weights, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-5)
