"""What can be tested of a GPU without one: Keras is told that there is one, and picks cuDNN."""

import numpy as np
import pytest
import tensorflow as tf
from keras.src.backend.tensorflow import rnn

import harzoo
from harzoo.applications.registry import model_entry
from harzoo.training import devices
from harzoo.training.fit import Fitter
from harzoo.training.prediction import probabilities
from harzoo.training.spec import ModelSpec
from tests.synthetic import waves

WINDOWS = waves(2, 1, samples=64)


def small(name):
    return ModelSpec(model_entry(name), {**model_entry(name).small, "epochs": 1, "batch_size": 8})


@pytest.fixture
def keras_picks_cudnn(monkeypatch):
    monkeypatch.setattr(rnn, "_is_gpu_available", lambda: True)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["continuous_attention_lstm", "tinierhar"])
def test_a_recurrent_model_trains_and_reaches_a_tflite_file(name, tmp_path, request):
    model = Fitter().fit(small(name), WINDOWS).model
    request.getfixturevalue("keras_picks_cudnn")
    harzoo.export_tflite(model, tmp_path / "model.tflite", windows=WINDOWS.x)
    found = harzoo.TFLiteModel(tmp_path / "model.tflite").predict(WINDOWS.x)
    np.testing.assert_allclose(found, probabilities(model, WINDOWS.x), atol=1e-4)


@pytest.fixture
def visible_gpu(monkeypatch):
    gpu = tf.config.PhysicalDevice("/physical_device:GPU:0", "GPU")
    monkeypatch.setattr(tf.config, "get_visible_devices", lambda kind=None: [gpu])


def test_on_a_gpu_a_recurrent_step_has_cudnn_and_no_xla(visible_gpu, keras_picks_cudnn):
    spec = small("self_attention_convlstm")
    assert spec.recipe.jit_compile
    model = spec.build(WINDOWS)
    model.compile()
    assert not model.jit_compile
    step = tf.function(model.train_step, autograph=False)
    assert "CudnnRNN" in str(
        step.get_concrete_function((WINDOWS.x, WINDOWS.y)).graph.as_graph_def()
    )


@pytest.mark.parametrize(("system", "expected"), [("Linux", True), ("Darwin", False)])
def test_a_macs_gpu_gets_no_xla(visible_gpu, monkeypatch, system, expected):
    monkeypatch.setattr("platform.system", lambda: system)
    model = harzoo.applications.CompactHAR(signal=WINDOWS, width=4, blocks=1)
    model.compile()
    assert model.jit_compile == expected


@pytest.mark.parametrize(("limit", "grows"), [(None, True), ([1024], False)])
def test_a_gpu_with_a_memory_limit_is_left_as_it_is(visible_gpu, monkeypatch, limit, grows):
    calls = []
    monkeypatch.setattr(tf.config, "get_logical_device_configuration", lambda _: limit)
    monkeypatch.setattr(tf.config.experimental, "set_memory_growth", lambda *a: calls.append(a))
    devices.grow_gpu_memory()
    assert bool(calls) == grows
