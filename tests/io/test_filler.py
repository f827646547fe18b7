"""What is not a signal is not trained on. All files are synthetic."""

import numpy as np
import pandas as pd
import pytest

from harzoo.data.signal import SignalDescription, xyz
from harzoo.errors import DataError
from harzoo.io.reading import read_files
from tests.logs import NAMES, assert_is_motion, frame, read, remarks, save, ticks


def lengths(found):
    return [len(piece) for piece in found.pieces]


@pytest.mark.parametrize(
    ("value", "columns"),
    [
        (0, NAMES),
        (-1, NAMES),
        (-999, NAMES),
        (255, NAMES),
        (9999, NAMES[:1]),
        (-32768, NAMES[3:]),
        (0, NAMES[:3]),
    ],
)
@pytest.mark.parametrize(("rows", "expected"), [(1, [400]), (50, [100, 250]), (250, [100, 50])])
def test_filler_is_bridged_or_splits_the_recording(tmp_path, value, columns, rows, expected):
    table = frame()
    table.loc[100 : 99 + rows, columns] = value
    found = read(save(tmp_path / "log.csv", table))
    assert (lengths(found), found.channels[0].unit) == (expected, "g")
    assert str(value or "zero") in found.remarks.warnings[0]
    assert_is_motion(found, tolerance=0.02)


def test_frozen_values_are_left_out_of_training_but_not_of_a_timeline(tmp_path):
    table = frame()
    table.loc[101:250, NAMES] = table.loc[100, NAMES].to_numpy()
    path = save(tmp_path / "log.csv", table)
    found = read(path)
    assert lengths(found) == [101, 149]
    assert_is_motion(found)
    like = SignalDescription(xyz("acc", "accelerometer", "g"), 50, 50)
    kept = read_files([path], {}, like, for_timeline=True)
    assert lengths(kept) == [400]
    assert "frozen at one value in 150 rows, from 2.0 s" in remarks(kept)


@pytest.mark.parametrize("rest", [[0, 0, 1], [0, 0, 0]], ids=["gravity", "linear"])
def test_a_coarse_sensor_at_rest_is_no_filler(tmp_path, rest):
    flickers = np.random.default_rng(0).choice([-0.01, 0, 0.01], (2000, 3), p=[0.005, 0.99, 0.005])
    table = pd.DataFrame(flickers + rest, columns=NAMES[:3]).assign(time=ticks(40))
    found = read(
        save(tmp_path / "log.csv", table.assign(gyro_x=0, gyro_y=0, gyro_z=0)), units=["acc=g"]
    )
    assert (lengths(found), found.remarks.warnings) == ([2000], ())


def test_a_stuck_axis_and_a_sensor_that_never_moves_are_pointed_out(tmp_path):
    table = frame().assign(gyro_x=0, gyro_y=0, gyro_z=0)
    table.loc[100:300, "acc_x"] = table.loc[100, "acc_x"]
    said = remarks(read(save(tmp_path / "log.csv", table)))
    assert "x axis stuck in 201 rows" in said and "gyroscope does not change at all" in said


def test_a_file_of_zeros_is_skipped(tmp_path):
    save(tmp_path / "a.csv", frame())
    save(tmp_path / "b.csv", frame().assign(**dict.fromkeys(NAMES, 0)))
    assert read(tmp_path).remarks.skipped == {"b.csv": "it holds nothing but filler"}


def test_999_is_a_reading_among_readings_of_its_size(tmp_path):
    table = (frame() * [1, 1000, 1000, 1000, 1, 1, 1]).round(dict.fromkeys(NAMES[:3], 0))
    table.loc[::10, "acc_z"] = 999
    assert read(save(tmp_path / "log.csv", table)).remarks.warnings == ()


def test_numbers_above_the_samples_are_a_header(tmp_path):
    table = frame().iloc[:, 1:4]
    path = tmp_path / "log.csv"
    path.write_text("1709632800,0,0\n50,50,50\n" + table.to_csv(index=False, header=False))
    with pytest.raises(DataError, match=r"header of numbers\. Give first_row"):
        read(path, rate=50)
    (tmp_path / "harzoo.toml").write_text('[[table]]\nheader = 0\nfirst_row = 3\nothers = "guess"')
    np.testing.assert_allclose(read(path, rate=50).pieces[0].signal, table, atol=1e-6)


@pytest.mark.parametrize(("limit", "rate"), [(2, 50), (2, 12.5), (16, 50)])
def test_clipping_gets_a_note(tmp_path, limit, rate):
    table = frame(ticks(16, rate), pace=2.83)
    table["acc_z"] = (4.5 * (table["acc_z"] - 0.95) + 1).clip(-limit, limit)
    assert ("clipped at 2 g" in remarks(read(save(tmp_path / "log.csv", table)))) == (limit == 2)


def test_time_not_worn_gets_a_note(tmp_path):
    table = frame(ticks(4200, 2))
    table.loc[600:, NAMES[:3]] = np.random.default_rng(0).normal([0, 0, 1], 0.003, (7800, 3))
    assert "not to have been worn for 65 minutes" in remarks(read(save(tmp_path / "a.csv", table)))
