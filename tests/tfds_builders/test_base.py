"""What all builders share: the TFDS interface, options, partial copies and filtering."""

import pickle
import sys

import numpy as np
import pytest
import tensorflow_datasets as tfds
from tensorflow_datasets.core.utils import gcs_utils

from harzoo import HarzooError, SignalDescription
from harzoo.io.datasets import load_dataset
from tests.tfds_builders import generated
from tfds_builders import preparation


def usc_files(signals):
    """`signals` maps (subject, activity) to one channel, which all six repeat."""
    return {
        f"Subject{subject}/a{activity}t1.mat": generated.mat(sensor_readings=np.tile(x, (6, 1)).T)
        for (subject, activity), x in signals.items()
    }


def test_tfds_load_gives_the_same_examples_and_asks_no_bucket(archive_of, load, cache, monkeypatch):
    for look_up in ("gcs_dataset_info_files", "is_dataset_on_gcs"):
        monkeypatch.setattr(gcs_utils, look_up, lambda *_: pytest.fail("looked for the bucket"))
    options = {"archive": archive_of("unimib_shar"), "window": 50, "step": 50}
    test, info = tfds.load(
        "unimib_shar_windows", split="test", with_info=True, builder_kwargs=options
    )
    windows = load("unimib_shar", window=50, step=50).windows
    examples = list(tfds.as_numpy(test))
    assert len(examples) == (windows.split == "test").sum() == 12
    for example in examples:
        assert set(example) == {"signal", "label", "subject", "trial", "start"}
        place = (windows.trial == example["trial"].decode()) & (windows.start == example["start"])
        np.testing.assert_array_equal(example["signal"], windows.x[place][0])
        assert (example["label"], example["subject"]) == (windows.y[place][0], b"5")
    assert SignalDescription.from_dict(info.metadata["signal"]) == windows.signal
    assert tuple(info.features["label"].names) == windows.signal.class_names
    assert info.supervised_keys == ("signal", "label")
    assert "Micucci" in info.citation
    assert "unimib" in info.homepage
    assert info.metadata["licence"] == info.redistribution_info.license == "None found."


def test_data_source_says_what_it_lacks_outside_linux(monkeypatch):
    monkeypatch.setattr("tfds_builders.sources.find_spec", lambda name: None)
    with pytest.raises(HarzooError, match=r"array_record.*tfds\.load"):
        tfds.builder("watch_windows").as_data_source()


@pytest.mark.skipif(sys.platform != "linux", reason="TFDS has array_record on Linux alone")
def test_data_source_and_load_share_a_cache_in_either_order(archive_of, cache):
    generated.unpack(generated.hapt(), cache / "downloads" / "manual")
    source = tfds.data_source("hapt_windows", split="test")
    windows = load_dataset("hapt").windows
    options = {"archive": archive_of("hapt")}
    tfds.load("hapt_windows", builder_kwargs=options)
    for each in (source, tfds.data_source("hapt_windows", split="test", builder_kwargs=options)):
        assert sorted(one["start"] for one in each) == [*windows.start[windows.split == "test"]]
        np.testing.assert_array_equal(each[0]["signal"], windows.x[0])


def test_a_dataset_prepared_without_signs_gets_them(load, cache):
    load("hapt")
    (path,) = cache.glob("*/*/1.0.0/metadata.json")
    assert ', "signs": "android"' in path.read_text()
    path.write_text(path.read_text().replace(', "signs": "android"', ""))
    signs = [channel.signs for channel in load("hapt").windows.signal.channels]
    assert signs == ["android"] * 3 + [""] * 3


def test_whole_recordings_keep_their_unlabelled_time(load):
    data = load("hapt")
    recording = data.recordings()[0]
    assert (recording.trial, recording.signal.shape) == (data.windows.trial[0], (1000, 6))
    standing, sitting = map(data.windows.signal.class_names.index, ("standing", "sitting"))
    expected = np.repeat([-1, standing, -1, sitting, -1], [10, 384, 192, 384, 30])
    np.testing.assert_array_equal(recording.labels, expected)
    assert load("hapt/weak_labels").recordings is None


@pytest.mark.parametrize(
    ("dataset", "words", "expected"),
    [
        ("pamap2", "acc,heart_rate", "hand_acc chest_acc ankle_acc heart_rate"),
        ("pamap2", "Ankle Gyroscope,chest_acc6g", "ankle_gyro chest_acc6g"),
        ("pamap2", "magnetometers", "hand_mag chest_mag ankle_mag"),
        ("motionsense", "acceleration,gyro,user_acc", "acc gyro user_acc"),
        ("mhealth", "ecg,arm", "ecg_1 ecg_2 arm_acc arm_mag arm_gyro"),
        ("dsads", "leg_acc", "right_leg_acc left_leg_acc"),
    ],
)
def test_channels_are_chosen_by_sensor_or_device(dataset, words, expected):
    signal = tfds.builder(f"{dataset}_windows", channels=words).info.metadata["signal"]
    names = [channel["name"] for channel in signal["channels"]]
    assert [name.removesuffix("_x") for name in names if name[-1] not in "yz"] == expected.split()


def test_a_prepared_builder_remembers_its_account_and_survives_pickling(archive_of, load):
    dropped = load("hapt", window=100).dropped
    builder = tfds.builder("hapt_windows", archive=archive_of("hapt"), window=100)
    assert builder.info.metadata.get("dropped") == dropped
    assert pickle.loads(pickle.dumps(builder)).data_dir == builder.data_dir


def test_different_options_are_prepared_apart(archive_of):
    choices = [
        {},
        {"window": 64},
        {"step": 32},
        {"rate": 25, "window": 128},
        {"rate": 25.001, "window": 128},
        {"channels": ["acc_x", "acc_y"]},
        {"channels": ["acc_y", "acc_x"]},
        {"config": "transitions"},
        {"archive": archive_of("hapt")},
    ]
    folders = [tfds.builder("hapt_windows", **options).data_dir for options in choices]
    assert len(set(folders)) == len(choices)
    same = tfds.builder(
        "hapt_windows", window=128, step=64, rate=50.0, channels=["acc_*", "gyro_*"]
    )
    assert same.data_dir == folders[0]


def test_a_new_rate_keeps_the_duration_and_a_new_window_the_overlap(load):
    slower = load("hapt", rate=25, channels="gyro_z, acc_y").windows
    assert (slower.signal.window, slower.signal.step) == (64, 32)
    np.testing.assert_allclose(slower.x[0, 0], [5, 1], atol=1e-4)
    assert load("hapt", window=100).windows.signal.step == 50


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 0}, "window must be a whole number"),
        ({"window": 2.5}, "--window must be at least one sample"),
        ({"step": "long"}, "--step must be at least one sample"),
        ({"rate": float("nan")}, "rate must be from"),
        ({"channels": []}, "At least one channel"),
        ({"channels": ["label"]}, "no channel 'label'. Choose from: acc_x"),
        ({"window": 500}, "longest labelled stretch has 384"),
    ],
)
def test_bad_options_are_explained(load, options, message):
    with pytest.raises(HarzooError, match=message):
        load("hapt", **options)


def test_windows_too_large_to_store_are_refused(load, monkeypatch):
    monkeypatch.setattr(preparation, "MAX_PREPARED_BYTES", 1e6)
    with pytest.raises(HarzooError, match="Choose a larger step"):
        load("hapt", step=1)


def test_an_unwritable_cache_is_explained(load, cache):
    cache.write_text("a file")
    with pytest.raises(HarzooError, match="Cannot write"):
        load("hapt")


@pytest.mark.parametrize(
    "damage",
    [
        lambda old: old[:100] + bytes([old[100] ^ 1]) + old[101:],
        lambda old: old[:-9],
        lambda _: b"",
    ],
    ids=["a bit", "cut short", "emptied"],
)
def test_a_damaged_cache_is_explained(load, cache, damage):
    load("wharf")
    (shard,) = cache.rglob("*-test.tfrecord-*")
    shard.write_bytes(damage(shard.read_bytes()))
    with pytest.raises(HarzooError, match=r"1\.0\.0 is damaged\. Delete that folder"):
        load("wharf")


def test_the_loser_of_two_simultaneous_builds_takes_the_winners(archive_of, cache, monkeypatch):
    winner, loser = (tfds.builder("hapt_windows", archive=archive_of("hapt")) for _ in range(2))
    parse = loser._recordings
    monkeypatch.setattr(loser, "_recordings", lambda m: winner.download_and_prepare() or parse(m))
    loser.download_and_prepare()
    assert (
        loser.labelled_data().windows.fingerprint() == winner.labelled_data().windows.fingerprint()
    )


def test_downsampling_filters_first_and_keeps_time(load_files):
    seconds = np.arange(1000) / 100
    tones = np.sin(2 * np.pi * 2 * seconds) + np.sin(2 * np.pi * 45 * seconds)
    windows = load_files("usc_had", usc_files({(1, 1): tones})).windows
    slow = np.sin(2 * np.pi * 2 * (windows.start[2] + np.arange(128)) / 50)
    np.testing.assert_allclose(windows.x[2, :, 0], slow, atol=1e-3)


def test_a_partial_copy_gets_stand_ins_that_leave_every_class_in_train(load_files):
    done = {1: (1, 2), 2: (1, 2), 3: (1,), 4: (1, 2, 3)}
    signals = {(subject, one): np.zeros(300) for subject in done for one in done[subject]}
    data = load_files("usc_had", usc_files(signals))
    splits = dict(zip(data.windows.subject, data.windows.split, strict=True))
    assert splits == {"1": "validation", "2": "test", "3": "train", "4": "train"}
    warnings = " ".join(data.warnings)
    assert "partial: 8 of 840 files, without subjects 5, 6," in warnings
    assert "test data is here, so subject 2 stands in" in warnings


def test_a_copy_of_one_subject_says_which_splits_it_lacks(load_files):
    data = load_files("usc_had", usc_files({(1, 1): np.zeros(300)}))
    assert set(data.windows.split) == {"train"}
    assert "There is no test split" in " ".join(data.warnings)


def test_a_copy_of_test_subjects_alone_still_trains(load_files):
    data = load_files("usc_had", usc_files({(n, 1): np.zeros(300) for n in (11, 13, 14)}))
    assert sorted(data.windows.split) == ["test", "train", "validation"]


def test_a_single_file_that_lacks_people_is_counted_in_people(load):
    data = load("wisdm")
    assert "partial: 3 of 36 people, without subjects 1, 2, 3, 4, 7," in data.warnings[0]
    assert "The whole dataset is split by subject: test 5, 10" in " ".join(data.notes)


def test_a_whole_copy_is_not_called_partial(load):
    assert load("daphnet").warnings == ()


def test_windows_past_the_memory_limit_are_spooled_to_disk(load, monkeypatch):
    expected = load("hapt").windows.fingerprint()
    monkeypatch.setenv("HARZOO_MEMORY_MB", "0.01")
    windows = load("hapt").windows
    assert isinstance(windows.x, np.memmap)
    assert windows.fingerprint() == expected


def test_watch_takes_no_archive(tmp_path):
    with pytest.raises(HarzooError, match="Leave out the archive"):
        load_dataset("watch", archive=tmp_path)
