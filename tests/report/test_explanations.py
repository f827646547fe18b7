import base64
from dataclasses import replace

import keras
import numpy as np
import pytest

import harzoo
from harzoo.applications.registry import model_entry
from harzoo.data.signal import xyz
from harzoo.data.windows import Windows
from harzoo.explain.summary import explain_windows
from harzoo.layers import Standardize
from harzoo.report.explanations import attention_section, explanation_sections, sensor_rows, verdict
from harzoo.report.figures import data_uri
from harzoo.report.page import Picture, SideBySide
from tests.synthetic import waves

WINDOWS = waves(subjects=1, trials=1, samples=48)
RIGHT = np.eye(3)[WINDOWS.y] * np.linspace(0.5, 1, 6)[:, None]


def build(name, windows=WINDOWS, **options):
    signal = windows.signal
    return harzoo.create_model(
        name, signal.shape, 3, signal=signal, **model_entry(name).small, **options
    )


def pictures(section):
    found = []
    for block in section.blocks:
        found += block.pictures if isinstance(block, SideBySide) else [block]
    return [block for block in found if isinstance(block, Picture)]


def titles(section):
    return {axes.get_title("left") for p in pictures(section) for axes in p.figure.axes}


@pytest.mark.parametrize(
    "name, options, expected",
    [
        ("continuous_attention_lstm", {}, {"temporal attention", "mean sensor attention"}),
        ("attnsense", {"contexts": 2}, {"sensor attention, mean of the contexts"}),
        ("self_attention_convlstm", {}, {"self attention"}),
        ("danhar", {}, {"block3 channel attention", "block1 temporal attention"}),
    ],
)
def test_shows_the_figures_that_fit_the_model(name, options, expected):
    section = attention_section(build(name, **options), WINDOWS, RIGHT)
    assert expected <= titles(section)
    assert not any("wrong" in picture.caption for picture in pictures(section))


def test_a_model_without_attention_has_no_section():
    assert attention_section(build("mlp"), WINDOWS, RIGHT) is None


def test_picks_the_median_right_answer_and_the_most_confident_wrong_one():
    probabilities = RIGHT.copy()
    probabilities[[1, 3, 5]] = np.roll(RIGHT[[1, 3, 5]], 1, axis=1)
    section = attention_section(build("self_attention_convlstm"), WINDOWS, probabilities)
    assert [picture.caption for picture in pictures(section)] == [
        "A typical right answer: class1, with 70%.",
        "The most confident wrong answer: class2 taken for class0, with 100%.",
    ]


@pytest.mark.slow
def test_many_channels_with_spans_and_awkward_names():
    channels = [c for d in ("$a_$", "<b>", "c") for s in "pqrs" for c in xyz(d + s, s, "g", d)]
    windows = replace(
        WINDOWS,
        x=np.tile(WINDOWS.x, 6),
        signal=replace(WINDOWS.signal, channels=channels),
        span=np.array([[4, 20]] * 5 + [[0, 0]]),
    )
    model = build("attnsense", windows)
    explanation = explain_windows(model, windows, samples=6, seed=0)
    rows = sensor_rows(explanation)
    assert len(rows) == 12 + 3
    assert sum(row[3] or 0 for row in rows) == pytest.approx(1)
    assert explanation.overlap["integrated gradients"].whole_window == 0.5
    sensors, spans, _ = explanation_sections(model, windows, RIGHT, explanation)
    assert "share of attention (%)" in titles(sensors)
    assert {"integrated gradients", "temporal attention"} <= titles(spans)
    svg = base64.b64decode(data_uri(pictures(sensors)[0].figure).split(",")[1]).decode()
    assert "$a_$ p" in svg
    assert "&lt;b&gt; p" in svg


def test_a_sensor_that_a_rare_class_needs_is_not_shown_as_spare():
    """Without the thigh the model never says "freeze", which raises its accuracy."""
    y = (np.arange(100) < 10).astype(int)
    x = np.zeros((100, 4, 6), np.float32)
    x[:25, :, 0] = 1
    channels = [*xyz("thigh", "accelerometer", "g", "thigh"), *xyz("hip", "gyroscope", "", "hip")]
    windows = Windows.from_arrays(x, y)
    windows = replace(windows, signal=replace(windows.signal, channels=tuple(channels)))
    model = keras.Sequential(
        [
            keras.Input((4, 6)),
            Standardize(windows.signal),
            keras.layers.GlobalAveragePooling1D(),
            keras.layers.Dense(2, "softmax"),
        ]
    )
    model.layers[-1].set_weights([np.outer(np.eye(6)[0], [0, 4]), np.array([2, 0])])
    explanation = explain_windows(model, windows, samples=2, seed=0)
    assert explanation.removal.lost["thigh accelerometer"] == pytest.approx(-0.05)
    assert verdict(explanation).startswith(
        "With every sensor, macro F1 is 74.0%. The model needs thigh accelerometer most: without "
        "it, that falls to 47.4%. The model loses under a point without hip gyroscope"
    )
