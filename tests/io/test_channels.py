"""Which columns become channels."""

import numpy as np
import pandas as pd
import pytest

from harzoo.data.vocabulary import understand
from harzoo.errors import HarzooError
from tests.logs import NAMES, assert_is_motion, frame, read, remarks, save

ROWS = np.arange(400)
HEART_RATE = np.where(ROWS % 10 == 5, 70 + ROWS / 10, np.nan)


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("LINEAR ACCELERATION X (m/s²)", ("linear_acceleration", "x", "m/s^2")),
        ("motionUserAccelerationY(G)", ("linear_acceleration", "y", "g")),
        ("Acceleration without g z", ("linear_acceleration", "z", "")),
        ("accelerationIncludingGravity.x", ("accelerometer", "x", "")),
        ("rotationRate.z", ("gyroscope", "z", "")),
        ("angular_velocity_y [rad s^-1]", ("gyroscope", "y", "rad/s")),
        ("MAGNETIC FIELD X (μT)", ("magnetometer", "x", "uT")),
        ("mag_x (G)", ("magnetometer", "x", "gauss")),
        ("gFx", ("accelerometer", "x", "")),
        ("gx (g)", ("accelerometer", "x", "g")),
        ("x_acc", ("accelerometer", "x", "")),
        ("ａｃｃ＿ｙ（ｇ）", ("accelerometer", "y", "g")),
        ("acc_x (m/sÂ²)", ("accelerometer", "x", "m/s^2")),
        ("x-axis (deg/s)", ("gyroscope", "x", "deg/s")),
        ("ORIENTATION X (pitch °)", ("", "", "")),
        ("Absolute acceleration (m/s^2)", ("", "", "m/s^2")),
        ("velocity_x", ("", "", "")),
        ("Roll | Phi | X (degrees)", ("", "x", "")),
        ("max", ("", "", "")),
    ],
)
def test_names(header, expected):
    meaning = understand(header)
    assert (meaning.sensor, meaning.axis, meaning.unit) == expected


@pytest.mark.parametrize(
    "names",
    [
        list("abcdef"),
        ["gz", "gy", "gx", "az", "ay", "ax"],
        [f"ch{n}" for n in range(6)],
        ["emg", *NAMES[:3], "raw_acc_x", "圧力"],
        list("012345"),
    ],
)
@pytest.mark.parametrize("rate", [None, 50, 30, 51.2])
def test_a_tidy_table_arrives_unchanged_whatever_its_columns_are_called(tmp_path, names, rate):
    values = np.random.default_rng(0).normal(size=(400, 6)).astype(np.float32)
    table = pd.DataFrame(values, columns=names).assign(label="walk")
    if rate:
        table["time"] = (ROWS / rate).round(3)
    found = read(save(tmp_path / "tidy.csv", table))
    assert ([channel.name for channel in found.channels], found.rate) == (names, rate)
    np.testing.assert_array_equal(found.pieces[0].signal, values)


@pytest.mark.parametrize("names", [NAMES, list("abcdef")])
def test_clocks_counters_labels_and_ids_never_become_inputs(tmp_path, names):
    table = frame(
        label=ROWS // 200,
        code=ROWS // 200 + 5,
        k=ROWS + 7,
        user_id=3,
        age=41 + ROWS // 300,
        uptime=ROWS * 20 + 9,
    )
    path = save(
        tmp_path / "log.csv", table.rename(columns=dict(zip(NAMES, names, strict=True))), index=True
    )
    assert [channel.name for channel in read(path).channels] == names
    for name in ("label", "time", "user_id"):
        with pytest.raises(HarzooError, match="cannot be a channel"):
            read(path, channels=[name])


@pytest.mark.parametrize("more", [{}, {"label": "walk"}])
def test_a_mostly_empty_heart_rate_costs_no_row_unless_it_is_chosen(tmp_path, more):
    path = save(tmp_path / "log.csv", frame(heart_rate=HEART_RATE, **more))
    found = read(path)
    assert [len(piece) for piece in found.pieces] == [400]
    assert_is_motion(found, tolerance=1e-4)
    assert "heart_rate" in remarks(found)

    chosen = read(path, channels=["Heart Rate", "acc"])
    assert [channel.name for channel in chosen.channels] == ["heart_rate", *NAMES[:3]]
    np.testing.assert_allclose(chosen.pieces[0].signal[:, 0], 70 + ROWS[5:396] / 10, rtol=1e-6)


def test_a_channel_that_does_not_exist_lists_those_that_do(tmp_path):
    with pytest.raises(HarzooError, match=r"no channel 'pulse'.*gyro_z, heart_rate"):
        read(save(tmp_path / "log.csv", frame(heart_rate=HEART_RATE)), channels=["pulse"])


def test_one_recording_without_a_gyroscope_is_skipped_not_the_gyroscope(tmp_path):
    for n in range(6):
        save(tmp_path / f"{n}.csv", frame(pace=1 + n / 10).iloc[:, : 7 if n else 4])
    found = read(tmp_path)
    assert (len(found.channels), len(found.entries)) == (6, 5)
    assert found.remarks.skipped == {"0.csv": "it has no gyro_x, gyro_y, gyro_z"}
    assert len(read(tmp_path, channels=["acc"]).entries) == 6


def test_an_empty_axis_and_an_unreadable_clock_are_pointed_out(tmp_path):
    found = read(save(tmp_path / "log.csv", frame().assign(acc_y=np.nan, time="soon")))
    assert "The accelerometer has no values for y" in remarks(found)
    assert "'time' holds 'soon', and cannot serve as the clock" in remarks(found)


def test_with_no_header_a_clock_may_come_last_and_angles_are_no_gyroscope(tmp_path):
    table = frame()[[*NAMES, "time"]] / [1, 1, 1, 20, 20, 20, 1] + [0, 0, 0, 276, -170, 86, 0]
    found = read(save(tmp_path / "log.csv", table.assign(time=ROWS * 20 + 7), header=False))
    assert found.rate == 50
    assert_is_motion(found, channels=3)


@pytest.mark.parametrize("tag", [";Headers", "#"])
def test_a_tag_before_the_header_shifts_no_name(tmp_path, tag):
    (tmp_path / "log.csv").write_text(f"{tag}, {frame().to_csv(index=False)}")
    assert_is_motion(read(tmp_path / "log.csv"))


def test_decimal_points_that_became_thousands_marks_are_pointed_out(tmp_path):
    cells = [f"{v:.4f}" if v < 1 else f"{10 * v:.3f}" for v in frame()["acc_z"]]
    assert "thousands marks" in remarks(read(save(tmp_path / "a.csv", frame().assign(acc_z=cells))))


def test_rows_that_end_in_a_comma_are_not_one_number(tmp_path):
    table = frame()[NAMES[:3]].abs().assign(end="")
    (piece,) = read(save(tmp_path / "log.csv", table, header=False), rate=50).pieces
    np.testing.assert_allclose(piece.signal, table[NAMES[:3]], atol=1e-6)
