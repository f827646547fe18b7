import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import harzoo
from harzoo import Windows
from harzoo.errors import DataError, OptionError
from tests.synthetic import waves

WINDOWS = waves(subjects=5)
X = WINDOWS.x[:4]


def assert_same(found, expected):
    assert found.fingerprint() == expected.fingerprint()
    assert (found.signal, found.files) == (expected.signal, expected.files)


@given(st.lists(st.booleans(), min_size=12, max_size=12), st.slices(12), st.integers(-12, 11))
def test_every_column_follows_a_mask_a_slice_or_positions(mask, rows, position):
    windows = WINDOWS[::20][:12]
    for key in (np.array(mask), mask, rows, np.flatnonzero(mask), [position]):
        found = windows[key]
        np.testing.assert_array_equal(found.x, windows.x[key])
        assert all((own == getattr(windows, n)[key]).all() for n, own in found.columns().items())
    assert_same(windows[position], windows.take([position]))


def test_columns_of_another_length_are_refused():
    with pytest.raises(DataError, match="`subject` must have a row for each of the 270"):
        replace(WINDOWS, subject=WINDOWS.subject[1:])


@pytest.mark.parametrize(
    ("y", "class_names", "names", "indices"),
    [
        (["sit", "run", "sit", "sit"], None, ("run", "sit"), [1, 0, 1, 1]),
        (["sit", "run", "sit", "sit"], ["sit", "run", "hop"], ("sit", "run", "hop"), [0, 1, 0, 0]),
        ([1, 0, 1, 1], ["sit", "run"], ("sit", "run"), [1, 0, 1, 1]),
        ([10, 2, 2, 10], None, ("2", "10"), [1, 0, 0, 1]),
        (None, None, (), [-1] * 4),
    ],
)
def test_labels_are_names_or_numbers(y, class_names, names, indices):
    windows = Windows.from_arrays(X, y, class_names=class_names)
    assert (windows.signal.class_names, windows.y.tolist()) == (names, indices)


@pytest.mark.parametrize(
    "about",
    [
        {"channels": ["acc", "gyro"], "units": {"acc": "g", "gyro": "dps"}},
        {"channels": "acc,gyro", "units": "acc=g,gyro=deg/s"},
        {"channels": [c.name for c in WINDOWS.signal.channels], "units": ["G"] * 3 + ["°/s"] * 3},
        {"channels": WINDOWS.signal.channels},
    ],
)
def test_channels_are_understood_by_their_names(about):
    assert Windows.from_arrays(X, **about).signal.channels == WINDOWS.signal.channels


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"y": [0, 1, 2, 1], "class_names": ["a", "b"]}, DataError, r"y\[2\] = 2"),
        ({"y": ["a", None, "b", "a"]}, DataError, r"y\[1\] is NaN"),
        ({"subject": [1, 2]}, DataError, r"`subject` must have the shape \(4,\)"),
        ({"channels": ["a", "b", "c"]}, OptionError, "6 different names"),
        ({"units": "g"}, OptionError, "a unit for each of the 6"),
        ({"rate": 0}, OptionError, "positive"),
    ],
)
def test_bad_arrays(arguments, error, message):
    with pytest.raises(error, match=message):
        Windows.from_arrays(X, **arguments)


@given(st.sampled_from([None, "subject", "trial"]), st.integers(0, 1000))
def test_a_split_keeps_groups_apart_and_loses_nothing(by, seed):
    train, test = WINDOWS.train_test_split(by=by, seed=seed)
    assert not set(getattr(train, by or "subject")) & set(getattr(test, by or "subject"))
    assert (len(train), len(test)) == (216, 54)


def test_a_split_by_time_shares_no_sample_and_one_by_unknown_people_is_refused():
    train, test = waves(1, 1, samples=800).train_test_split(by="time")
    assert not np.isin(test.x[..., 3], train.x[..., 3]).mean() > 0.01
    with pytest.raises(DataError, match="split by subject needs"):
        Windows.from_arrays(WINDOWS.x, WINDOWS.y).train_test_split(by="subject")


def test_shuffled_overlapping_windows_are_called_leaky():
    order = np.random.default_rng(0).permutation(len(WINDOWS))
    with pytest.warns(UserWarning, match="Leaky"):
        Windows.from_arrays(WINDOWS.x[order], WINDOWS.y[order]).train_test_split()


@pytest.mark.parametrize("labelled", [True, False])
def test_a_saved_file_and_a_pickle_come_back_whole(tmp_path, labelled):
    count = len(WINDOWS)
    windows = replace(
        WINDOWS if labelled else replace(WINDOWS, y=np.full(count, -1)),
        split=np.full(count, "train"),
        span=np.ones((count, 2), int),
        files={"p1-0-0": [(0, "走る.csv")]},
    )
    windows.save(tmp_path / "w.npz")
    data = harzoo.load_data(tmp_path / "w.npz")
    for found in (data.windows, pickle.loads(pickle.dumps(data)).windows):
        assert_same(found, windows)
        assert (found.span == 1).all()


def test_they_introduce_themselves_briefly_and_as_text():
    windows = Windows.from_arrays(X, ["<b>", "a", "a", "x" * 190])
    assert len(repr(windows)) < 300 and "(4, 32, 6)" in repr(windows)
    assert "&lt;b&gt;" in windows._repr_html_()


def test_a_dataset_keeps_the_order():
    x, y = next(iter(WINDOWS.to_dataset(100)))
    assert (x.numpy() == WINDOWS.x[:100]).all() and (y.numpy() == WINDOWS.y[:100]).all()


def test_with_class_names_a_number_is_always_an_index():
    x, names = np.zeros((3, 4, 3)), ["1", "2", "3"]
    for y, expected in [([1, 2, 1], [1, 2, 1]), ([1, 2, 0], [1, 2, 0]), (list("121"), [0, 1, 0])]:
        assert Windows.from_arrays(x, y, class_names=names).y.tolist() == expected
    with pytest.raises(harzoo.HarzooError, match="indices from 0"):
        Windows.from_arrays(x, [1, 2, 3], class_names=names)
    with pytest.raises(harzoo.HarzooError, match=r"y\[1\] is NaN"):
        Windows.from_arrays(x, ["a", np.nan, "b"])


def test_windows_on_disk_are_taken_without_a_copy_and_act_as_an_array(monkeypatch, tmp_path):
    expected = waves().x[::2]
    monkeypatch.setenv("HARZOO_MEMORY_MB", "0.01")
    windows = waves()
    part = windows[::2]
    assert part.x.whole is windows.x
    np.testing.assert_array_equal(2 * part.x, 2 * expected)
    np.testing.assert_array_equal(part.x[..., 0], expected[..., 0])
    np.testing.assert_array_equal(part.x.max(axis=1), expected.max(axis=1))
    part.save(tmp_path / "part.npz")
    assert harzoo.load_data(tmp_path / "part.npz").windows.fingerprint() == part.fingerprint()
