"""The papers' ablations and extensions."""

import keras
import numpy as np
import pytest
from scipy.special import softmax

from harzoo import HarzooError, SignalDescription, applications, create_model
from harzoo.applications import with_subject_input
from harzoo.data.signal import xyz
from harzoo.explain import attention_weights
from harzoo.layers.attention import AttentionLayer
from harzoo.training.spec import ModelSpec

CHANNEL, TEMPORAL = "ChannelAttention", "TemporalAttention"


@pytest.mark.parametrize(
    "text, expected",
    [
        ("continuous_attention_lstm", ["RecurrentSensorAttention", "BilinearTemporalAttention"]),
        ("continuous_attention_lstm:attention=sensor", ["RecurrentSensorAttention"]),
        ("continuous_attention_lstm:attention=temporal,layers=2", ["BilinearTemporalAttention"]),
        ("plain_lstm", []),
        ("attnsense:fft=false", ["ContextSensorAttention", "ContextTemporalAttention"]),
        ("attnsense:attention=sensor,conv_layers=1", ["ContextSensorAttention"]),
        ("attnsense:contexts=3", ["MultiContextSensorAttention", "ContextTemporalAttention"]),
        ("self_attention_convlstm", ["StructuredSelfAttention"]),
        ("self_attention_convlstm:attention=none", []),
        ("danhar:width=0.1", [CHANNEL, TEMPORAL] * 3),
        ("danhar:width=0.1,attention=temporal_channel,residual=false", [TEMPORAL, CHANNEL] * 3),
        ("danhar:width=0.1,attention=channel,pooling=average", [CHANNEL] * 3),
        ("danhar:width=0.1,attention=temporal", [TEMPORAL] * 3),
        ("plain_cnn:width=0.1", []),
    ],
)
def test_options_choose_the_attention(text, expected):
    spec = ModelSpec.parse(text)
    model = spec.entry.constructor((32, 6), 4, **spec.options)
    assert [type(x).__name__ for x in model.layers if isinstance(x, AttentionLayer)] == expected
    assert model(np.ones((1, 32, 6), "float32")).shape == (1, 4)


def test_continuity_has_its_defaults_and_zero_removes_it():
    model = applications.ContinuousAttentionLSTM((8, 6), 2)
    assert model.get_layer("temporal_attention").continuity == 0.1
    assert model.get_layer("sensor_attention").continuity == 0.01
    plain = applications.ContinuousAttentionLSTM(
        (8, 6), 2, temporal_continuity=0, sensor_continuity=0
    )
    for each in (model, plain):
        each(np.ones((1, 8, 6), "float32"))
    assert (len(model.losses), len(plain.losses)) == (2, 0)


@pytest.mark.parametrize(
    "channels, granularity, expected",
    [
        (9, "device", ["wrist", "ankle accelerometer"]),
        (9, "sensor", ["wrist accelerometer", "wrist gyroscope", "ankle accelerometer"]),
        (3, "sensor", ["a_x", "a_y", "a_z"]),
    ],
)
def test_sensor_groups_come_from_the_signal(channels, granularity, expected):
    described = (
        xyz("a", "accelerometer", "g", "wrist")
        + xyz("g", "gyroscope", "rad/s", "wrist")
        + xyz("b", "accelerometer", "g", "ankle")
    )
    signal = SignalDescription(described[:channels], 50, 8)
    model = applications.ContinuousAttentionLSTM(
        signal.shape, 2, signal=signal, granularity=granularity, units=4
    )
    maps = attention_weights(model, np.ones(signal.shape)).maps
    assert maps["sensor_attention"].labels["sensor"].tolist() == expected


@pytest.mark.parametrize(
    "shape, classes, options, published",
    [
        ((200, 3), 6, {}, 2.33e6),
        ((151, 3), 17, {}, 2.40e6),
        ((171, 36), 12, {}, 3.51e6),
        ((64, 79), 18, {"kernel_size": 3, "pooling": "average"}, 1.57e6),
        ((200, 3), 6, {"attention": "none", "residual": False}, 1.55e6),
    ],
)
def test_danhar_is_about_as_large_as_the_papers(shape, classes, options, published):
    model = applications.DanHAR(shape, classes, **options)
    assert model.count_params() == pytest.approx(published, rel=0.04)


def test_attnsense_tells_opposite_postures_apart():
    model = applications.AttnSense((50, 3), 2)
    up, down = model(np.ones((2, 50, 3), "float32") * np.float32([[[1]], [[-1]]]))
    assert not np.allclose(up, down, atol=1e-4)


def test_too_short_a_window_is_refused():
    with pytest.raises(HarzooError, match=r"at least 17 samples\. Received: 16"):
        applications.DeepConvLSTM((16, 3), 2)


class TestSubjectAware:
    x = np.random.default_rng(0).normal(size=(3, 20, 3)).astype("float32")

    @pytest.fixture
    def model(self):
        return applications.AttnSense((20, 3), 2, units=4, subject_aware=True, subjects=3)

    def test_teacher_forcing_and_loss_follow_the_report(self, model):
        head, top = model.get_layer("subject_head"), model.get_layer("predictions")
        features = keras.Model(model.input, head.input)(self.x).numpy()
        guess = softmax(features @ head.kernel.numpy(), axis=1)
        np.testing.assert_allclose(model(self.x), top(np.hstack([features, guess])), atol=1e-6)

        training = with_subject_input(model)
        outputs = training([self.x, np.array([2, 0, -1])])
        told = np.array([[0, 0, 1], [1, 0, 0], guess[2]])
        np.testing.assert_allclose(outputs, top(np.hstack([features, told])), atol=1e-6)
        cross_entropy = -np.log(guess[0, 2] * guess[1, 0]) / 3
        np.testing.assert_allclose(training.losses, [0.2 / 0.8 * cross_entropy], atol=1e-6)

    def test_training_reaches_the_original_which_still_saves(self, model, tmp_path):
        before = model.get_layer("subject_head").kernel.numpy()
        training = with_subject_input(model)
        training.compile("adam", "sparse_categorical_crossentropy")
        training.train_on_batch([self.x, np.arange(3)], np.array([0, 1, 0]))
        assert not np.array_equal(model.get_layer("subject_head").kernel.numpy(), before)
        model.save(tmp_path / "model.keras")
        loaded = keras.saving.load_model(tmp_path / "model.keras")
        np.testing.assert_array_equal(loaded(self.x), model(self.x))
        assert len(with_subject_input(loaded).inputs) == 2

    def test_other_models_have_no_subject_input(self):
        assert with_subject_input(applications.MLP((20, 3), 2)) is None

    def test_needs_people(self):
        with pytest.raises(HarzooError, match="at least 2 known people"):
            applications.AttnSense((20, 3), 2, subject_aware=True, subjects=1)


def test_the_lstm_starts_larger_by_the_number_of_sensors():
    def largest(**options):
        model = applications.ContinuousAttentionLSTM((20, 30), 3, units=16, **options)
        return np.abs(model.get_layer("lstm1").get_weights()[0]).max()

    assert largest() / largest(attention="temporal") == pytest.approx(10, rel=0.02)


@pytest.mark.parametrize("name", ["ContinuousAttentionLSTM", "SelfAttentionConvLSTM"])
def test_the_lstm_starts_with_memories_from_a_sample_to_half_the_window(name):
    model = getattr(applications, name)((100, 3), 3, units=8)
    admit, forget, *rest = np.split(model.get_layer("lstm1").get_weights()[2], 4)
    np.testing.assert_allclose(np.exp(forget), [1, 8, 15, 22, 29, 36, 43, 50], rtol=1e-3)
    np.testing.assert_array_equal(admit, -forget)
    assert not np.any(rest)


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("cnn_har", 63_165),
        ("tinyhar", 159_078),
        ("tinierhar", 7_252),
        ("attend_discriminate", 371_527),
    ],
)
def test_the_arenas_models_have_their_published_size(name, count):
    model = create_model(name, (128, 6), 5)
    assert sum(np.prod(weight.shape) for weight in model.trainable_weights) == count
