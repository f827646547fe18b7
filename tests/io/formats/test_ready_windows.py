"""Collections of ready windows. All are synthetic."""

import shutil

import numpy as np
import pytest

import harzoo
from tests.logs import motion, ticks

X = np.stack([motion(ticks(1, 40), pace) for pace in range(1, 7)]).round(3).astype(np.float32)
LABELS = ["walk", "run", "sit"] * 2


def uea(suffix, x=X):
    series = [[",".join(map(str, channel)) for channel in window.T] for window in x]
    if suffix == ".ts":
        top = "# Synthetic\n@problemName Steps\n@classLabel true run sit walk\n@data\n"
        rows = [":".join(one) + ":" for one in series]
    else:
        top = "@relation Steps\n@attribute bag relational\n@attribute t0 numeric\n@end bag\n"
        top += "@attribute class {run,sit,walk}\n\n@data\n"
        rows = ["'" + "\\n".join(one) + "'," for one in series]
    return top + "".join(f"{row}{label}\n" for row, label in zip(rows, LABELS, strict=False))


def labels_of(windows):
    return [windows.signal.class_names[index] for index in windows.y]


@pytest.mark.parametrize("suffix", [".ts", ".arff"])
def test_a_line_is_a_labelled_window(suffix, tmp_path):
    (path := tmp_path / f"Steps_TEST{suffix}").write_text(uea(suffix), "utf-16", newline="\r\n")
    windows = harzoo.load_data(path, rate=40).windows
    np.testing.assert_array_equal(windows.x, X)
    assert (labels_of(windows), windows.signal.rate) == (LABELS, 40)


def test_a_problems_folder_is_read_once_with_its_own_split(tmp_path):
    for part, rows in (("TRAIN", slice(0, 3)), ("TEST", slice(3, 6))):
        for suffix in (".ts", ".arff"):
            (tmp_path / f"Steps_{part}{suffix}").write_text(uea(suffix, X[rows]))
        (tmp_path / f"StepsDimension1_{part}.arff").write_text(uea(".arff", X[rows, :, :1]))
    windows = harzoo.load_data(tmp_path).windows
    np.testing.assert_array_equal(windows.x, X)
    assert windows.split.tolist() == ["train"] * 3 + ["test"] * 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (uea(".ts")[:-200], "line 10 ends in .* cut short"),
        (uea(".ts", [X[0], X[1, :30]]), "line 6 has 30 × 6 values, and those above it 40 × 6"),
        (uea(".ts").replace("\n0.1,", "\n?,"), r"line 5 holds '\?'"),
        (uea(".ts").replace("@data", "@timeStamps true\n@data"), "time stamps"),
        (uea(".ts", []), "no windows"),
    ],
    ids=range(5),
)
def test_series_that_are_no_windows_are_refused(text, message, tmp_path):
    (tmp_path / "a.ts").write_text(text)
    with pytest.raises(harzoo.HarzooError, match=message):
        harzoo.load_data(tmp_path / "a.ts")


@pytest.fixture
def uci(tmp_path):
    signal = np.hstack([motion(ticks(6))[:, :3], motion(ticks(6), 2)]).astype(np.float32)
    x = np.stack([signal[start : start + 128] for start in (0, 64, 150)])
    sensors = ("total_acc", "body_acc", "body_gyro")
    root = tmp_path / "UCI HAR Dataset"
    for subject, part in enumerate(("train", "test"), 1):
        (folder := root / part / "Inertial Signals").mkdir(parents=True)
        for index, name in enumerate(f"{sensor}_{axis}" for sensor in sensors for axis in "xyz"):
            np.savetxt(folder / f"{name}_{part}.txt", subject * x[..., index], "%15.8e")
        np.savetxt(root / part / f"X_{part}.txt", x[..., 0])
        (root / part / f"y_{part}.txt").write_text("1\n1\n2\n")
        (root / part / f"subject_{part}.txt").write_text(f"{subject}\n" * 3)
    (root / "activity_labels.txt").write_text("1 WALKING\n2 LAYING\n")
    return root, np.concatenate([x, 2 * x])


def test_uci_har_as_a_folder_or_a_zip(uci, tmp_path):
    root, x = uci
    for data in (root, shutil.make_archive(tmp_path / "har", "zip", tmp_path, root.name)):
        windows = harzoo.load_data(data).windows
        np.testing.assert_allclose(windows.x, x, rtol=1e-6)
        assert labels_of(windows) == ["walking", "walking", "laying"] * 2
        assert windows.trial.tolist() == ["1/1", "1/1", "1/2", "2/3", "2/3", "2/4"]
        assert (windows.start.tolist(), windows.signal.rate) == ([0, 64, 0] * 2, 50)
        assert windows.split.tolist() == ["train"] * 3 + ["test"] * 3
    assert harzoo.load_data(root / "test").windows.subject.tolist() == ["2"] * 3


def test_an_incomplete_uci_har_is_refused(uci):
    root, _ = uci
    (root / "test" / "y_test.txt").write_text("1\n1\n")
    with pytest.raises(harzoo.HarzooError, match="3 windows of 128 samples, for 2 labels"):
        harzoo.load_data(root)
    (root / "train" / "Inertial Signals" / "body_gyro_y_train.txt").unlink()
    with pytest.raises(harzoo.HarzooError, match=r"body_gyro_y_train\.txt is missing"):
        harzoo.load_data(root)
