"""The datasets whose original files are at hand, against an independent reading of them."""

import io
import tarfile
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

from harzoo.io.datasets import load_dataset

ARCHIVES = {
    "usc_had/self_attention_convlstm": ("USC-HAD.zip", 2_811_490, 14),
    "utd_mhad": ("Inertial.zip", 155_638, 8),
    "wharf": ("ADL_Dataset.zip", 446_529, 16),
    "daphnet": ("dataset_fog_release.zip", 417_906, 5),
    "hapt": ("HAPT.zip", 730_484, 20),
    "motionsense": ("A_DeviceMotion_data.zip", 591_816, 10),
}


def table(stream):
    return pd.read_csv(stream, sep=r"\s+", header=None).to_numpy()


def motion(stream):
    frame = pd.read_csv(stream)
    total = frame.filter(like="gravity").to_numpy() + frame.filter(like="userAcc").to_numpy()
    return np.hstack([total, frame.filter(like="rotationRate")])


# A trial, its first window's class, and how to get its signal from the archive.
SPOTS = {
    "usc_had/self_attention_convlstm": (
        "s14_a3_t2",
        "walking right",
        lambda read: loadmat(read("USC-HAD/Subject14/a3t2.mat"))["sensor_readings"],
    ),
    "utd_mhad": (
        "s3_a12_t4",
        "bowling",
        lambda read: loadmat(read("Inertial/a12_s3_t4_inertial.mat"))["d_iner"],
    ),
    "wharf": (
        "2011-04-11-13-28-18-brush_teeth-f1",
        "brush teeth",
        lambda read: table(read("Accelerometer-2011-04-11-13-28-18-brush_teeth-f1.txt")) / 21 - 1.5,
    ),
    "daphnet": ("S02R02", "no freeze", lambda read: table(read("S02R02.txt"))[:, 1:10]),
    "hapt": (
        "exp01_user01",
        "standing",
        lambda read: np.hstack([table(read(f"{one}_exp01_user01.txt")) for one in ("acc", "gyro")]),
    ),
    "motionsense": ("s10_ups_3", "walking upstairs", lambda read: motion(read("ups_3/sub_10.csv"))),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", ARCHIVES)
def test_every_row_is_accounted_for_and_values_match(real_data, name):
    file_name, rows, subjects = ARCHIVES[name]
    path = real_data / "archives" / file_name
    # At the files' own rate, values and counts compare exactly.
    data = load_dataset(name, archive=path, rate=64 if name == "daphnet" else None)
    windows, length = data.windows, data.windows.signal.window

    same_trial = windows.trial[1:] == windows.trial[:-1]
    fresh = np.where(same_trial, np.minimum(np.diff(windows.start), length), length)
    assert length + fresh.sum() + sum(data.dropped.values()) == rows
    assert len(set(windows.subject)) == subjects
    assert set(windows.split) == {"train", "validation", "test"}
    assert len(set(windows.y[windows.split == "train"])) == len(windows.signal.class_names)

    trial, label, read_signal = SPOTS[name]
    with zipfile.ZipFile(path) as archive:

        def read(ending):
            (member,) = (one for one in archive.namelist() if one.endswith(ending))
            return io.BytesIO(archive.read(member))

        raw = read_signal(read)
    own = np.flatnonzero(windows.trial == trial)
    assert windows.signal.class_names[windows.y[own[0]]] == label
    for row in own:
        start = windows.start[row]
        np.testing.assert_allclose(windows.x[row], raw[start : start + length], 1e-6, 1e-6)


def test_wharf_has_the_papers_windows(real_data):
    published = np.load(real_data / "standard-windows" / "wharf_snow.npz")["x"]
    ours = load_dataset("wharf", archive=real_data / "archives" / "ADL_Dataset.zip").windows.x
    codes = np.rint((ours + 1.5) * 21)
    assert sorted(map(bytes, codes.astype(np.uint8))) == sorted(
        map(bytes, published.astype(np.uint8))
    )


@pytest.mark.slow
def test_wisdm_windows_are_stretches_of_one_persons_activity(real_data):
    path = real_data / "archives" / "WISDM_ar_latest.tar.gz"
    with tarfile.open(path) as archive:
        (member,) = (one for one in archive if one.name.endswith("raw.txt"))
        text = archive.extractfile(member).read().replace(b";", b"")
    raw = pd.read_csv(io.BytesIO(text), names=["user", "activity", "clock", *"xyz"])
    raw["bout"] = ((raw.user != raw.user.shift()) | (raw.activity != raw.activity.shift())).cumsum()
    raw["filler"] = (raw[["clock", *"xyz"]] == 0).all(axis=1) | raw.z.isna()
    bouts = {}
    for (user, activity), rows in raw.groupby(["user", "activity"]):
        for number, (_, bout) in enumerate(rows.groupby("bout"), 1):
            values = bout[[*"xyz"]].to_numpy(np.float32), bout.filler.to_numpy()
            bouts[f"s{user}_{activity.lower()}_{number}"] = values

    data = load_dataset("wisdm", archive=path, step=100)
    windows = data.windows
    assert 100 * len(windows) + sum(data.dropped.values()) == len(raw) == 1_098_208
    assert len(windows) > 0.95 * len(raw) / 100
    assert (len(set(windows.subject)), data.warnings) == (36, ())
    for x, y, subject, trial, start in zip(
        windows.x, windows.y, windows.subject, windows.trial, windows.start, strict=True
    ):
        values, filler = (column[start : start + 100] for column in bouts[trial])
        assert trial.startswith(f"s{subject}_{windows.signal.class_names[y]}_")
        assert np.array_equal(x[~filler], values[~filler])


def sensor(windows, name):
    names = [channel.name for channel in windows.signal.channels]
    return windows.x[..., [names.index(f"{name}_{axis}") for axis in "xyz"]]


def length(windows, name):
    return np.linalg.norm(sensor(windows, name), axis=-1)


def test_pamap2_values_match_and_are_of_the_stated_sensors(real_data, tmp_path):
    with zipfile.ZipFile(real_data / "archives" / "PAMAP2_subject109.zip") as archive:
        (file := tmp_path / "subject109.dat").write_bytes(archive.read(archive.namelist()[0]))
    raw = table(file)
    data = load_dataset("pamap2", archive=file, rate=100, window=100, step=100, channels=["*"])
    windows = data.windows
    assert 100 * len(windows) + sum(data.dropped.values()) == len(raw) == 8477
    assert len(windows) == (raw[:, 1] == 24).sum() // 100
    assert {windows.signal.class_names[y] for y in windows.y} == {"rope jumping"}
    expected = raw[windows.start[:, None] + np.arange(100), 2:]
    known = np.isfinite(expected)
    np.testing.assert_allclose(windows.x[known], expected[known], rtol=1e-6)
    assert 100 < windows.x[..., 0].min() < windows.x[..., 0].max() < 200  # Beats a minute.
    for device in ("hand", "chest", "ankle"):
        assert 8 < np.linalg.norm(sensor(windows, f"{device}_acc").mean(1), axis=1).max() < 16
        assert 0.1 < np.median(length(windows, f"{device}_gyro")) < 5
        assert 20 < np.median(length(windows, f"{device}_mag")) < 80


def test_mhealth_values_match_and_only_its_gyroscopes_wake_up_at_a_run(real_data):
    path = real_data / "archives" / "MHEALTH_excerpt.zip"
    windows = load_dataset("mhealth", archive=path, window=3, step=3, channels=["*"]).windows
    with zipfile.ZipFile(path) as archive:
        raw = np.vstack([table(archive.open(name)) for name in archive.namelist()])
    np.testing.assert_allclose(windows.x.reshape(-1, 23), raw[:, :23], rtol=1e-6)
    np.testing.assert_array_equal(np.repeat(windows.y + 1, 3), raw[:, 23])
    still, running = windows.y < 3, np.isin(windows.y, (9, 10))
    for device in ("ankle", "arm"):
        gyro, mag = (length(windows, f"{device}_{name}") for name in ("gyro", "mag"))
        assert np.median(gyro[running]) > 20 * np.median(gyro[still])
        assert np.median(mag[running]) / np.median(mag[still]) == pytest.approx(1, abs=0.3)


@pytest.mark.slow
def test_motionsense_reads_minus_one_g_along_an_axis_that_faces_up(real_data):
    path = real_data / "archives" / "A_DeviceMotion_data.zip"
    channels = ["acc_z", "attitude_roll", "attitude_pitch"]
    windows = load_dataset("motionsense", archive=path, channels=channels, step=1000).windows
    z, roll, pitch = windows.x[windows.y == windows.signal.class_names.index("sitting")].T
    assert np.median(np.abs(z + np.cos(roll) * np.cos(pitch))) < 0.05 < np.median(np.abs(z))
    assert windows.signal.channels[0].signs == "ios"
