"""Tables in Parquet, MATLAB, ARFF and JSON files. All are synthetic."""

import io
import json
import struct

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import harzoo
from harzoo.errors import DataError
from harzoo.io import limits
from tests.logs import EPOCH, NAMES, assert_is_motion, frame, motion, read, ticks

TIME = ticks()
ACC, GYRO = np.hsplit(motion(TIME), 2)


@pytest.mark.parametrize("indexed", [False, True])
def test_parquet_keeps_dates_and_labels(indexed, tmp_path):
    table = frame(activity=pd.Categorical(["walk"] * len(TIME)))
    table["time"] = pd.to_datetime(EPOCH * 1000 + np.arange(len(TIME)) * 20, unit="ms", utc=True)
    table = table.set_index("time") if indexed else table
    table.to_parquet(tmp_path / "log.parquet", row_group_size=150)
    found = read(tmp_path)
    assert (found.class_names, found.remarks.formats) == (("walk",), {"log.parquet": "Parquet"})
    assert_is_motion(found)


MATLAB = {
    "matrices": {"time": TIME, "acc": ACC, "gyro": GYRO},
    "rows_and_a_rate": {"Fs": 50, "Gyr": GYRO.T, "Acc": ACC.T, "note": "text"},
    "vectors": {name: column.to_numpy() for name, column in frame().items()},
    "structs": {"s1": {"t": TIME, "acc": dict(zip("xyz", ACC.T, strict=True)), "gyro": GYRO}},
    "one_matrix": {"readings": motion(TIME), "sample_rate": 50},
    "datenum": {"time": 739_316 + TIME / 86_400, "acc": ACC, "gyro": GYRO},
    "two_clocks": {
        "acc": np.column_stack([TIME, ACC]),
        "gyro": np.column_stack([ticks(8, 100), motion(ticks(8, 100))[:, 3:]])[:-1],
    },
}


@pytest.mark.parametrize("layout", MATLAB)
def test_matlab_variables_become_columns(layout, tmp_path):
    savemat(tmp_path / "log.mat", MATLAB[layout], do_compression=True)
    found = read(tmp_path / "log.mat")
    assert [channel.name for channel in found.channels] == NAMES
    assert_is_motion(found, tolerance=0.02)


def test_each_element_of_a_struct_array_is_a_recording(tmp_path):
    trials = [{"acc": ACC, "gyro": GYRO, "activity": name} for name in ("walk", "run")]
    savemat(tmp_path / "log.mat", {"fs": 50, "trials": trials})
    found = read(tmp_path)
    assert (len(found.entries), found.class_names) == (2, ("run", "walk"))
    assert_is_motion(found)


def test_matlab_7_3(tmp_path):
    with h5py.File(path := tmp_path / "log.mat", "w", userblock_size=512) as file:
        file.update({"imu/acc": ACC.T, "imu/gyro": GYRO.T, "fs": [[50.0]]})
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    assert_is_motion(read(path))


@pytest.mark.parametrize(("place", "value"), [(176, 0), (176, 200), (145, 8)])
def test_a_wrong_tag_does_not_crash_scipy(place, value, tmp_path):
    savemat(path := tmp_path / "log.mat", MATLAB["matrices"])
    content = bytearray(path.read_bytes())
    content[place] = value
    path.write_bytes(content)
    with pytest.raises(harzoo.HarzooError, match=r"damaged or cut short \(a variable"):
        read(path)


def test_arff_with_a_sample_a_line(tmp_path):
    table = frame(activity="'slow walk'")
    top = "".join(f"@ATTRIBUTE '{name}' numeric\n" for name in table)
    rows = table.to_csv(header=False, index=False)
    (tmp_path / "log.arff").write_text(f"% Synthetic\n@relation log\n{top}\n@data\n{rows}")
    found = read(tmp_path)
    assert found.class_names == ("slow walk",)
    assert_is_motion(found)


@pytest.mark.parametrize("name", ["log.parquet", "log.mat"])
def test_a_cut_or_outsized_container_gets_one_error(name, tmp_path, monkeypatch):
    frame().to_parquet(tmp_path / "log.parquet")
    savemat(tmp_path / "log.mat", MATLAB["matrices"])
    content = (tmp_path / name).read_bytes()
    for length in (60, 300, len(content) - 9):
        (cut := tmp_path / f"cut_{name}").write_bytes(content[:length])
        with pytest.raises(harzoo.HarzooError, match=f"cut_{name}.* damaged or cut short"):
            read(cut)
    monkeypatch.setattr(limits, "MAX_SAMPLES", 99)
    monkeypatch.setattr(limits, "MAX_ARRAY_VALUES", 99)
    with pytest.raises(harzoo.HarzooError, match="the limit is 99"):
        read(tmp_path / name)


def samples(values):
    return [dict(zip("txyz", row, strict=True)) for row in np.column_stack([TIME, values]).tolist()]


JSON = {
    "records": lambda: frame().to_json(orient="records"),
    "lines": lambda: frame().astype(str).to_json(orient="records", lines=True),
    "lists": lambda: json.dumps({"app": "A", "data": frame().iloc[:, ::-1].to_dict("list")}),
    "a_list_a_sensor": lambda: json.dumps({"accel": samples(ACC), "gyro": samples(GYRO)}),
    "nested": lambda: json.dumps(
        [
            {"time": acc.pop("t"), "acc": acc, "gyro": {axis: gyro[axis] for axis in "xyz"}}
            for acc, gyro in zip(samples(ACC), samples(GYRO), strict=True)
        ]
    ),
}


@pytest.mark.parametrize("layout", JSON)
def test_json_of_any_app(layout, tmp_path):
    (tmp_path / "log.json").write_text(JSON[layout]())
    (tmp_path / "settings.json").write_text('{"offset": {"x": 1, "y": 2, "z": 3}}')
    found = read(tmp_path)
    assert list(found.remarks.skipped) == ["settings.json"]
    assert_is_motion(found)


def test_a_matlab_file_of_timetables_is_refused_as_such(tmp_path):
    def element(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    savemat(plain := io.BytesIO(), {"h": np.arange(6, dtype=np.uint32)})
    header, handle = plain.getvalue()[:128], plain.getvalue()[128:]
    names = b"".join(element(1, name) for name in (b"Acceleration", b"MCOS", b"timetable"))
    opaque = element(14, element(6, struct.pack("<II", 17, 0)) + names + handle)
    (tmp_path / "a.mat").write_bytes(header + opaque)
    with pytest.raises(DataError, match="Save a MATLAB table or timetable as CSV"):
        read(tmp_path / "a.mat")
