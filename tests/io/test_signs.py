"""Android's and iOS's signs, and a model's optional devices. All files are synthetic."""

from dataclasses import replace

import numpy as np
import pytest

from harzoo.data.conforming import apply_signs
from harzoo.data.signal import SignalDescription, xyz
from harzoo.errors import HarzooError
from harzoo.io.formats import registry
from harzoo.io.loading import load_data, load_windows
from harzoo.io.reading import read_files
from tests.logs import NAMES, assert_is_motion, frame, read, remarks, save

NEGATED = [-1] * 3 + [1] * 3
MODEL = SignalDescription(
    (*xyz("acc", "accelerometer", "g", signs="android"), *xyz("gyro", "gyroscope", "deg/s")),
    rate=50,
    window=100,
    step=100,
    class_names=("walk",),
)


def on_ios(table):
    return table.assign(**{name: -table[name] for name in NAMES[:3]})


@pytest.fixture
def stated(monkeypatch):
    """A format in which a file's suffix states its signs."""

    def read_file(file):
        columns = file.columns()
        columns.state(NAMES[:3], "accelerometer", "g", signs=file.path.suffix[1:])
        yield columns

    known = registry.Format("test", lambda file: file.path.suffix != ".csv", read_file)
    monkeypatch.setattr(registry, "FORMATS", [known])


def test_a_folder_of_both_is_brought_to_the_commoner_or_the_given_signs(tmp_path, stated):
    for name in ("a.android", "b.android", "c.ios"):
        save(tmp_path / name, on_ios(frame()) if name == "c.ios" else frame())
    found = read(tmp_path)
    assert [channel.signs for channel in found.channels[::3]] == ["android", ""]
    assert "c.ios: the acceleration has iOS's signs, and was negated" in remarks(found)
    assert_is_motion(found)
    assert_is_motion(read(tmp_path, signs="ios"), NEGATED)


def test_files_that_do_not_say_keep_the_signs_unknown_until_they_are_given(tmp_path, stated):
    save(tmp_path / "a.android", frame())
    save(tmp_path / "b.csv", frame(pace=2))
    found = read(tmp_path)
    assert not found.channels[0].signs and "b.csv: the signs" in remarks(found)
    assert read(tmp_path, signs="android").channels[0].signs == "android"


def test_data_is_converted_to_a_models_signs(tmp_path):
    table = frame(label="walk")
    expected = table[NAMES].to_numpy().reshape(4, 100, 6)
    np.savez(tmp_path / "ios.npz", x=expected * NEGATED, y=["walk"] * 4)
    for data in (on_ios(table), save(tmp_path / "ios.csv", on_ios(table)), tmp_path / "ios.npz"):
        np.testing.assert_allclose(load_windows(data, MODEL, signs="iOS").windows.x, expected, 1e-6)
        np.testing.assert_allclose(load_windows(data, MODEL).windows.x, expected * NEGATED, 1e-6)


def test_windows_that_state_their_signs_are_negated_with_their_recordings():
    data = load_data(frame(label="walk"), signs="android")
    other = apply_signs(data, "ios")
    assert other.windows.signal.channels[0].signs == "ios"
    np.testing.assert_array_equal(other.windows.x, data.windows.x * NEGATED)
    np.testing.assert_array_equal(
        other.recordings()[0].signal, data.recordings()[0].signal * NEGATED
    )


def test_other_signs_are_refused():
    with pytest.raises(HarzooError, match=r"--signs must be android.*Received: up"):
        load_data(frame(label="walk"), signs="up")


def test_an_optional_device_may_be_missing_whole_but_not_in_part():
    devices = [xyz(f"{one}_acc", "accelerometer", "g", one) for one in ("ankle", "wrist")]
    model = replace(MODEL, channels=devices[0] + devices[1])
    table = frame().set_index("time")[NAMES[:3]].add_prefix("wrist_")
    found = read_files([table], {}, model, for_timeline=True, optional_devices=("ankle", "wrist"))
    assert found.entries[0].missing_devices == ("ankle",)
    np.testing.assert_allclose(found.pieces[0].signal, np.hstack([0 * table, table]), atol=1e-6)
    for data, optional in ((table, ()), (table.assign(ankle_acc_x=table.iloc[:, 1]), ("ankle",))):
        with pytest.raises(HarzooError, match="lacks what the model needs"):
            read_files([data], {}, model, for_timeline=True, optional_devices=optional)
