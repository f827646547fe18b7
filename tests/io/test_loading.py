import numpy as np
import pandas as pd
import pytest

import harzoo
from harzoo.data.signal import SignalDescription, xyz
from harzoo.io.loading import load_windows
from tests.logs import G, frame, motion, save, ticks
from tests.synthetic import CHANNELS, save_npz, waves

PATTERN = "{subject}/{label}_*.csv"


def folder_of(root, files, seconds=8):
    for n, name in enumerate(files):
        save(root / name, frame(ticks(seconds), pace=1 + n / 10))
    return root


def test_a_tidy_table_is_cut_into_its_own_rows(tmp_path):
    table = pd.concat([frame(pace=n + 1, label=label, subject=n) for n, label in enumerate("ab")])
    windows = harzoo.load_data(save(tmp_path / "tidy.csv", table)).windows
    assert (windows.signal.window, windows.signal.step, windows.signal.rate) == (128, 64, 50)
    assert windows.start.tolist() == [0, 64, 128, 192, 256] * 2
    assert windows.subject.tolist() == ["0"] * 5 + ["1"] * 5
    np.testing.assert_array_equal(windows.x[6], table.iloc[464:592, 1:7].astype(np.float32))


def test_no_clock_and_no_rate_still_gives_windows(tmp_path):
    path = save(tmp_path / "tidy.csv", frame(label="a").drop(columns="time"))
    data = harzoo.load_data(path)
    assert (data.windows.signal.rate, len(data.windows)) == (None, 5)
    assert any("the rate is unknown" in note for note in data.notes)
    assert harzoo.load_data(path, rate=20, window="2s", step=10).windows.start[:2].tolist() == [
        0,
        10,
    ]


def test_the_window_shrinks_to_fit_short_recordings(tmp_path):
    data = harzoo.load_data(folder_of(tmp_path, ["p/a_1.csv", "p/b_1.csv"], 1.5), pattern=PATTERN)
    assert data.windows.x.shape == (2, 75, 6)
    assert any("shortened from 128 to 75" in note for note in data.notes)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("missing.csv", {}, "does not exist"),
        ("p", {}, "has no labels.*--pattern"),
        (".", {"pattern": PATTERN, "window": 500}, "holds a window of 500"),
        (".", {"pattern": PATTERN, "window": 0}, "--window must be at least one"),
        (".", {"pattern": PATTERN, "rate": float("nan")}, "--rate must be a positive"),
        (".", {"units": "acc=dps"}, "--units takes"),
        (".", {"encoding": "klingon"}, "Unknown --encoding"),
        (".", {"patern": PATTERN}, "Unknown option 'patern'"),
        (".", {"archive": "a.zip"}, "--archive goes with a dataset"),
    ],
)
def test_bad_input(tmp_path, name, options, message):
    with pytest.raises(harzoo.HarzooError, match=message):
        harzoo.load_data(folder_of(tmp_path, ["p/a_1.csv"]) / name, **options)


def test_recordings_are_converted_to_a_model(tmp_path):
    channels = xyz("w", "gyroscope", "rad/s", "wrist") + xyz("a", "accelerometer", "m/s^2", "wrist")
    signal = SignalDescription(channels, 25, 50, 25, ("z", "b", "a"))
    data = load_windows(folder_of(tmp_path, ["p/a_1.csv", "p/new_1.csv"]), signal, pattern=PATTERN)
    assert (data.windows.signal, set(data.windows.y)) == (signal, {2})
    truth = np.roll(motion(1 + ticks(2, 25)), 3, axis=1) * ([np.pi / 180] * 3 + [G] * 3)
    np.testing.assert_allclose(data.windows.x[1], truth, atol=0.01)
    assert any("does not know: 'new'" in warning for warning in data.warnings)


def test_an_npz_is_matched_to_a_model_by_position(tmp_path):
    windows = waves(subjects=1)
    path = save_npz(tmp_path / "a.npz", windows)
    np.testing.assert_array_equal(load_windows(path, windows.signal).windows.y, windows.y)
    with pytest.raises(harzoo.HarzooError, match="windows of 64 samples"):
        load_windows(path, SignalDescription(CHANNELS, 50, 64))
    with pytest.raises(harzoo.HarzooError, match="takes 3 channels"):
        load_windows(path, SignalDescription(CHANNELS[:3], 50, 32))


def test_a_folder_with_a_datasets_name_is_asked_about(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder_of(tmp_path / "watch", ["p/a_1.csv"])
    with pytest.raises(harzoo.HarzooError, match=r"\./watch for your files, or watch_windows for"):
        harzoo.read("watch")
    assert len(harzoo.read("./watch")) == 1


@pytest.mark.parametrize("load", [harzoo.read, harzoo.load_data])
def test_the_library_warns_of_what_the_command_warns_of(tmp_path, load):
    folder = folder_of(tmp_path, ["p/a_1.csv", "p/b_1.csv", "stray.csv"])
    with pytest.warns(UserWarning) as caught:
        found = load(folder, pattern=PATTERN)
    assert [str(one.message) for one in caught] == list(found.warnings)
    assert any("stray.csv" in text for text in found.warnings)
    assert {one.filename for one in caught} == {__file__}
