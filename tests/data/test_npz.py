import numpy as np
import pytest

from harzoo.errors import HarzooError
from harzoo.io.npz import read_npz

X = np.arange(4 * 8 * 3, dtype=np.float64).reshape(4, 8, 3)


def saved(tmp_path, **arrays):
    arrays = {"x": X, "y": [0, 1, 0, 1]} | arrays
    np.savez_compressed(tmp_path / "a.npz", **{k: v for k, v in arrays.items() if v is not None})
    return tmp_path / "a.npz"


@pytest.mark.parametrize("x", [X, np.asfortranarray(X), X.astype(">i2")])
def test_values_arrive_unchanged(tmp_path, x):
    windows = read_npz(saved(tmp_path, x=x, fold=[0, 0, 1, 1])).windows
    np.testing.assert_array_equal(windows.x, X)
    assert (windows.fold.tolist(), set(windows.subject), set(windows.start)) == (
        list("0011"),
        {""},
        {-1},
    )


@pytest.mark.parametrize(
    ("y", "names"),
    [
        ([10, -1, 2, 10], ("-1", "2", "10")),
        ([[7.0], [1.0], [3.0], [7.0]], ("1", "3", "7")),
        (["走る", "NA", "b", "走る"], ("NA", "b", "走る")),
        ([b"c", b"a", b"b", b"c"], ("a", "b", "c")),
        (np.eye(3)[[2, 0, 1, 2]], ("0", "1", "2")),
    ],
)
def test_labels_may_be_any_integers_or_text(tmp_path, y, names):
    windows = read_npz(saved(tmp_path, y=y)).windows
    assert (windows.signal.class_names, windows.y.tolist()) == (names, [2, 0, 1, 2])


def test_trials_numbered_for_each_person_stay_apart(tmp_path):
    windows = read_npz(saved(tmp_path, subject=[1, 1, 2, 2], trial=[1, 2, 1, 2])).windows
    assert windows.trial.tolist() == ["1/1", "1/2", "2/1", "2/2"]


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"y": None}, "no `y` array"),
        ({"x": X[:, :, 0]}, r"\(windows, time, channels\). Received: \(4, 8\)"),
        ({"x": X[:0]}, "must have the shape"),
        ({"x": X.astype(str)}, "real numbers"),
        ({"y": [0, 1]}, r"`y` must have the shape \(4,\)"),
        ({"subject": [1]}, "`subject` must have the shape"),
        ({"y": [0, 0.5, 1, 1]}, r"y\[1\] = 0.5"),
        ({"y": [0, np.nan, 1, 1]}, r"y\[1\] is NaN"),
        ({"x": np.where(X == 31, np.nan, X)}, r"x\[1, 2, 1\] is NaN"),
        ({"x": np.where(X == 31, 1e300, X)}, r"x\[1, 2, 1\] is infinite"),
        ({"y": np.array([0, 1, 0, {}], object)}, "pickled"),
    ],
)
def test_bad_arrays(tmp_path, arrays, message):
    with pytest.raises(HarzooError, match=message):
        read_npz(saved(tmp_path, **arrays))


def test_a_cut_file(tmp_path):
    path = saved(tmp_path)
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(HarzooError, match="not a whole"):
        read_npz(path)


def test_limits_are_checked_before_anything_is_loaded(tmp_path, monkeypatch):
    with pytest.raises(HarzooError, match="1,001 different labels"):
        read_npz(saved(tmp_path, x=np.zeros((1001, 8, 2)), y=np.arange(1001)))
    np.savez_compressed(
        tmp_path / "packed.npz", x=np.zeros((2000, 5000, 3), "f4"), y=np.zeros(2000)
    )
    monkeypatch.setattr("harzoo.io.npz.allocate", None)
    monkeypatch.setattr("numpy.lib.format.read_array", None)
    with pytest.raises(HarzooError, match=r"packed\.npz: it unpacks to 0\.1 GB"):
        read_npz(tmp_path / "packed.npz")
    with pytest.raises(HarzooError, match="`trial` must have the shape"):
        read_npz(saved(tmp_path, trial=np.zeros(5000)))
