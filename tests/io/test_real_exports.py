"""Real exports, against their raw values as pandas reads them."""

import numpy as np
import pandas as pd
import pytest

from tests.logs import read, remarks


@pytest.fixture
def loggers(real_data):
    return real_data / "loggers"


def assert_follows(found, entry, channels, time, values, tolerance=1e-4):
    """`time` counts seconds from the recording's start. The error is a share of the spread."""
    indices = [[channel.name for channel in found.channels].index(name) for name in channels]
    for piece in (piece for piece in entry.pieces if len(piece) > 1):
        grid = (piece.offset + np.arange(len(piece))) / found.rate
        raw = np.column_stack([np.interp(grid, time, column) for column in np.asarray(values).T])
        assert np.abs(piece.signal[:, indices] - raw).mean() < tolerance * raw.std()


def xyz(prefix):
    return [f"{prefix}_{axis}" for axis in "xyz"]


def test_barbell(loggers):
    folder = loggers / "metamotion-barbell"
    found = read(folder, pattern="{subject}-{label}-*")
    assert (len(found.entries), len(found.remarks.skipped), found.rate) == (93, 1, 25)
    assert found.class_names == ("bench", "dead", "ohp", "rest", "row", "squat")
    assert {piece.subject for piece in found.pieces} == set("ABCDE")
    assert "under different people" in remarks(found)
    for entry in found.entries[::4]:
        tables = [pd.read_csv(folder / file) for file in entry.files]
        start = min(table.iloc[0, 0] for table in tables)
        for prefix, table in zip(("acc", "gyro"), tables, strict=True):
            assert_follows(
                found, entry, xyz(prefix), (table.iloc[:, 0] - start) / 1e3, table.iloc[:, 3:]
            )


def test_phyphox(loggers):
    found = read(loggers / "phyphox", pattern="{subject}/{label}*.csv")
    assert (len(found.entries), found.class_names, found.rate) == (30, ("Jumping", "Walking"), 50)
    for entry in found.entries[::3]:
        table = pd.read_csv(loggers / "phyphox" / entry.name)
        time = table.iloc[:, 0] - table.iloc[0, 0]
        # The faster phones lose what lies above 20 Hz.
        assert_follows(found, entry, xyz("linear_acc"), time, table.iloc[:, 1:4], tolerance=0.15)


def test_sensor_logger(loggers):
    found = read(loggers / "sensor-logger", pattern="{label}/*")
    assert (len(found.entries), len(found.class_names)) == (12, 4)
    assert [channel.unit for channel in found.channels[::3]] == ["g", "m/s^2", "rad/s"]
    files = {"acc": "AccelerometerUncalibrated", "linear_acc": "Accelerometer", "gyro": "Gyroscope"}
    for entry in found.entries[::3]:
        tables = {
            key: pd.read_csv(loggers / "sensor-logger" / entry.name / f"{file}.csv")
            for key, file in files.items()
        }
        start = min(table["time"][0] for table in tables.values())
        for prefix, table in tables.items():
            assert_follows(
                found, entry, xyz(prefix), (table["time"] - start) / 1e9, table[[*"xyz"]]
            )


@pytest.mark.parametrize(
    ("file", "prefixes", "gaps"),
    [
        ("clock-time", ["linear_acc", "gyro"], []),
        ("elapsed-time", ["linear_acc"], []),
        ("g-force", ["acc", "linear_acc"], [70]),
    ],
)
def test_physics_toolbox(loggers, file, prefixes, gaps):
    path = loggers / "physics-toolbox" / f"{file}.csv"
    found, table = read(path), pd.read_csv(path).query("time != 'Time'")
    time = table["time"]
    if file != "elapsed-time":
        time = (pd.to_datetime(time) - pd.Timestamp(2022, 1, 1)).dt.total_seconds()
    names = [name for prefix in prefixes for name in xyz(prefix)]
    assert [channel.name for channel in found.channels] == names
    assert [round(length) for _, length in found.entries[0].gaps] == gaps
    assert_follows(
        found, found.entries[0], names, time - time[0], table.iloc[:, 1 : 1 + len(names)]
    )


def test_androsensor(loggers):
    found = read(loggers / "androsensor", pattern="{label}/*.csv")
    assert [channel.unit for channel in found.channels[::3]] == ["m/s^2", "m/s^2", "rad/s", "uT"]
    assert len(found.entries) == 6
    for entry in found.entries:
        table = pd.read_csv(loggers / "androsensor" / entry.name)
        time = (table.iloc[:, -2] - table.iloc[0, -2]) / 1e3
        for prefix, first in (("acc", 0), ("linear_acc", 6), ("gyro", 9), ("mag", 12)):
            assert_follows(
                found, entry, xyz(prefix), time, table.iloc[:, first : first + 3], tolerance=0.02
            )


def test_edge_impulse(loggers):
    found = read(loggers / "edge-impulse", pattern="{label}.*.csv")
    assert (len(found.entries), len(found.class_names), found.rate) == (100, 5, 100)
    assert [channel.unit for channel in found.channels[::3]] == ["m/s^2", "deg/s"]
    for entry in found.entries[::10]:
        raw = pd.read_csv(loggers / "edge-impulse" / entry.name).iloc[:, 1:]
        np.testing.assert_array_equal(entry.pieces[0].signal, raw.astype(np.float32))


def test_one_table(loggers):
    found = read(loggers / "one-table", rate=9)
    raw = pd.read_csv(next((loggers / "one-table").iterdir()))
    (piece,) = found.pieces
    np.testing.assert_allclose(piece.signal, raw.iloc[:, 1:].interpolate(), atol=1e-4)
    assert [int(found.class_names[label]) for label in piece.labels] == raw["activityID"].tolist()
