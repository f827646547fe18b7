import json
import struct

import keras
import numpy as np
import pytest
from ai_edge_litert.interpreter import Interpreter

import harzoo
from harzoo.applications.registry import model_entry
from harzoo.deploy import TFLiteModel, export_tflite
from harzoo.errors import HarzooError
from harzoo.inference import flatbuffer


@pytest.mark.slow
@pytest.mark.parametrize("name", harzoo.list_models())
def test_every_model_exports_after_a_reload(name, tmp_path):
    rng = np.random.default_rng(0)
    x = rng.normal(3, 10, (6, 50, 6)).astype(np.float32)
    model = harzoo.create_model(name, (50, 6), 4, **model_entry(name).small)
    model.get_layer("standardize").adapt(x)
    # Fresh biases are zero, which would hide one that the converter dropped.
    for weight in model.trainable_weights:
        weight.assign_add(rng.normal(0, 0.05, weight.shape))
    model.save(tmp_path / "model.keras")

    reloaded = keras.saving.load_model(tmp_path / "model.keras")
    result = export_tflite(reloaded, tmp_path / "model.tflite")

    actual = TFLiteModel(result.path).predict(x[[0, 1, 0]])
    np.testing.assert_allclose(actual, model(x[[0, 1, 0]]), atol=1e-4)
    assert np.array_equal(actual[0], actual[2])
    assert not np.array_equal(actual[0], actual[1])
    assert "CUSTOM" not in flatbuffer.list_operators(result.path.read_bytes())


def test_a_users_own_model_from_our_layers(tmp_path):
    model = keras.Sequential(
        [
            keras.Input((12, 3)),
            harzoo.layers.Standardize(),
            keras.layers.Conv1D(8, 3),
            harzoo.layers.ChannelAttention(reduction=2),
            keras.layers.Bidirectional(
                keras.layers.GRU(4, return_sequences=True, dropout=0.2, recurrent_dropout=0.2)
            ),
            keras.layers.GlobalMaxPooling1D(),
            keras.layers.Dense(2),
        ]
    )
    lite = TFLiteModel(export_tflite(model, tmp_path / "own.tflite").path)
    x = np.random.default_rng(1).normal(size=(3, 12, 3)).astype(np.float32)
    np.testing.assert_allclose(lite.predict(x), model(x), atol=1e-4)
    assert lite.metadata["output"] == "values"
    assert model.layers[3].forward_layer.cell.dropout == 0.2


def test_mixed_precision_exports_in_float32_and_is_left_as_it_was(model_of, tmp_path):
    layer = keras.layers.LSTM(4, dtype="mixed_float16")
    result = export_tflite(model_of(layer), tmp_path / "model.tflite")
    assert result.max_difference < 1e-5
    assert layer.compute_dtype == layer.cell.compute_dtype == "float16"


@pytest.mark.slow
def test_the_file_stands_alone_and_a_command_prints_nothing(
    fitted, mixed_units, tmp_path, capfd, monkeypatch
):
    monkeypatch.setattr("harzoo.host.is_ours", True)
    path = tmp_path / "new folder" / "model.tflite"
    result = export_tflite(
        fitted, path, windows=mixed_units, held_out=mixed_units, metadata={"signal": 1, "app": 2}
    )
    assert capfd.readouterr() == ("", "")
    assert result.size_bytes == path.stat().st_size
    assert result.accuracy == result.keras_accuracy > 0.95
    lite = TFLiteModel(path)
    assert lite.signal == mixed_units.signal
    assert lite.metadata["app"] == 2
    assert "strain" in lite.metadata["profile"]["sensors"]

    # The way docs/phones.md has apps find the metadata and run the model.
    content = path.read_bytes()
    start = content.index(b'{"harzoo_format":')
    (length,) = struct.unpack_from("<i", content, start - 4)
    assert json.loads(content[start : start + length]) == lite.metadata
    assert content[start + length] == 0
    outputs = Interpreter(str(path)).get_signature_runner()(signal=mixed_units.x[:1])
    np.testing.assert_allclose(outputs["probabilities"], fitted(mixed_units.x[:1]), atol=1e-4)


class Determinant(keras.layers.Layer):
    def call(self, x):
        return keras.ops.det(x[:, :5])[:, None]


@pytest.mark.parametrize(
    ("layer", "message"),
    [
        (Determinant, "no built-in operator for MatrixDeterminant"),
        (lambda: keras.layers.Lambda(lambda x: keras.ops.log(x[:, 0] - 99)), "NaN or infinite"),
    ],
)
def test_a_failed_export_keeps_the_earlier_file(model_of, layer, message, tmp_path):
    path = tmp_path / "model.tflite"
    path.write_text("earlier")
    with pytest.raises(HarzooError, match=message):
        export_tflite(model_of(layer()), path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize(
    ("fault", "message"),
    [(lambda calls: 1e-3, "differs from Keras"), (lambda n: 1e-6 * n, "state")],
)
def test_a_wrong_or_stateful_conversion_is_caught(fitted, fault, message, tmp_path, monkeypatch):
    answer, calls = TFLiteModel.answer, []

    def faulty(self, x):
        calls.append(x)
        return answer(self, x)[0] + fault(len(calls)), np.zeros(len(x))

    monkeypatch.setattr(TFLiteModel, "answer", faulty)
    with pytest.raises(HarzooError, match=message):
        export_tflite(fitted, tmp_path / "model.tflite")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"quantize": "int4"}, "float16, dynamic, int8"),
        ({"quantize": "int8"}, "Pass training windows"),
        ({"windows": np.zeros((4, 5, 16))}, r"\(n, 16, 5\)"),
        ({"windows": np.zeros((0, 16, 5))}, r"\(n, 16, 5\)"),
        ({"windows": "watch"}, "Received: str"),
        ({"windows": np.full((1, 16, 5), np.nan)}, "NaN"),
        ({"held_out": np.zeros((4, 16, 5))}, "with their labels"),
    ],
)
def test_bad_options(fitted, options, message, tmp_path):
    with pytest.raises(HarzooError, match=message):
        export_tflite(fitted, tmp_path / "model.tflite", **options)


def test_models_that_no_phone_could_run(tmp_path):
    any_length = keras.Sequential([keras.Input((None, 3)), keras.layers.GlobalMaxPooling1D()])
    stateful = keras.Sequential([keras.Input((4, 3), 1), keras.layers.GRU(2, stateful=True)])
    for model, message in (
        (any_length, "any length"),
        ("a.keras", "str"),
        (stateful, "stateful=False"),
    ):
        with pytest.raises(HarzooError, match=message):
            export_tflite(model, tmp_path / "model.tflite")
