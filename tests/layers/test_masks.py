"""Padding changes nothing: no output, attention weight, penalty or statistic."""

import keras
import numpy as np
import pytest

from harzoo import layers

SEQUENCE, MAP = (3, 7, 6), (3, 7, 4, 5)
CASES = [
    (layers.BilinearTemporalAttention, SEQUENCE),
    (layers.ContextTemporalAttention, SEQUENCE),
    (layers.LinearTemporalAttention, SEQUENCE),
    (layers.StructuredSelfAttention, SEQUENCE),
    (layers.RecurrentSensorAttention, SEQUENCE),
    (layers.Standardize, SEQUENCE),
    (layers.MotionFeatures, SEQUENCE),
    *[
        (kind, shape)
        for kind in (layers.ChannelAttention, layers.TemporalAttention, layers.DualAttention)
        for shape in (SEQUENCE, MAP)
    ],
    (layers.ContextSensorAttention, MAP),
    (layers.MultiContextSensorAttention, MAP),
    (layers.ChannelSelfAttention, MAP),
]


def test_every_public_attention_layer_has_a_case():
    assert {name for name in layers.__all__ if "Attention" in name} <= {
        k.__name__ for k, _ in CASES
    }


@pytest.mark.filterwarnings("error:.*mask")
@pytest.mark.parametrize("before", [0, 4])
@pytest.mark.parametrize(("kind", "shape"), CASES)
def test_padding_changes_nothing(kind, shape, before):
    rng = np.random.default_rng(0)
    x = rng.normal(-1, size=shape).astype(np.float32)
    widths = [(0, 0), (before, 9), *[(0, 0)] * (len(shape) - 2)]
    padded = keras.layers.Masking(50.0)(np.pad(x, widths, constant_values=50))
    plain, masked = kind(), kind()
    for layer in (plain, masked):
        layer.build((None, None, *shape[2:]))
    for a, b in zip(plain.trainable_weights, masked.trainable_weights, strict=True):
        b.assign(a.assign(rng.normal(size=a.shape)))
    options = {"training": True} if issubclass(kind, layers.Standardize) else {}
    expected, found = plain(x, **options), masked(padded, **options)
    if getattr(masked, "pools_time", False):
        assert getattr(found, "_keras_mask", None) is None
    else:
        assert (
            np.asarray(found._keras_mask).any(tuple(range(2, found._keras_mask.ndim))).sum() == 21
        )
        found = found[:, before : before + 7]
    np.testing.assert_allclose(found, expected, atol=1e-4)
    np.testing.assert_allclose(masked.losses, plain.losses, rtol=1e-5)
    for a, b in zip(plain.non_trainable_weights, masked.non_trainable_weights, strict=True):
        np.testing.assert_allclose(b, a, rtol=1e-5)


def test_after_a_gru_no_attention_falls_on_the_padding(tmp_path):
    inputs = keras.Input((80, 3))
    states = keras.layers.GRU(4, return_sequences=True)(keras.layers.Masking()(inputs))
    states = keras.layers.Bidirectional(keras.layers.LSTM(2, return_sequences=True))(states)
    outputs = layers.ContextTemporalAttention()(states, return_attention_weights=True)
    x = np.zeros((2, 80, 3), np.float32)
    x[0, :20] = 1
    keras.Model(inputs, outputs).save(tmp_path / "model.keras")
    pooled, weights = keras.saving.load_model(tmp_path / "model.keras")(x)
    np.testing.assert_allclose(np.sum(weights[:, :20], 1), [1, 0], atol=1e-6)
    assert not np.any(weights[:, 20:]) and np.isfinite(pooled).all()
