"""The exports of phone apps. All files are synthetic."""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest

import harzoo
from tests.logs import EPOCH, G, assert_is_motion, motion, read, save, ticks
from tests.vectors import RAD, SI, resaved, said, vectors

TIME = ticks()
ACC, GYRO = np.hsplit(motion(TIME), 2)
DOWN = ACC / np.linalg.norm(ACC, axis=1, keepdims=True)
CLOCKS = {"time": EPOCH * 10**9 + np.arange(len(TIME)) * 20_000_000, "seconds_elapsed": TIME}


def phone_table(values):
    return vectors(CLOCKS, {"{}": values}, str.lower)[[*CLOCKS, *"zyx"]]


@resaved
@pytest.mark.parametrize(("scale", "unit", "signs"), [(1, "g", "ios"), (G, "m/s^2", "android")])
def test_a_watchs_acceleration_lacks_gravity_whatever_its_size(scale, unit, signs, form, tmp_path):
    sensors = {"rotationRate{}": GYRO * RAD, "gravity{}": DOWN * scale}
    table = vectors(CLOCKS, sensors | {"acceleration{}": ACC * scale}).assign(quaternionW=1)
    found = read(save(tmp_path / "swim.csv", table, **form))
    assert said(found) == {
        "linear_acceleration": (unit, signs),
        "gravity": (unit, signs),
        "gyroscope": ("rad/s", ""),
    }
    np.testing.assert_allclose(found.pieces[0].signal[:, :3], ACC * scale, atol=1e-3)


@pytest.mark.parametrize(
    ("platform", "more", "signs"),
    [
        ("ios", {}, "ios"),
        ("ios", {"standardisation": "false"}, "ios"),
        ("ios", {"standardisation": "TRUE"}, "android"),
        ("android", {"standardisation": "false"}, "android"),
    ],
)
def test_sensor_loggers_metadata_gives_the_signs(platform, more, signs, tmp_path):
    path = save(tmp_path / "Accelerometer.csv", phone_table((ACC - DOWN) * G))
    assert said(read(path)) == {"linear_acceleration": ("m/s^2", "")}
    table = pd.DataFrame([{"version": 3, "device name": "A, B", "platform": platform, **more}])
    with zipfile.ZipFile(tmp_path / "walk.zip", "w") as archive:
        for file in (path, save(tmp_path / "Metadata.csv", table)):
            archive.write(file, f"walk/{file.name}")
    for data in (path, tmp_path / "walk.zip"):
        assert said(read(data)) == {"linear_acceleration": ("m/s^2", signs)}


def test_a_phone_and_its_watch_are_two_devices_of_one_recording(tmp_path):
    for device in ("", "Watch"):
        save(tmp_path / f"{device}TotalAcceleration.csv", phone_table(ACC * G))
        save(tmp_path / f"{device}Gyroscope.csv", phone_table(GYRO * RAD))
    found = read(tmp_path)
    assert len(found.entries) == 1
    names = [channel.name for channel in found.channels[::3]]
    assert names == ["acc_x", "gyro_x", "watch_acc_x", "watch_gyro_x"]


def test_a_file_renamed_to_accelerometer_keeps_its_gravity(tmp_path):
    found = read(save(tmp_path / "walk_accelerometer.csv", phone_table(ACC * G)))
    assert said(found) == {"accelerometer": ("m/s^2", "")}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_sensor_logger_json(encoding, tmp_path):
    sensors = {"Gyroscope": GYRO * RAD, "Orientation": DOWN, "TotalAcceleration": ACC * G}
    records = [
        {"sensor": name, **record}
        for name, values in sensors.items()
        for record in phone_table(values).astype(str).to_dict("records")
    ]
    text = json.dumps([*records, {"sensor": "Metadata", "platform": "android"}])
    (path := tmp_path / "walk.json").write_text(text, encoding)
    found = read(tmp_path, pattern="{label}.json")
    assert_is_motion(found, SI)
    assert (said(found)["accelerometer"], found.class_names) == (("m/s^2", "android"), ("walk",))
    path.write_text(text[:-300], encoding)
    with pytest.raises(harzoo.HarzooError, match=r"walk.json.*cut short"):
        read(path)


@pytest.mark.parametrize("endings", ["acc gyr lin grv rot", "accm gyrm lacm grvm rotm"])
def test_sensor_kinetics_files_are_one_recording(endings, tmp_path):
    values = (ACC * G, GYRO * RAD, (ACC - DOWN) * G, DOWN * G, DOWN)
    for take in ("walk", "run_2"):
        for ending, own in zip(endings.split(), values, strict=True):
            save(tmp_path / f"{take}_{ending}.csv", vectors({"time": TIME}, {"{}_value": own}))
    assert list(said(read(tmp_path))) == ["accelerometer", "linear_acceleration", "gyroscope"]
    found = read(tmp_path, channels=["acc", "gyro"])
    assert len(found.entries) == 2
    assert_is_motion(found, SI)


@pytest.mark.parametrize(
    ("name", "clocks", "header", "meaning"),
    [
        ("phyphox", {"Time (s)": TIME}, "Acceleration {} (m/s^2)", ("m/s^2", "android")),
        ("Physics Toolbox", {"time": TIME}, "gF{}", ("g", "")),
        ("SensorLog", {"loggingTime(txt)": TIME}, "accelerometerAcceleration{}(G)", ("g", "ios")),
        (
            "AndroSensor",
            {"Time since start in ms ": TIME * 1000, "YYYY-MO-DD HH-MI-SS_SSS": ""},
            "ACCELEROMETER {} (m/s²)",
            ("m/s^2", "android"),
        ),
        ("MetaMotion", {"elapsed (s)": TIME}, "{}-axis (g)", ("g", "")),
    ],
)
def test_an_app_is_named_and_gives_its_signs(name, clocks, header, meaning, tmp_path):
    scale = 1 if meaning[0] == "g" else G
    found = read(save(tmp_path / "log.csv", vectors(clocks, {header: ACC * scale})))
    assert (found.remarks.formats, said(found)) == ({"log.csv": name}, {"accelerometer": meaning})
    assert_is_motion(found, scale, channels=3)


def test_physics_toolbox_keeps_the_acceleration_without_gravity_apart(tmp_path):
    table = vectors({"time": TIME}, {"gF{}": DOWN, "a{}": ACC}, str.lower)
    found = read(save(tmp_path / "log.csv", table))
    assert said(found) == {"accelerometer": ("g", ""), "linear_acceleration": ("m/s^2", "")}


@resaved
def test_the_recorders_files_need_no_option(form, tmp_path):
    time = (TIME + np.random.default_rng(0).uniform(0, 0.006, len(TIME)) * (TIME > 0)).round(4)
    takes = []
    for minute, (label, signs) in enumerate([("'-1 rep", "android"), ("NA", "ios")]):
        keys = {"subject": "007", "label": label, "trial": f"2026-03-05T14:0{minute}:09.123+01:00"}
        values = motion(time) * ([-G if signs == "ios" else G] * 3 + [1] * 3)
        sensors = {"acc_{} (m/s^2)": values[:, :3], "gyro_{} (deg/s)": values[:, 3:]}
        takes.append(vectors({"time (s)": time, **keys, "signs": signs}, sensors, str.lower))
    found = read(save(tmp_path / "harzoo-1.csv", pd.concat(takes), **form))
    assert found.class_names == ("-1 rep", "NA")
    assert [piece.subject for piece in found.pieces] == ["007", "007"]
    assert said(found)["accelerometer"] == ("m/s^2", "android")
    assert_is_motion(found, [G] * 3 + [1] * 3, tolerance=0.03)


def test_a_dataframe_is_recognised_as_its_file_is():
    table = vectors({"time": TIME}, {"gF{}": ACC}, str.lower)
    assert said(read(table)) == {"accelerometer": ("g", "")}
