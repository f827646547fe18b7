import keras
import numpy as np
import pytest
from ai_edge_litert import schema_py_generated as schema

import harzoo
from harzoo.applications.recipe import Recipe
from harzoo.applications.registry import model_entry
from harzoo.deploy import QuantizationWarning, TFLiteModel, child, export_tflite
from harzoo.errors import HarzooError
from harzoo.inference import flatbuffer
from harzoo.inference.events import Events


@pytest.mark.slow
def test_int8_keeps_a_tiny_channel_beside_huge_ones(
    fitted, mixed_units, tmp_path, capfd, monkeypatch
):
    monkeypatch.setattr("harzoo.host.is_ours", True)
    before = fitted(mixed_units.x)
    result = export_tflite(
        fitted, tmp_path / "m.tflite", windows=mixed_units, quantize="int8", held_out=mixed_units
    )
    assert capfd.readouterr() == ("", "")
    assert result.accuracy > result.keras_accuracy - 0.01 > 0.9
    assert "QUANTIZE" in flatbuffer.list_operators(result.path.read_bytes())
    np.testing.assert_allclose(TFLiteModel(result.path).predict(mixed_units.x), before, atol=0.08)
    assert np.array_equal(fitted(mixed_units.x), before)


@pytest.mark.usefixtures("quantizer_in_process")
def test_recurrent_models_take_float16_and_dynamic(model_of, mixed_units, tmp_path):
    model = model_of(keras.layers.LSTM(64))
    full, half, dynamic = (
        export_tflite(model, tmp_path / "m.tflite", windows=mixed_units, quantize=mode)
        for mode in (None, "float16", "dynamic")
    )
    assert half.size_bytes < 0.6 * full.size_bytes
    assert dynamic.size_bytes < 0.8 * half.size_bytes
    assert half.max_difference < 1e-3
    assert dynamic.max_difference < 1e-2
    with pytest.raises(HarzooError, match=r"cannot take full int8: it is recurrent.*dynamic"):
        export_tflite(model, tmp_path / "int8.tflite", windows=mixed_units, quantize="int8")


@pytest.mark.usefixtures("quantizer_in_process")
def test_keras_normalization_stays_in_float_too(fitted, mixed_units, tmp_path):
    own = fitted.get_layer("standardize")
    scaling = keras.layers.Normalization(mean=own.mean.numpy(), variance=own.variance.numpy())
    model = keras.Sequential([keras.Input((16, 5)), scaling, *fitted.layers[2:]])
    result = export_tflite(model, tmp_path / "m.tflite", windows=mixed_units, quantize="int8")
    assert result.agreement > 0.98


@pytest.mark.usefixtures("quantizer_in_process")
def test_warns_when_int8_changes_the_answers(fitted, mixed_units, tmp_path):
    # Here the scaling is not the first step, so the raw input lands on one 8-bit grid.
    swap = keras.layers.Lambda(lambda x: keras.ops.concatenate([x[..., 4:], x[..., :4]], -1))
    model = keras.Sequential([keras.Input((16, 5)), swap, fitted])
    x = np.roll(mixed_units.x, -1, axis=-1)
    with pytest.warns(QuantizationWarning, match="same class as Keras on only"):
        export_tflite(model, tmp_path / "m.tflite", windows=x, quantize="int8")


@pytest.mark.usefixtures("quantizer_in_process")
@pytest.mark.filterwarnings("ignore::harzoo.deploy.QuantizationWarning")
def test_int8_is_calibrated_on_windows_turned_as_in_training(phone_windows, tmp_path):
    # The class is the sign of x, which is nearly 0 in the windows until they are turned.
    upright = phone_windows.x * np.float32([0, 0, 0, 0.01, 1, 1])
    on_its_side = upright[..., [0, 1, 2, 5, 4, 3]]
    kernel = keras.initializers.Constant(np.outer(np.eye(6)[3], [3, -3]))
    layers = [
        keras.layers.Conv1D(2, 1, kernel_initializer=kernel),
        keras.layers.GlobalAveragePooling1D(),
        keras.layers.Softmax(),
    ]
    scaling = harzoo.layers.Standardize(phone_windows.signal)
    model = keras.Sequential([keras.Input((16, 6)), scaling, *layers])

    def error(recipe):
        options = {"windows": upright, "quantize": "int8", "recipe": recipe}
        lite = TFLiteModel(export_tflite(model, tmp_path / "m.tflite", **options).path)
        return np.abs(lite.predict(on_its_side) - model(on_its_side)).mean()

    assert max(error(Recipe(rotation=90)), error(Recipe(any_way_up=0.5))) < 0.05 < 0.3 < error(None)


@pytest.mark.usefixtures("quantizer_in_process")
def test_int8_gives_a_dense_layer_one_scale_and_events_a_threshold_within_reach(
    fitted, mixed_units, tmp_path
):
    # An int8 softmax gives at most 255/256, so a threshold above that would never be reached.
    sharp = keras.models.clone_model(fitted)
    sharp.set_weights([*fitted.get_weights()[:-2], *(5 * w for w in fitted.get_weights()[-2:])])
    names, events = mixed_units.signal.class_names, Events({2: 0.999}, 16)
    options = {"quantize": "int8", "metadata": events.to_metadata(names)}
    result = export_tflite(sharp, tmp_path / "m.tflite", windows=mixed_units, **options)
    lite, wanted = TFLiteModel(result.path), events.hits(sharp(mixed_units.x).numpy())
    hits = Events.from_metadata(lite.metadata, names).hits(lite.predict(mixed_units.x))
    assert (wanted == 2).sum() > 60 and np.mean(hits == wanted) > 0.98
    assert result.event_agreement > 0.95

    model = schema.ModelT.InitFromPackedBuf(result.path.read_bytes())
    kernels = [t for t in model.subgraphs[0].tensors if t.quantization and list(t.shape) == [3, 8]]
    assert [len(kernel.quantization.scale) for kernel in kernels] == [1]

    with pytest.raises(HarzooError, match="chosen again on real data"):
        export_tflite(sharp, tmp_path / "m.tflite", **{**options, "quantize": "float16"})
    with pytest.raises(HarzooError, match="finds no such event"):
        export_tflite(sharp, tmp_path / "m.tflite", windows=mixed_units.x[::3], **options)


def test_a_crash_of_the_converter_is_an_ordinary_error(fitted, mixed_units, tmp_path, monkeypatch):
    script = tmp_path / "crash.py"
    script.write_text("import os, signal\nos.kill(os.getpid(), signal.SIGKILL)\n")
    monkeypatch.setattr(child, "__file__", str(script))
    with pytest.raises(HarzooError, match="cannot take int8: the converter crashed"):
        export_tflite(fitted, tmp_path / "m.tflite", windows=mixed_units, quantize="int8")
    assert list(tmp_path.iterdir()) == [script]


@pytest.mark.slow
@pytest.mark.parametrize("name", harzoo.list_models())
@pytest.mark.usefixtures("quantizer_in_process")
@pytest.mark.filterwarnings("ignore::harzoo.deploy.QuantizationWarning")
def test_every_model_takes_int8_or_the_advised_alternative(name, tmp_path):
    x = np.random.default_rng(0).normal(3, 10, (16, 50, 6)).astype(np.float32)
    keras.utils.set_random_seed(0)
    model = harzoo.create_model(name, (50, 6), 4, **model_entry(name).small)
    model.get_layer("standardize").adapt(x)
    try:
        result = export_tflite(model, tmp_path / "m.tflite", windows=x, quantize="int8")
    except HarzooError as error:
        assert "it is recurrent" in str(error)
        result = export_tflite(model, tmp_path / "m.tflite", windows=x, quantize="dynamic")
    assert result.max_difference < 0.05
