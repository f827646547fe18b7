from dataclasses import replace

import numpy as np
import pytest
from ai_edge_litert.interpreter import Interpreter

from harzoo.data.signal import Channel, SignalDescription, bare_channels, xyz
from harzoo.deploy import TFLiteModel, export_tflite
from harzoo.deploy.platforms import complete_signal, make_adapter
from harzoo.errors import HarzooError
from harzoo.inference import flatbuffer
from harzoo.inference.shift import find_differences

G = 9.80665
ACC, GYRO = xyz("a", "accelerometer", "g", signs="ios"), xyz("w", "gyroscope", "deg/s")


def described(channels, rate=50.0):
    return SignalDescription(channels, rate, 16)


@pytest.mark.slow
@pytest.mark.parametrize("quantize", [None, "int8"])
@pytest.mark.usefixtures("quantizer_in_process")
def test_one_recording_gets_the_same_answers_on_every_platform(
    phone_model, phone_windows, quantize, tmp_path
):
    x = np.concatenate([phone_windows.x[:60], 8 * phone_windows.x[:6]])
    turn, acceleration = x[..., :3], x[..., 3:]
    recording = {
        None: [turn, acceleration],
        "android": [-G * acceleration, np.radians(turn)],
        "ios": [acceleration, np.radians(turn)],
        "web": [-G * acceleration, turn],
    }
    answers = {}
    for platform, sensors in recording.items():
        options = {"windows": phone_windows, "quantize": quantize, "platform": platform}
        lite = TFLiteModel(export_tflite(phone_model, tmp_path / "m.tflite", **options).path)
        raw = np.concatenate(sensors, -1)
        answers[platform] = np.column_stack(lite.answer(raw))
        assert lite.metadata["platform"] == platform
        assert not any(find_differences(lite.metadata["profile"], raw[:60], lite.signal))
        assert any(find_differences(lite.metadata["profile"], 50 * raw[:60], lite.signal))
    own = answers.pop(None)
    assert np.array_equal(own[:60, :3].argmax(1), phone_windows.y[:60])
    assert np.mean(own[:60, 3] < 0.5) > 0.8 and (own[60:, 3] >= 0.5).all()
    for outputs in answers.values():
        np.testing.assert_allclose(outputs, own, atol=0.02 if quantize else 1e-4)


def test_unknown_is_a_second_named_output_that_can_be_left_out(
    phone_model, phone_windows, tmp_path
):
    for unknown, names in ((True, ["probabilities", "unknown"]), (False, ["probabilities"])):
        result = export_tflite(phone_model, tmp_path / "m.tflite", unknown=unknown)
        interpreter = Interpreter(str(result.path))
        details = interpreter.get_output_details()
        assert [output["name"] for output in details] == names
        assert [tuple(output["shape"]) for output in details] == [(1, 3), (1, 1)][: len(names)]
        assert list(interpreter.get_signature_runner()(signal=phone_windows.x[:1])) == names
        assert result.unknown_agreement == (1.0 if unknown else None)


@pytest.mark.usefixtures("quantizer_in_process")
def test_the_oldest_runtime_is_that_of_the_newest_piece(phone_model, phone_windows, tmp_path):
    def oldest(**options):
        result = export_tflite(phone_model, tmp_path / "m.tflite", windows=phone_windows, **options)
        metadata = flatbuffer.read_metadata(result.path.read_bytes())
        assert metadata["min_runtime_version"] == result.min_runtime_version
        return [int(part) for part in result.min_runtime_version.split(".")]

    assert [1] < oldest() <= oldest(platform="ios", quantize="int8") <= [2, 17, 0]


@pytest.mark.parametrize(
    ("platform", "sensors", "raw"),
    [
        ("android", "accelerometer gravity", [-0.5 * G, 0, 1.25 * G, 0, 0, G]),
        ("ios", "accelerometer gravity", [0.5, 0, -1.25, 0, 0, -1]),
        ("web", "accelerometer linear_acceleration", [-0.5 * G, 0, 1.25 * G, -0.5 * G, 0, G / 4]),
    ],
)
def test_gravity_is_taken_apart(platform, sensors, raw):
    user = xyz("user", "linear_acceleration", "mg", signs="ios")
    made = make_adapter(
        described(user + xyz("down", "gravity", "m/s^2", signs="android")), platform
    )
    assert [channel.sensor for channel in made.signal.channels[::3]] == sensors.split()
    np.testing.assert_allclose(raw @ made.matrix, [500, 0, -250, 0, 0, G], atol=1e-3)


def test_other_sensors_come_after_the_gyroscope_and_keep_their_signs():
    made = make_adapter(described((*xyz("m", "magnetometer", "gauss"), GYRO[2], *ACC)), "android")
    raw = [0, 0, G, 0, 0, np.pi, 10, 20, 30]
    np.testing.assert_allclose(raw @ made.matrix, [0.1, 0.2, 0.3, 180, 0, 0, -1], atol=1e-4)


@pytest.mark.parametrize(
    ("channels", "platform", "message"),
    [
        (ACC, "windows", "android, ios, web"),
        ((*ACC, Channel("heart_rate")), "ios", "needs heart_rate"),
        (ACC + xyz("m", "magnetometer", "uT"), "web", "m_x.*a browser"),
        (ACC + tuple(replace(c, device="ankle") for c in GYRO), "android", "2 devices"),
        (xyz("a", "accelerometer", "g"), "android", "--signs android.*--signs ios"),
        (ACC + xyz("w", "gyroscope", ""), "android", "--units gyro="),
        (bare_channels(6), "android", "--channels acc,gyro.*--units.*--signs"),
    ],
)
def test_says_what_is_missing(channels, platform, message):
    with pytest.raises(HarzooError, match=message):
        make_adapter(described(channels), platform)


def test_options_fill_blanks_and_overrule_nothing():
    options = {"channels": ["gyro", "acc"], "units": ["g", "deg/s"], "signs": "ios", "rate": 25}
    signal, left = complete_signal(described(bare_channels(6), None), options)
    assert (signal.rate, left) == (25, {})
    np.testing.assert_allclose(
        [0, 0, G, 1, 2, 3] @ make_adapter(signal, "web").matrix, [1, 2, 3, 0, 0, -1]
    )
    other = {"units": ["gyro=rad/s"], "signs": "android", "rate": 50}
    assert complete_signal(signal, other) == (signal, other)
    with pytest.raises(HarzooError, match="for every three of the model's 6"):
        complete_signal(described(bare_channels(6)), {"channels": ["acc"]})
