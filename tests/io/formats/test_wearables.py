"""The exports of wearable sensors and boards. All files are synthetic."""

import json

import numpy as np
import pandas as pd
import pytest

import harzoo
from tests.logs import EPOCH, G, assert_is_motion, motion, read, save, stamps, ticks
from tests.vectors import RAD, SI, resaved, said, vectors

TIME = ticks()
ACC, GYRO = np.hsplit(motion(TIME), 2)
FIELD = ACC[:, ::-1] * 45
COUNT = np.arange(len(TIME))


@resaved
@pytest.mark.parametrize("start", [float(EPOCH), "2024-03-05 10:00:00"])
def test_empatica(start, form, tmp_path):
    counts = np.rint(motion(ticks(10, 32))[:, :3] * 64).astype(int)
    for name, rate, rows in (("ACC", 32.0, counts), ("EDA", 4.0, counts[:40, :1])):
        table = pd.DataFrame([[start] * rows.shape[1], [rate] * rows.shape[1], *rows.tolist()])
        save(tmp_path / f"{name}.csv", table, header=False, **form)
    found = read(tmp_path)
    assert (found.rate, said(found)) == (32, {"accelerometer": ("g", "")})
    np.testing.assert_array_equal(found.pieces[0].signal, counts / 64)


@pytest.mark.parametrize(("mark", "separator"), [(" -,-,-\n", ","), ("\n\n-;-;-\n", ";")])
def test_no_window_spans_two_takes_of_a_magic_wand(mark, separator, tmp_path):
    takes = np.split((motion(ticks(12, 25))[:, :3] * 1000).round(1), 4)
    form = {"sep": separator, "decimal": ".,"[separator == ";"], "header": False, "index": False}
    text = "".join(mark + pd.DataFrame(take).to_csv(**form) for take in takes)
    (tmp_path / "output_ring.txt").write_text(text)
    found = read(tmp_path)
    assert (found.rate, said(found)) == (25, {"accelerometer": ("mg", "")})
    np.testing.assert_allclose([piece.signal for piece in found.pieces], takes, atol=1e-3)
    assert [len(piece) for piece in read(tmp_path, rate=100).pieces] == [75] * 4


def test_a_row_of_units_is_no_wands_mark(tmp_path):
    table = vectors({"id": 1, "subject": "A", "label": "walk"}, {"acc_{}": ACC})
    (tmp_path / "log.csv").write_text(table.to_csv(index=False).replace("\n", "\n-,-,-,g,g,g\n", 1))
    found = read(tmp_path)
    assert (found.rate, found.remarks.formats) == (None, {})


@resaved
def test_polars_g_is_gauss(form, tmp_path):
    clocks = {"Phone timestamp": stamps(TIME // 1), "sensor timestamp [ns]": COUNT * 2 * 10**7}
    for ending, header, values in (
        ("ACC", "{} [mg]", ACC * 1000),
        ("GYRO", "{} [dps]", GYRO),
        ("MAGN", "{} [G]", FIELD / 100),
    ):
        save(tmp_path / f"Polar_1_{ending}.txt", vectors(clocks, {header: values}), **form)
    found = read(tmp_path)
    assert [unit for unit, _ in said(found).values()] == ["mg", "deg/s", "uT"]
    expected = np.hstack([ACC * 1000, GYRO, FIELD])
    np.testing.assert_allclose(found.pieces[0].signal, expected, atol=0.01)


@pytest.mark.parametrize(
    "headers",
    [
        ("Time(s)", "address", "a{}(g)", "w{}(deg/s)"),
        ("time", "DeviceName", "Acc{}(g)", "As{}(°/s)"),
        ("Time", "Device name", "Acceleration {}(g)", "Angular velocity {}(°/s)"),
        ("时间", "设备名称", "加速度{}(g)", "角速度{}(°/s)"),
    ],
)
def test_witmotion_devices_take_turns(headers, tmp_path):
    clock, device, *sensors = headers
    tables = [
        vectors(
            {
                "Chip Time()": stamps(TIME, start=1_420_070_400 + 180 * pace),
                clock: stamps(TIME, "%H:%M:%S.%f"),
                device: f"0x5{pace}",
            },
            dict(zip(sensors, np.hsplit(motion(TIME, pace), 2), strict=True)),
        )
        for pace in (1, 2)
    ]
    (piece,) = read(save(tmp_path / "log.txt", pd.concat(tables).sort_index(), sep="\t")).pieces
    np.testing.assert_allclose(piece.signal, np.hstack([motion(TIME), motion(TIME, 2)]), atol=0.01)


def test_ngimu_folder(tmp_path):
    clock = {"Time (s)": TIME}
    sensors = {"Gyroscope {} (deg/s)": GYRO, "Accelerometer {} (g)": ACC}
    save(tmp_path / "sensors.csv", vectors(clock, sensors | {"Magnetometer {} (uT)": FIELD}))
    save(tmp_path / "quaternion.csv", vectors(clock | {"W": 1}, {"{}": ACC / 9}))
    save(tmp_path / "earth.csv", vectors(clock, {"{} (g)": ACC / 9}))
    found = read(tmp_path)
    assert (len(found.entries), set(found.remarks.skipped)) == (1, {"quaternion.csv", "earth.csv"})
    np.testing.assert_allclose(found.pieces[0].signal, np.hstack([ACC, GYRO, FIELD]), atol=1e-3)


def test_ximu3_folder(tmp_path):
    for name, sensors in {
        "Inertial": {"Gyroscope {} (deg/s)": GYRO, "Accelerometer {} (g)": ACC},
        "HighGAccelerometer": {"{} Axis (g)": ACC.round(1)},
        "Magnetometer": {"{} Axis (a.u.)": FIELD / 50},
        "Quaternion": {"{} Element": ACC / 9},
        "LinearAcceleration": {"{} Element": ACC / 9, "{} Axis (g)": ACC / 9},
    }.items():
        save(tmp_path / f"{name}.csv", vectors({"Timestamp (us)": COUNT * 20_000}, sensors))
    (piece,) = read(tmp_path).pieces
    np.testing.assert_allclose(piece.signal, np.hstack([ACC, GYRO, FIELD / 50]), atol=1e-3)


@pytest.mark.parametrize(
    ("above", "step", "unit"),
    [("DeviceTag:,A\n\n", 20_000, "deg/s"), ("// Device information:\n", 200, "rad/s")],
)
def test_xsens_units_depend_on_the_product(above, step, unit, tmp_path):
    scale = 0.1 if unit == "deg/s" else RAD
    clocks = {"PacketCounter": COUNT, "SampleTimeFine": 70_000 + COUNT * step}
    table = vectors(clocks, {"Acc_{}": ACC * G, "Gyr_{}": GYRO * scale})
    (tmp_path / "log.csv").write_text(above + table.to_csv(index=False))
    found = read(tmp_path)
    assert (found.rate, said(found)["gyroscope"][0]) == (50, unit)
    assert_is_motion(found, [G] * 3 + [scale] * 3)


def test_xsens_increments_become_rates(tmp_path):
    table = vectors({"SampleTimeFine": COUNT * 20_000, "dq_W": 1}, {"dq_{}": GYRO * RAD / 100})
    table[["dv[1]", "dv[2]", "dv[3]"]] = ACC * G / 50
    assert_is_motion(read(save(tmp_path / "log.csv", table)), SI)


def test_edge_impulse_json(tmp_path):
    sensors = (("acc", "m/s2"), ("gyr", "N/A"))
    payload = {
        "interval_ms": 16,
        "sensors": [{"name": name + a, "units": unit} for name, unit in sensors for a in "XYZ"],
        "values": (motion(ticks(8, 62.5)) * ([G] * 3 + [1] * 3)).tolist(),
    }
    (path := tmp_path / "wave.1.json").write_text(json.dumps({"payload": payload}, indent=1))
    found = read(tmp_path, pattern="{label}.*.json")
    assert (found.rate, found.class_names) == (62.5, ("wave",))
    assert_is_motion(found, [G] * 3 + [1] * 3)
    payload["values"][9].pop()
    path.write_text(json.dumps({"payload": payload}))
    with pytest.raises(harzoo.HarzooError, match="not every row of `values` has 6 numbers"):
        read(path)


def test_the_first_ximu_has_its_rate_in_a_register_and_loses_no_packets(tmp_path):
    values, packets = motion(ticks(8, 64)), {"Packet number": np.arange(512) * 3 // 2}
    sensors = {"Gyroscope {} (deg/s)": values[:, 3:], "Accelerometer {} (g)": values[:, :3]}
    save(tmp_path / "01_CalInertialAndMag.csv", vectors(packets, sensors))
    save(tmp_path / "01_EulerAngles.csv", vectors(packets, {"{} (degrees)": values[:, 3:]}))
    (tmp_path / "01_Registers.csv").write_text("70,69,7,NaN,InertialAndMagneticDataRate\n")
    found = read(tmp_path)
    assert (found.rate, [len(piece) for piece in found.pieces]) == (64, [512])
    assert_is_motion(found)


def test_gcdcs_header_starts_with_a_word_that_is_no_column(tmp_path):
    rows = vectors({"t": TIME}, {"{}": np.rint(ACC * 1000)}).to_csv(index=False, header=False)
    top = (
        ";Title, http://www.gcdataconcepts.com, X16\n;SampleRate, 50,Hz\n;Headers, time,Ax,Ay,Az\n"
    )
    (tmp_path / "DATA-001.CSV").write_text(top + rows)
    assert_is_motion(read(tmp_path), 1000, channels=3)
