"""The same movement, written as many loggers would write it. All files are synthetic."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest

from tests.logs import EPOCH, G, assert_is_motion, frame, motion, read, remarks, save, stamps, ticks

TIME = ticks()
SI = [G] * 3 + [np.pi / 180] * 3
MS2_DEG = [G] * 3 + [1] * 3
G_RAD = [1] * 3 + [np.pi / 180] * 3
ZERO, COUNT = np.zeros(len(TIME), int), np.arange(len(TIME))
MILLIS = COUNT * 20


def axes(*templates):
    return [template.format(axis) for template in templates for axis in "XYZ"]


def lines(header, before, scale, after=(), sep=",", above="", row=None):
    values = (motion(TIME)[:, : len(scale)] * scale).round(5).T
    rows = (
        row.format(*cells) if row else sep.join(map(str, cells))
        for cells in zip(*before, *values, *after, strict=True)
    )
    return above + (sep.join(header) + "\n" if header else "") + "\n".join(rows) + "\n"


LOGS = {
    "ios_sensor_log": (
        lambda: lines(
            [
                "loggingTime(txt)",
                "loggingSample(N)",
                "accelerometerTimestamp_sinceReboot(s)",
                *axes("accelerometerAcceleration{}(G)", "gyroRotation{}(rad/s)"),
                *axes("locationHeading{}(µT)"),
                "label(N)",
            ],
            [[f"{stamp} +0100" for stamp in stamps(TIME)], COUNT, TIME + 8123.5],
            G_RAD,
            [ZERO + 20, ZERO, ZERO + 30, ZERO],
        ),
        G_RAD,
    ),
    "shimmer": (
        lambda: lines(
            ["S_8665_Timestamp_Unix_CAL", *axes("S_8665_Accel_LN_{}_CAL", "S_8665_Gyro_{}_CAL")],
            [EPOCH * 1000.0 + MILLIS],
            MS2_DEG,
            sep="\t",
            above='"sep=\t"\n',
        ).replace("Z_CAL\n", "Z_CAL\nms" + "\tm/(s^2)" * 3 + "\tdeg/s" * 3 + "\n"),
        MS2_DEG,
    ),
    "xsens_dot": (
        lambda: lines(
            ["PacketCounter", "SampleTimeFine", *axes("Euler_{}", "Acc_{}", "Gyr_{}"), ""],
            [COUNT, 3_343_444_552 + MILLIS * 1000, TIME, TIME, TIME],
            MS2_DEG,
            [[""] * len(TIME)],
            sep=", ",
            above="sep=,\nDeviceTag:,DOT\nFirmwareVersion:,2.0.0\nOutputRate:,50Hz\n\n",
        ),
        MS2_DEG,
    ),
    "ticks_of_unknown_length": (
        lambda: lines(
            ["PacketCounter", "SampleTimeFine", *axes("Acc_{}", "Gyr_{}")],
            [COUNT, 9000 + MILLIS * 10],
            SI,
            sep="\t",
            above="// Start Time: Unknown\n// Update Rate: 50.0Hz\n",
        ),
        SI,
    ),
    "actigraph": (
        lambda: lines(
            axes("Accelerometer {}"),
            [],
            [1] * 3,
            above="--- Data File, date format M/d/yyyy at 50 Hz  Filter Normal ---\n"
            "Serial Number: 0\nStart Time 10:00:00\nStart Date 3/5/2024\nMode = 12\n-----\n",
        ),
        [1] * 3,
    ),
    "axivity": (lambda: lines([], [stamps(TIME)], [1] * 6), [1] * 6),
    "geneactiv": (
        lambda: lines(
            [],
            [stamps(TIME, "%Y-%m-%d %H:%M:%S:%f")],
            [1] * 3,
            [COUNT % 7, ZERO, 24.5 + COUNT // 100],
            above="Device Type,Band\nMeasurement Frequency,50.0 Hz\n"
            + "Sensor type,MEMS accelerometer x-axis\nRange,-8 to 8\nResolution,0.0039\n\n" * 24,
        ),
        [1] * 3,
    ),
    "witmotion": (
        lambda: lines(
            ["time", "DeviceName", *axes("Acc{}(g)", "As{}(°/s)", "Angle{}(°)")],
            [[f"2024-3-5 10:0:{ms // 1000}:{ms % 1000}" for ms in MILLIS], ["WT901"] * len(TIME)],
            [1] * 6,
            [TIME, TIME, TIME],
            sep="\t",
        ),
        [1] * 6,
    ),
    "polar": (
        lambda: lines(
            ["Phone timestamp", "sensor timestamp [ns]", *axes("{} [mg]")],
            [stamps(TIME // 1, "%Y-%m-%dT%H:%M:%S.%f"), 599_616_000 * 10**9 + MILLIS * 10**6],
            [1000] * 3,
            sep=";",
        ),
        [1000] * 3,
    ),
    "g_for_g_force": (lambda: lines(["t", *axes("g{}")], [TIME], [1] * 3), [1] * 3),
    "bare_axes": (lambda: lines(["timestamp", *"xyz"], [MILLIS + 71_234], [G] * 3), [G] * 3),
    "german_phyphox": (
        lambda: lines(
            ["Zeit (s)", *axes("Beschleunigung {} (m/s²)")], [TIME], [G] * 3, sep=";"
        ).replace(".", ","),
        [G] * 3,
    ),
    "chinese": (
        lambda: lines(["时间", *axes("加速度{}(g)", "角速度{}(°/s)")], [TIME], [1] * 6),
        [1] * 6,
    ),
    "units_in_names": (
        lambda: lines(["t_us", *axes("a{}_mg", "g{}_dps")], [MILLIS * 1000], [1000] * 3 + [1] * 3),
        [1000] * 3 + [1] * 3,
    ),
    "date_and_time_apart": (
        lambda: lines(
            ["Date", "Time", *axes("ACCEL{}", "GYRO{}")],
            [stamps(TIME, form, EPOCH + 14 * 3600 - 3) for form in ("%d/%m/%Y", "%H:%M:%S.%f")],
            SI,
        ),
        SI,
    ),
    "two_header_rows": (
        lambda: lines(["time", *"xyzxyz"], [TIME], SI, above=",Accelerometer,,,Gyroscope,,\n"),
        SI,
    ),
    "numpy_savetxt": (lambda: lines(["# t", *axes("a{}", "w{}")], [TIME], SI, sep="  "), SI),
    "serial_monitor": (
        lambda: lines(
            [],
            [stamps(TIME, "%H:%M:%S.%f")],
            [1] * 6,
            row="{} -> {}\t{}\t{}\t{}\t{}\t{}",
            above="09:59:59.000 -> Sensor found!\n",
        ),
        [1] * 6,
    ),
    "serial_with_names": (
        lambda: lines(
            [],
            [MILLIS],
            SI,
            row="ms={} Accel X: {}, Y: {}, Z: {} Gyro X: {}, Y: {}, Z: {}",
            above="Ready\n",
        ),
        SI,
    ),
    "no_header_with_ids": (
        lambda: lines(
            [],
            [ZERO + 33, ["Jogging"] * len(TIME), 49 * 10**12 + MILLIS * 10**6],
            [G] * 3,
            row="{},{},{},{},{},{};",
        ),
        [G] * 3,
    ),
}
UNITS = {1: ("g", "deg/s"), G: ("m/s^2",), 1000: ("mg",), np.pi / 180: ("rad/s",)}


@pytest.mark.parametrize("logger", LOGS)
def test_each_logger_gives_the_true_values_and_units(logger, tmp_path):
    write, scale = LOGS[logger]
    (tmp_path / "log.csv").write_text(write(), encoding="utf-8")
    found = read(tmp_path / "log.csv")
    assert found.rate == 50
    assert [len(piece) for piece in found.pieces] == [len(TIME)]
    assert_is_motion(found, scale, channels=len(scale))
    assert [c.sensor for c in found.channels] == (["accelerometer"] * 3 + ["gyroscope"] * 3)[
        : len(scale)
    ]
    assert all(c.unit in UNITS[size] for c, size in zip(found.channels, scale, strict=True))


def sensor_tables(acc_time=TIME, gyro_time=TIME):
    def table(time, first, name, unit):
        names = [f"{name} {axis} ({unit})" for axis in "xyz"]
        values = pd.DataFrame(motion(time)[:, first : first + 3], columns=names)
        return values.assign(**{"Time (s)": time})

    return {
        "Accelerometer": table(acc_time, 0, "Acceleration", "g"),
        "Gyroscope": table(gyro_time, 3, "Gyroscope", "deg/s"),
        "meta/device": pd.DataFrame({"property": ["version", "model"], "value": ["1.1", "A"]}),
    }


def test_a_zip_of_a_file_for_each_sensor_is_one_recording(tmp_path):
    with zipfile.ZipFile(tmp_path / "walk.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, table in sensor_tables().items():
            archive.writestr(f"{name}.csv", table.to_csv(index=False))
        archive.writestr("__MACOSX/._Gyroscope.csv", b"\0\5\26\7")
    found = read(tmp_path / "walk.zip")
    assert_is_motion(found)
    assert list(found.remarks.skipped) == ["meta/device.csv"]
    assert read(tmp_path, pattern="{label}.zip").class_names == ("walk",)


def test_a_workbook_with_a_sheet_for_each_sensor_is_one_recording(tmp_path):
    with pd.ExcelWriter(tmp_path / "walk.xlsx") as workbook:
        for name, table in sensor_tables().items():
            table.to_excel(workbook, sheet_name=name.replace("/", " "), index=False, startrow=2)
    found = read(tmp_path, pattern="{label}.xlsx")
    assert (len(found.entries), found.class_names) == (1, ("walk",))
    assert_is_motion(found)


def test_a_workbook_keeps_its_dates_and_whole_number_labels(tmp_path):
    table = frame(label=3).assign(time=pd.to_datetime(stamps(TIME, start=EPOCH + 14 * 3600 - 3)))
    table.to_excel(tmp_path / "log.xlsx", index=False)
    found = read(tmp_path / "log.xlsx")
    assert found.class_names == ("3",)
    assert_is_motion(found)


def test_gzip(tmp_path):
    (tmp_path / "log.csv.gz").write_bytes(gzip.compress(frame().to_csv(index=False).encode()))
    assert_is_motion(read(tmp_path / "log.csv.gz"))


def test_streams_at_49_7_and_50_3_hz_stay_in_step_for_ten_minutes(tmp_path):
    tables = sensor_tables(ticks(600, 49.7), 0.37 + ticks(600, 50.3))
    found = read(*(save(tmp_path / f"{name}.csv", tables[name]) for name in list(tables)[:2]))
    (piece,) = found.pieces
    assert (found.rate, piece.offset, len(piece)) == (50, 19, 29_981)
    assert_is_motion(found)


@pytest.mark.parametrize(
    "names",
    [("acc/a.csv", "gyro/a.csv"), ("acc_100001.csv", "gyro_100002.csv"), ("one.csv", "two.csv")],
)
def test_sensor_files_find_each_other(names, tmp_path):
    for name, table in zip(names, sensor_tables().values(), strict=False):
        save(tmp_path / name, table)
    assert_is_motion(read(tmp_path))


def test_a_row_for_each_sensor_event(tmp_path):
    events = [
        pd.DataFrame(motion(time)[:, first : first + 3], columns=[*"xyz"]).assign(
            t=time, sensor=name
        )
        for name, first, time in (
            ("ACC", 0, TIME),
            ("GYRO", 3, TIME + 0.004),
            ("LIGHT", 0, TIME[::50]),
        )
    ]
    found = read(save(tmp_path / "log.csv", pd.concat(events).sort_values("t")))
    assert found.rate == 50
    assert_is_motion(found)


def test_rows_that_fill_one_sensor_each(tmp_path):
    table = frame(ticks(8, 100))
    table.iloc[::2, 4:], table.iloc[1::2, 1:4] = np.nan, np.nan
    assert_is_motion(read(save(tmp_path / "log.csv", table)))


def test_devices_from_columns_rows_or_paths_give_the_same_channels(tmp_path):
    wrist, ankle = frame(), frame(pace=2)
    wide = pd.concat(
        [
            wrist.set_index("time").add_prefix("wrist_"),
            ankle.set_index("time").add_prefix("ankle_"),
        ],
        axis=1,
    )
    long = pd.concat([wrist.assign(device="wrist"), ankle.assign(device="ankle")]).sort_values(
        "time"
    )
    save(tmp_path / "paths/a_wrist.csv", wrist)
    save(tmp_path / "paths/a_ankle.csv", ankle)
    for found in (
        read(save(tmp_path / "wide.csv", wide, index=True)),
        read(save(tmp_path / "long.csv", long)),
        read(tmp_path / "paths", pattern="*_{device}.csv"),
    ):
        assert [c.name for c in found.channels[::6]] == ["ankle_acc_x", "wrist_acc_x"]
        np.testing.assert_allclose(
            found.pieces[0].signal, np.hstack([ankle.iloc[:, 1:], wrist.iloc[:, 1:]]), atol=1e-4
        )


def test_mixed_units_become_the_commonest(tmp_path):
    for name, scale in (("a", SI), ("b", [1] * 6), ("c", [1] * 6)):
        save(tmp_path / f"{name}.csv", frame() * [1, *scale])
    found = read(tmp_path)
    assert_is_motion(found)
    assert "a.csv: mixed units: the accelerometer is in m/s^2" in remarks(found)
    assert "a.csv: mixed units: the gyroscope is in rad/s" in remarks(found)


def test_the_units_option_overrides_and_a_doubtful_unit_is_pointed_out(tmp_path):
    found = read(save(tmp_path / "log.csv", frame()), units=["acc=m/s2", "rad/s"])
    assert [channel.unit for channel in found.channels[::3]] == ["m/s^2", "rad/s"]
    assert "gravity's size suggests g" in remarks(found)


def test_acceleration_without_gravity_is_told_by_its_values(tmp_path):
    table = frame()
    table.iloc[:, 1:4] = (table.iloc[:, 1:4] - table.iloc[:, 1:4].mean()) * G
    assert read(save(tmp_path / "log.csv", table)).channels[0].sensor == "linear_acceleration"
