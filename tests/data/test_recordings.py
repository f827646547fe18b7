import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import harzoo
from harzoo import Recordings
from harzoo.data.windows import locate_window
from harzoo.errors import DataError, OptionError
from harzoo.io.loading import load_windows

SIGNAL = np.random.default_rng(0).normal(size=(1200, 6)).cumsum(0).astype("f4") / 50 + [0, 0, 1] * 2
LABELS = np.repeat(["walk", "jog", "run"] * 2, 200)
ABOUT = {"rate": 50, "channels": ["acc", "gyro"], "units": {"acc": "g", "gyro": "rad/s"}}


@pytest.fixture
def recordings():
    return Recordings.from_arrays(SIGNAL, labels=LABELS, subject=np.repeat([1, 2], 600), **ABOUT)


@given(st.lists(st.tuples(st.integers(1, 2), st.integers(1, 2)), min_size=1, max_size=30))
def test_a_change_of_subject_or_trial_starts_a_recording_and_no_sample_moves(rows):
    subject, trial = np.array(rows).T
    found = Recordings.from_arrays(SIGNAL[: len(rows)], rate=50, subject=subject, trial=trial)
    assert len(found) == 1 + np.diff(rows, axis=0).any(1).sum()
    frame = found.to_frame().sort_values(["trial", "time"], kind="stable")
    order = np.lexsort((trial, subject))
    np.testing.assert_allclose(frame.iloc[:, 1:7], SIGNAL[order], rtol=1e-6)
    assert not frame.duplicated(["trial", "time"]).any()


def test_a_list_of_signals_takes_a_value_or_an_array_for_each(recordings):
    parts = [SIGNAL[:600], SIGNAL[600:]]
    listed = Recordings.from_arrays(parts, labels=[LABELS[:600]] * 2, subject=[1, 2], **ABOUT)
    assert listed.windows().fingerprint() == recordings.windows().fingerprint()
    some = Recordings.from_arrays(parts, labels=["sit", [None] * 300 + ["hop"] * 300], **ABOUT)
    assert some.windows(100, step=100).y.tolist() == [1] * 6 + [0] * 3
    with pytest.raises(DataError, match="an entry for each of the 2"):
        Recordings.from_arrays(parts, subject=[1, 2, 3], **ABOUT)


def test_selecting(recordings):
    (one,) = chosen = recordings.select(subject=2, channels=["gyro_z", "acc"])
    assert [c.name for c in chosen.channels] == ["gyro_z", "acc_x", "acc_y", "acc_z"]
    np.testing.assert_allclose(one.signal, SIGNAL[600:, [5, 0, 1, 2]], rtol=1e-6)
    assert recordings[1:][0].subject == recordings.select(trial=one.trial)[0].subject == "2"
    with pytest.raises(DataError, match=r"no subject '3'. Choose from: 1, 2"):
        recordings.select(subject=[1, 3])


def test_resampling_keeps_time_and_labels(recordings):
    windows = recordings.resample(25).windows("2s", step="2s")
    assert (windows.shape, windows.signal.rate) == ((12, 50, 6), 25)
    assert (windows.y == recordings.windows("2s", step="2s").y).all()


def test_relabelling_is_the_same_for_recordings_windows_and_the_flag(recordings, cli, tmp_path):
    mapping = {"jog": "run", "walk": None}
    direct = recordings.relabel(mapping).windows(100, step=100)
    assert (direct.signal.class_names, len(direct)) == (("run",), 8)
    for data, options in (
        (recordings, {"window": 100, "step": 100, "relabel": "jog=run,walk="}),
        (recordings.windows(100, step=100), {"relabel": mapping}),
    ):
        assert harzoo.load_data(data, **options).windows.fingerprint() == direct.fingerprint()
    recordings.to_frame().to_csv(tmp_path / "log.csv", index=False)
    shown = cli("inspect", tmp_path / "log.csv", "--relabel", "jog=trot").stdout
    assert "trot" in shown and "jog" not in shown
    assert recordings.class_names == ("jog", "run", "walk")
    with pytest.raises(OptionError, match="no class 'hop' to relabel"):
        recordings.relabel({"hop": "run"})


def test_a_frame_is_read_back(recordings):
    again = harzoo.read(recordings.to_frame(), units="acc=g,gyro=rad/s")
    np.testing.assert_allclose(again.windows().x, recordings.windows().x, atol=1e-6)
    assert again.channels == recordings.channels


def test_a_file_without_labels_keeps_every_window_and_its_place(tmp_path, recordings):
    frame = pd.DataFrame(SIGNAL, columns=[c.name for c in recordings.channels])
    frame.assign(time=100 + np.arange(1200) / 50).to_csv(tmp_path / "monday.csv", index=False)
    found = pickle.loads(pickle.dumps(harzoo.read(tmp_path)))
    windows = found.windows("4s", step="2s")
    assert (windows.y.tolist(), locate_window(windows, 3)) == ([-1] * 11, ("monday.csv", 6.0))
    assert len(repr(found)) < 300 and len(found.plot().axes) == 2
    with pytest.raises(DataError, match="11 of the 11 windows have no label"):
        windows.train_test_split()
    with pytest.raises(DataError, match=r"ready windows.*`load_data`"):
        harzoo.read(windows)


def test_they_are_converted_for_a_model(recordings):
    signal = recordings.resample(25).windows().signal
    other = Recordings.from_arrays(
        np.c_[np.degrees(SIGNAL[:, 3:]), SIGNAL[:, :3] * 1000],
        rate=50,
        channels=["gyro", "acc"],
        units="acc=mg,gyro=deg/s",
        labels=LABELS,
        subject=np.repeat([1, 2], 600),
    )
    expected = recordings.resample(25).windows().x
    np.testing.assert_allclose(load_windows(other, signal).windows.x, expected, atol=1e-5)


@pytest.mark.slow
def test_a_dataset_gives_its_recordings_and_knows_its_rate():
    watch = harzoo.read("watch")
    assert (len({one.subject for one in watch}), watch.rate, len(watch.class_names)) == (10, 50, 7)
    assert harzoo.load_data("watch", window="3s", step="1.5s").windows.signal.step == 75
    assert (
        watch.windows("3s").fingerprint()
        == pickle.loads(pickle.dumps(watch)).windows(150).fingerprint()
    )


@pytest.mark.parametrize("missing", [np.nan, None, ""])
def test_a_missing_label_in_a_list_is_no_class(missing):
    found = harzoo.Recordings.from_arrays(np.zeros((3, 3)), rate=1, labels=["a", missing, "b"])
    assert (found.class_names, found[0].labels.tolist()) == (("a", "b"), [0, -1, 1])


def test_an_overlong_label_is_refused_before_it_takes_memory():
    with pytest.raises(harzoo.HarzooError, match="5,000 letters"):
        harzoo.Recordings.from_arrays(np.zeros((300_000, 1)), rate=50, labels="x" * 5000)


def test_recordings_are_joined_with_plus_in_the_terms_of_the_first():
    options = {"channels": "acc", "subject": "ann"}
    make = harzoo.Recordings.from_arrays
    first = make(np.ones((100, 3)), rate=50, units="acc=g", labels="sit", **options)
    second = make(np.full((200, 3), 2000), rate=100, units="acc=mg", labels="run", **options)
    windows = (first + second).windows(100)
    assert [windows.signal.class_names[y] for y in windows.y] == ["sit", "run"]
    np.testing.assert_allclose(windows.x.mean(axis=(1, 2)), [1, 2], rtol=1e-5)
    assert len(set(windows.trial)) == 2
    with pytest.raises(harzoo.HarzooError, match=r"first \+ second"):
        harzoo.Recordings([*first, *second])


def test_joined_recordings_keep_apart_trials_that_were_numbered_by_an_earlier_join():
    first, second, third = (Recordings.from_arrays(part, rate=50) for part in np.split(SIGNAL, 3))
    joined = first + (second + third)
    assert len({piece.trial for piece in joined}) == 3
    assert len({entry.name for entry in joined.entries}) == 3


def test_a_rate_may_be_numpys_and_a_channel_is_never_a_position(recordings):
    assert harzoo.read(recordings, rate=np.int64(25)).rate == 25
    with pytest.raises(DataError, match="no channel '0'"):
        harzoo.read(recordings, channels=[0])
    with pytest.raises(DataError, match="no channel '0'"):
        recordings.select(channels=[0])
