"""What the values show outranks what names say. All files are synthetic."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

from harzoo.errors import DataError
from tests.logs import NAMES, G, frame, read, remarks, save, ticks

TIME = ticks(20)
XYZ = dict(zip(NAMES[:3], "xyz", strict=True))


def swaying(degrees, bounce=0.1):
    """A body that tilts and bounces: acceleration in g, and the rotation behind it in deg/s."""

    def attitude(time):
        angles = degrees * np.sin(2 * np.pi * time[:, None] * [0.31, 0.43, 0.2] + [0, 1, 2])
        return Rotation.from_rotvec(angles, degrees=True)

    now, next_ = attitude(TIME), attitude(TIME + 1e-4)
    up = np.outer(1 + bounce * np.sin(2 * np.pi * 2 * TIME), [0, 0, 1])
    values = np.hstack([now.inv().apply(up), (now.inv() * next_).as_rotvec(degrees=True) / 1e-4])
    values += np.random.default_rng(0).normal(0, 0.002, values.shape)
    return pd.DataFrame(values, columns=NAMES).assign(time=TIME)


def scaled(table, acc=1, gyro=1):
    return table * ([acc] * 3 + [gyro] * 3 + [1])


def meaning(found):
    return [(channel.sensor, channel.unit) for channel in found.channels[::3]]


@pytest.mark.parametrize(
    "name",
    [
        "user12_walk_acc.csv",
        "acc_user_3.csv",
        "free_style_accelerometer.csv",
        "dynamic_squat_acc.csv",
        "user_acc.csv",
        "lin/walk.csv",
        "gravity_hill.csv",
        "giro_d_italia.csv",
        "mag_run.csv",
        "position_2.csv",
    ],
)
@pytest.mark.parametrize(("unit", "size"), [("g", 1), ("m/s^2", G)])
def test_gravity_in_the_values_outranks_the_files_name(tmp_path, name, unit, size):
    table = scaled(frame()[[*NAMES, "time"]], size)[[*NAMES[:3], "time"]].rename(columns=XYZ)
    assert meaning(read(save(tmp_path / name, table))) == [("accelerometer", unit)]


def test_a_header_that_gravity_contradicts_is_pointed_out_and_can_be_upheld(tmp_path):
    path = save(tmp_path / "log.csv", frame().iloc[:, :4].add_prefix("linear_"))
    found = read(path)
    assert meaning(found) == [("accelerometer", "g")]
    assert "--units linear_acc=" in found.remarks.warnings[0]
    assert meaning(read(path, units=["linear_acc=g"])) == [("linear_acceleration", "g")]


def test_a_file_named_as_linear_acceleration_that_is_stays_so(tmp_path):
    table = (frame().iloc[:, :4] - [0, 0.1, -0.2, 0.95]).rename(columns=XYZ)
    found = read(save(tmp_path / "user_acc.csv", table))
    assert found.channels[0].sensor == "linear_acceleration" and "hold gravity" not in remarks(
        found
    )


@pytest.mark.parametrize(("added", "sensor"), [(0, "linear_acceleration"), (1, "accelerometer")])
def test_the_steady_pull_of_a_circling_arm_is_not_gravity(tmp_path, added, sensor):
    down = swaying(10, bounce=0)[NAMES[:3]].to_numpy()
    table = pd.DataFrame(
        np.hstack(
            [np.array([0.9, 0.1, 0]) + added * down + 0.05 * np.sin(7 * TIME)[:, None], down]
        ),
        columns=[f"{name}_{axis}" for name in ("acc", "gravity") for axis in "xyz"],
    )
    assert read(save(tmp_path / "log.csv", table.assign(time=TIME))).channels[0].sensor == sensor


def test_a_quaternion_is_not_acceleration(tmp_path):
    turns = Rotation.from_rotvec(frame()[NAMES[3:]].to_numpy() / 50).as_quat()
    save(tmp_path / "a.csv", pd.DataFrame(turns, columns=[*"xyzw"]).assign(time=ticks()))
    save(tmp_path / "b.csv", frame())
    assert list(read(tmp_path).remarks.skipped) == ["a.csv"]


@pytest.mark.parametrize(
    ("degrees", "size", "unit"),
    [(2, 1, "deg/s"), (40, 1, "deg/s"), (2, np.pi / 180, "rad/s"), (40, 16.4, ""), (4, 131, "")],
)
@pytest.mark.parametrize("apart", [False, True])
def test_the_turning_of_gravity_gives_the_gyroscopes_unit(tmp_path, degrees, size, unit, apart):
    table = scaled(swaying(degrees, bounce=0.5), gyro=size)
    if apart:
        save(tmp_path / "acc.csv", table.drop(columns=NAMES[3:])[::2])
    save(tmp_path / "gyro.csv", table.drop(columns=NAMES[:3]) if apart else table)
    found = read(tmp_path)
    assert (meaning(found)[1], found.remarks.warnings) == (("gyroscope", unit), ())


def test_counts_beside_counts_get_no_unit(tmp_path):
    table = scaled(frame()[[*NAMES, "time"]], 4096, 16.4).round(dict.fromkeys(NAMES, 0))
    found = read(save(tmp_path / "log.csv", table))
    assert [unit for _, unit in meaning(found)] == ["", ""]


def test_a_gyroscope_that_gravity_does_not_follow_is_doubted(tmp_path):
    table = swaying(0, bounce=0.5).assign(gyro_x=5 * np.sin(2 * TIME))
    assert "--units gyro=deg/s" in read(save(tmp_path / "log.csv", table)).remarks.warnings[0]


def test_a_wrong_unit_in_the_header_is_pointed_out(tmp_path):
    table = swaying(20).rename(columns={name: f"{name} (rad/s)" for name in NAMES[3:]})
    assert "gravity suggests deg/s" in remarks(read(save(tmp_path / "log.csv", table)))


def test_a_gyroscope_and_a_magnetometer_that_are_swapped_are_pointed_out(tmp_path):
    table = swaying(20)
    field = 40 + np.sin(TIME[:, None] * [5, 6, 7])
    table[["mag_x", "mag_y", "mag_z"]], table[NAMES[3:]] = table[NAMES[3:]].to_numpy(), field
    assert "may be swapped" in remarks(read(save(tmp_path / "log.csv", table)))


@pytest.mark.parametrize("layout", ["files", "columns", "rows"])
def test_each_device_is_checked_for_swapped_columns(layout, tmp_path):
    mag, tables = ["mag_x", "mag_y", "mag_z"], {"hip": swaying(20), "arm": swaying(25)}
    for table in tables.values():
        table[mag] = 40 + np.sin(TIME[:, None] * [5, 6, 7])
    tables["arm"][mag + NAMES[3:]] = tables["arm"][NAMES[3:] + mag].to_numpy()
    if layout == "files":
        for device, table in tables.items():
            save(tmp_path / f"{device}.csv", table)
    elif layout == "rows":
        save(tmp_path / "a.csv", pd.concat(t.assign(device=name) for name, t in tables.items()))
    else:
        wide = (t.set_index("time").add_prefix(f"{name}_") for name, t in tables.items())
        save(tmp_path / "a.csv", pd.concat(wide, axis=1), index=True)
    said = remarks(read(tmp_path, **{"pattern": "{device}.csv"} if layout == "files" else {}))
    assert "columns of arm follow" in said and "of hip" not in said


def in_turns(count, rows=1, **columns):
    """Devices that lie differently, with `rows` of each in turn."""
    tables = [
        swaying(10 + n).assign(
            **dict(zip(NAMES[:3], np.roll(swaying(10 + n)[NAMES[:3]], n, axis=1).T, strict=True)),
            **{name: values[n] for name, values in columns.items()},
        )
        for n in range(count)
    ]
    mixed = pd.concat(tables)
    return tables, mixed.iloc[np.argsort(mixed.index // rows, kind="stable")]


@pytest.mark.parametrize(
    ("count", "rows", "columns"),
    [
        (2, 1, {"address": ["0x50", "0x51"]}),
        (3, 1, {"id": [1, 2, 3]}),
        (2, 10, {"who_knows": ["L", "R"]}),
        (2, 1, {}),
        (3, 1, {}),
    ],
)
def test_devices_that_take_turns_are_kept_apart_or_asked_about(tmp_path, count, rows, columns):
    tables, mixed = in_turns(count, rows, **columns)
    path = save(tmp_path / "log.csv", mixed.assign(activity="walk"))
    if "address" not in columns:
        with pytest.raises(DataError, match="--device-column"):
            read(path).remarks.require_answers()
    if columns:
        found = read(path, device_column=next(iter(columns)))
    else:
        (tmp_path / "harzoo.toml").write_text(f'[[table]]\ninterleaved = {count}\nothers = "guess"')
        found = read(path)
    assert found.rate == 50
    expected = np.hstack([table[NAMES] for table in tables])
    np.testing.assert_allclose(found.pieces[0].signal, expected, atol=1e-4)


def test_turns_can_be_denied(tmp_path):
    path = save(tmp_path / "log.csv", in_turns(2)[1])
    assert len(read(path, device_column="none").channels) == 6


def test_quick_small_turns_in_degrees_are_not_taken_for_radians(tmp_path):
    tilt = 0.008 * np.sin(4 * np.pi * TIME)
    table = swaying(0, bounce=0.5)
    table["acc_y"] += table["acc_z"] * tilt
    table["gyro_x"] += np.degrees(np.gradient(tilt, TIME))
    assert meaning(read(save(tmp_path / "log.csv", table)))[1] == ("gyroscope", "deg/s")
