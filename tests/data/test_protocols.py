from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harzoo import HarzooError, load_data
from harzoo.data.splits import holdout, k_fold, leave_one_out, make_split, validation_split
from harzoo.data.windows import concatenate
from tests.synthetic import waves


def without(windows, *fields):
    return replace(windows, **{name: np.full(len(windows), "") for name in fields})


def samples(windows, indices, margin=0):
    length = windows.signal.window
    return {
        (windows.trial[i], windows.start[i] + t)
        for i in indices
        for t in range(-margin, length + margin)
    }


@given(st.integers(2, 7), st.integers(1, 3), st.sampled_from(["kfold", "loso", "loto", "holdout"]))
def test_no_group_is_on_both_sides_and_no_window_is_tested_twice(subjects, trials, protocol):
    windows = waves(subjects, trials, samples=64)
    split = make_split(windows, protocol)
    groups = windows.trial if protocol == "loto" else windows.subject
    for fold in split.folds:
        assert not set(groups[fold.train]) & set(groups[fold.test])
        assert sorted([*fold.train, *fold.test]) == list(range(len(windows)))
        assert len(fold.test)
    if protocol != "holdout":
        assert sorted(np.concatenate([f.test for f in split.folds])) == list(range(len(windows)))
    assert not split.leaky


@given(st.integers(400, 700), st.sampled_from([8, 16, 32]), st.sampled_from(["kfold", "holdout"]))
def test_blocks_of_time_keep_a_window_long_gap(length, window, protocol):
    windows = without(waves(1, 1, samples=length, window=window), "subject")
    split = make_split(windows, protocol)
    assert "blocks of time" in split.description
    for fold in split.folds:
        assert not samples(windows, fold.test, margin=window) & samples(windows, fold.train)
        assert set(windows.y[fold.train]) == set(windows.y[fold.test]) == {0, 1, 2}


def test_without_subjects_whole_recordings_of_every_class_are_held_out():
    windows = without(waves(), "subject")
    split = make_split(windows, "holdout")
    (fold,) = split.folds
    assert split.held_out == "held-out recordings"
    assert not set(windows.trial[fold.train]) & set(windows.trial[fold.test])
    assert set(windows.y[fold.test]) == {0, 1, 2}


def test_validation_is_held_out_the_way_the_test_set_is():
    windows = waves(5)
    assert validation_split(windows).by == "subject"
    assert validation_split(windows, by="trial").by == "trial"
    assert validation_split(waves(1), by="subject").by == "trial"


def test_a_datasets_own_splits_are_used():
    windows = waves(5)
    names = {"p2": "test", "p4": "validation"}
    windows = replace(windows, split=np.array([names.get(s, "train") for s in windows.subject]))
    fold = holdout(windows)
    train = windows.take(fold.train)
    assert set(windows.subject[fold.test]) == {"p2"}
    assert set(train.subject[validation_split(train).test]) == {"p4"}


@pytest.mark.parametrize("protocol", ["snow", "fnow"])
def test_random_windows_are_called_leaky(protocol):
    split = make_split(waves(), protocol)
    assert split.leaky
    assert "Leaky" in split.description


@pytest.mark.parametrize("starts_known", [True, False])
def test_fnow_uses_no_sample_twice(starts_known):
    windows = waves()
    given = windows if starts_known else replace(windows, start=np.full(len(windows), -1))
    used = np.concatenate([fold.test for fold in make_split(given, "fnow").folds])
    assert len(samples(windows, used)) == len(used) * 32 == 24 * 160


def test_given_folds_that_share_samples_are_found_out():
    windows = without(waves(), "subject", "trial")
    interleaved = replace(windows, fold=(np.arange(len(windows)) % 3).astype(str))
    assert "share samples" in make_split(interleaved).description
    assert not make_split(replace(windows, fold=waves().subject)).leaky


def test_a_recording_filed_under_two_people_joins_them_or_is_a_leak():
    windows = waves()
    windows.x[windows.subject == "p2"] = windows.x[windows.subject == "p1"]
    assert [fold.name for fold in make_split(windows, "loso").folds] == ["p1+p2", "p3", "p4"]
    assert make_split(windows, "holdout", test_subjects=["p1"]).leaky


def test_real_windows_are_leaky_just_where_their_folds_are_random(real_data):
    for protocol in ("snow", "fnow", "loto", "loso"):
        data = load_data(real_data / "standard-windows" / f"wharf_{protocol}.npz")
        name = "renamed" if protocol == "snow" else data.name
        assert make_split(data.windows, data_name=name).leaky == protocol.endswith("now")


def test_a_class_of_one_person_stays_in_training_or_is_named():
    windows = waves()
    windows = windows.take(np.flatnonzero((windows.y < 2) | (windows.subject == "p3")))
    assert "p3" not in windows.subject[make_split(windows, "holdout").folds[0].test]
    with pytest.raises(
        HarzooError, match=r"'class2' occurs only in the test data, 1 person \(p3\)"
    ):
        make_split(windows, "loso")
    assert len(make_split(windows, "loso", allow_untrained_classes=True).folds) == 4


@pytest.mark.parametrize(
    ("windows", "options", "message"),
    [
        (waves(classes=1), {}, "at least 2 classes"),
        (waves(1), {"protocol": "loso"}, "at least 2 values of `subject`"),
        (waves(3), {"folds": 5}, "at least 5 values of `subject`"),
        (waves(), {"protocol": "fold"}, "values of `fold`"),
        (waves(), {"protocol": "random"}, "Choose from: kfold"),
        (waves(), {"protocol": "loso", "folds": 3}, "--folds"),
        (waves(), {"test_subjects": ["p9"]}, "p1, p2, p3, p4"),
        (waves(1, 1, samples=48), {}, "too few windows"),
    ],
)
def test_impossible_splits_say_why(windows, options, message):
    with pytest.raises(HarzooError, match=message):
        make_split(windows, **options)


@pytest.mark.parametrize(
    ("protocol", "by"),
    [("holdout", "subject"), ("loso", "subject"), ("kfold", "subject"), ("loto", "trial")],
)
def test_copied_recordings_stay_on_one_side(protocol, by):
    original = waves(3)
    renamed = {key: np.char.add("copy of ", getattr(original, key)) for key in ("subject", "trial")}
    windows = concatenate([original, replace(original, **renamed)])
    split = make_split(windows, protocol)
    assert not split.leaky
    assert "copies" in split.description
    for fold in split.folds:
        assert fold.by == by
        assert not set(map(bytes, windows.x[fold.train])) & set(map(bytes, windows.x[fold.test]))


def test_copies_that_cannot_be_kept_apart_are_called_leaky():
    one = waves(1)
    copy = replace(one, subject=np.full(len(one), "p2"), trial=np.char.add("copy", one.trial))
    assert make_split(concatenate([one, copy]), "loso").leaky


@pytest.mark.parametrize("seed", range(4))
def test_every_split_keeps_people_with_shared_windows_together(seed):
    windows = waves(subjects=6, seed=seed)
    windows.x[np.flatnonzero(windows.subject == "p5")[:9]] = windows.x[windows.subject == "p1"][:9]
    folds = [
        validation_split(windows, seed=seed),
        *k_fold(windows, "subject", 6, seed),
        *leave_one_out(windows, "subject"),
        *(fold for name in ("holdout", "loso") for fold in make_split(windows, name).folds),
        *make_split(windows, folds=6).folds,
    ]
    tested = [set(windows.subject[fold.test]) for fold in folds]
    tested.append(set(windows.train_test_split(seed=seed)[1].subject))
    assert all(("p1" in people) == ("p5" in people) for people in tested)


def test_validation_shares_nothing_with_training_where_all_people_hold_copies():
    windows = waves(subjects=2)
    windows.x[np.flatnonzero(windows.subject == "p2")[:9]] = windows.x[:9]
    fold = validation_split(windows)
    trained = {window.tobytes() for window in windows.x[fold.train]}
    assert not any(window.tobytes() in trained for window in windows.x[fold.test])
