"""Every builder, on a generated archive whose columns hold their own index."""

import io
import re
import zipfile

import numpy as np
import pandas as pd
import pytest

from harzoo import HarzooError
from harzoo.io.datasets import load_dataset
from scripts.dataset_tables import shipped_builders
from tests.tfds_builders import generated


def between(*bounds):
    return [column for first, last in bounds for column in range(first, last + 1)]


JACKET_AND_SHOES = between((37, 45), (50, 58), (63, 71), (76, 84), (89, 97), (102, 133))
WHOLE_BODY = between((1, 36)) + JACKET_AND_SHOES
SKODA_CALIBRATED = between(*((2 + 7 * sensor, 4 + 7 * sensor) for sensor in range(10)))
SIX = between((0, 5))
TOTAL_ACCELERATION = [4 + 10, 5 + 11, 6 + 12]
EXPECTED_VALUES = {
    "daphnet/default": between((1, 9)),
    "daphnet/weak_labels": between((1, 9)),
    "dsads/default": between(*((9 * unit, 9 * unit + 5) for unit in range(5))),
    "dsads/all_channels": between((0, 44)),
    "hapt/default": SIX,
    "hapt/transitions": SIX,
    "hapt/weak_labels": SIX,
    "mhealth/default": between((0, 2), (5, 22)),
    "mhealth/self_attention_convlstm": between((0, 22)),
    "motionsense/default": [*TOTAL_ACCELERATION, 7, 8, 9],
    "motionsense/authors": between((1, 12)),
    "motionsense/weak_labels_synthetic": TOTAL_ACCELERATION,
    "opportunity/gestures": JACKET_AND_SHOES,
    "opportunity/gestures_113": WHOLE_BODY,
    "opportunity/locomotion": JACKET_AND_SHOES,
    "opportunity/locomotion_113": WHOLE_BODY,
    "opportunity/danhar": JACKET_AND_SHOES,
    "opportunity/deep_convlstm": WHOLE_BODY,
    "pamap2/default": between((4, 6), (10, 12), (21, 23), (27, 29), (38, 40), (44, 46)),
    "pamap2/continuous_attention_lstm": between((2, 53)),
    "pamap2/danhar": between((2, 53)),
    "pamap2/attnsense": between((4, 6), (10, 15), (21, 23), (27, 32), (38, 40), (44, 49)),
    "skoda/right_arm": SKODA_CALIBRATED,
    "skoda/left_arm": np.add(SKODA_CALIBRATED, 100),
    "skoda/continuous_attention_lstm": between(*((2 + 7 * n, 7 + 7 * n) for n in range(10))),
    "unimib_shar/default": np.arange(151)[:, None] + [0, 151, 302],
    "unimib_shar/activities": np.arange(151)[:, None] + [0, 151, 302],
    "unimib_shar/falls": np.arange(151)[:, None] + [0, 151, 302],
    "utd_mhad/wrist": SIX,
    "utd_mhad/thigh": SIX,
    "wharf/default": [-1.5, -0.5, 1.5],
    "wharf/all_classes": [-1.5, -0.5, 1.5],
    "wisdm/default": [3, 4, 5],
    "wisdm/danhar": [3, 4, 5],
    "wisdm2019/default": SIX,
    "wisdm2019/phone": between((10, 15)),
    "selfback/default": SIX,
    "uci_har/default": between((0, 8)),
    "utd_mhad/all": SIX,
    "daphnet/arena": between((1, 9)),
    "dsads/arena": between((0, 44)),
    "hapt/arena": SIX,
    "mhealth/arena": between((0, 22)),
    "motionsense/arena": [*TOTAL_ACCELERATION, 7, 8, 9],
    "pamap2/arena": between((2, 53)),
    "uci_har/arena": between((0, 8)),
    "utd_mhad/arena": SIX,
    "wisdm/arena": [3, 4, 5],
}
TESTED_APART = {
    "watch/default",
    "usc_had/arena",
    "usc_had/default",
    "usc_had/self_attention_convlstm",
    "usc_had/weak_labels_synthetic",
}


def timeline(windows, trial):
    """(start, class name) of a trial's windows."""
    own = windows.trial == trial
    names = np.array(windows.signal.class_names)[windows.y[own]]
    return list(zip(windows.start[own].tolist(), names.tolist(), strict=True))


def held_out(windows, split, by="subject"):
    return set(getattr(windows, by)[windows.split == split].tolist())


def test_every_config_has_its_values_checked():
    builders = shipped_builders()
    configs = {f"{name}/{one}" for name in builders for one in builders[name].builder_configs}
    assert configs == set(EXPECTED_VALUES) | TESTED_APART


@pytest.mark.parametrize("name", EXPECTED_VALUES)
def test_the_right_columns_arrive_in_three_splits(load, name):
    windows = load(name).windows
    assert windows.x.dtype == np.float32
    assert windows.x.shape[2] == np.shape(EXPECTED_VALUES[name])[-1]
    filled = (windows.x == 0) & (EXPECTED_VALUES[name] is WHOLE_BODY)
    assert np.abs(windows.x - EXPECTED_VALUES[name])[~filled].max() < 1e-3
    assert set(windows.split) == {"train", "validation", "test"}
    pairs = set(zip(windows.trial, windows.subject, strict=True))
    assert len(pairs) == len(set(windows.trial))


@pytest.mark.parametrize(
    ("name", "validation", "test"),
    [
        ("pamap2", "105", "106"),
        ("pamap2/danhar", "107", "105 106"),
        ("daphnet", "9", "2"),
        ("dsads", "8", "5"),
        ("mhealth", "6", "5 10"),
        ("opportunity", "3", "4"),
        ("hapt", "7", "2"),
        ("uci_har", "7", "2"),
        ("usc_had", "11", "13"),
        ("utd_mhad", "7", "2"),
        ("wharf", "m2", "m1"),
        ("wisdm", "6", "5"),
        ("wisdm2019", "1605", "1604"),
        ("selfback", "31", "30"),
        ("unimib_shar", "6", "5"),
        ("motionsense", "6", "5"),
    ],
)
def test_subjects_are_held_out_whole(load, name, validation, test):
    windows = load(name).windows
    assert held_out(windows, "validation") == set(validation.split())
    assert held_out(windows, "test") == set(test.split())
    assert not held_out(windows, "train") & {*validation.split(), *test.split()}


@pytest.mark.parametrize(
    ("name", "channel", "column"),
    [
        ("pamap2", "heart_rate", 2),
        ("pamap2", "chest_acc6g_y", 25),
        ("pamap2", "ankle_temperature", 37),
        ("opportunity", "hip_acc_x", 4),
        ("opportunity", "imu_rla_gyro_z", 68),
        ("opportunity", "shoe_right_acc_x", 124),
        ("mhealth", "ecg_2", 4),
        ("mhealth", "arm_gyro_x", 20),
        ("mhealth", "ankle_mag_z", 10),
        ("dsads", "left_leg_mag_x", 42),
        ("daphnet", "thigh_acc_y", 5),
        ("skoda", "sensor14_acc_x", 16),
        ("motionsense", "user_acc_z", 12),
    ],
)
def test_channel_names_mean_their_column(load, name, channel, column):
    np.testing.assert_allclose(load(name, channels=[channel]).windows.x, column, atol=1e-3)


def test_pamap2_bridges_short_dropouts_and_splits_at_long_ones(load):
    data = load("pamap2/attnsense")
    walking = [(100, "walking"), (350, "walking")]
    assert timeline(data.windows, "subject102") == [*walking, (900, "ironing"), (1150, "ironing")]
    assert timeline(data.windows, "subject101") == [*walking, (1100, "ironing")]
    assert {name for _, name in timeline(data.windows, "subject109")} == {"rope jumping"}
    assert data.dropped == {
        "in no class of this set-up (transient)": 9 * 200,
        "in a dropout too long to interpolate": 100,
        "left over after a stretch's windows": 7 * 100 + 250 + 100,
    }
    assert f"{9 * 20 * 9:,} missing values were interpolated" in " ".join(data.notes)


def test_pamap2_keeps_rows_that_lack_only_the_heart_rate(load):
    dropped = load("pamap2/continuous_attention_lstm").dropped
    assert dropped["in a dropout too long to interpolate"] == 100


def test_opportunity_reads_the_chosen_label_track(load):
    gestures = timeline(load("opportunity").windows, "S1-Drill")
    assert gestures == [(n, "null" if n < 90 else "drink from cup") for n in range(0, 151, 15)]
    locomotion = timeline(load("opportunity/locomotion").windows, "S1-Drill")
    assert locomotion == [(n, "sit" if n <= 110 else "lie") for n in range(50, 156, 15)]


def test_opportunity_loses_rows_only_to_dropouts_in_chosen_channels(load):
    reason = "in a dropout too long to interpolate"
    assert load("opportunity").dropped[reason] == 24 * 10
    wide = load("opportunity/gestures_113:1.0.0")
    assert wide.dropped[reason] == 24 * 50
    assert "25% of the rows, most of all in rh_acc_x" in " ".join(wide.warnings)
    assert not wide.windows.signal.dataset_version


@pytest.mark.parametrize("config", ["gestures_113", "locomotion_113", "deep_convlstm"])
def test_opportunity_fills_113_channels_as_deep_convlstm_does(load_files, config):
    table = np.random.default_rng(0).integers(1, 999, (120, 250)).astype(float)
    table[:, 0], table[:, 243], table[:, 249] = np.rint(np.arange(120) * 1000 / 30), 1, 0
    table[:, 34:37] = table[:20, 1] = table[30:90, 2] = table[100:, 3] = np.nan
    data = load_files(f"opportunity/{config}", {"S1-ADL1.dat": generated.text(table)}, step=6)
    expected = pd.DataFrame(table[:, WHOLE_BODY]).interpolate().fillna(0).to_numpy()
    windows = data.windows
    assert not data.dropped
    for x, start in zip(windows.x, windows.start, strict=True):
        np.testing.assert_allclose(x, expected[start : start + len(x)], rtol=1e-6)
    assert windows.signal.dataset_version == "2.0.0"
    assert re.search("460 values .* rh_acc_x.* 380 .* S1-ADL1", " ".join(data.warnings))


def test_splits_that_share_people_say_so(load):
    by_run, by_trial = load("opportunity/danhar"), load("motionsense/authors")
    assert held_out(by_run.windows, "test", "trial") == {"S2-ADL4", "S2-ADL5", "S3-ADL4", "S3-ADL5"}
    assert held_out(by_run.windows, "validation", "trial") == {"S1-ADL2"}
    assert {trial[3:] for trial in held_out(by_trial.windows, "test", "trial")} == {
        "wlk_15",
        "jog_16",
    }
    for data in (by_run, by_trial):
        assert "in the training data too" in " ".join(data.warnings)


def test_opportunity_channels_agree_with_the_datasets_own_list(real_data):
    from tfds_builders.opportunity.columns import BODY_CHANNELS, BODY_COLUMNS

    listing = (real_data / "opportunity" / "column_names.txt").read_text("latin-1")
    described = {
        int(number) - 1: (position, quantity)
        for number, position, quantity in re.findall(r"Column: (\d+) \w+ (\S+) (\w+);", listing)
    }
    words = {"acc": "acc", "gyro": "gyro", "magnetic": "mag", "Eu": "euler", "Nav_A": "nav_acc"}
    words |= {"Body_A": "acc", "AngVelBodyFrame": "gyro", "AngVelNavFrame": "nav_gyro"}
    for column, channel in zip(BODY_COLUMNS, BODY_CHANNELS, strict=True):
        position, quantity = described[column]
        device = {"L-SHOE": "shoe_left", "R-SHOE": "shoe_right"}.get(position) or (
            position.lower().replace("_", "_lower").replace("^", "_upper")
        )
        ending = "compass" if quantity == "Compass" else f"{words[quantity[:-1]]}_{quantity[-1]}"
        assert channel.name.removeprefix("imu_") == f"{device}_{ending.lower()}"


def test_skoda_is_cut_by_time_with_a_gap(load):
    data = load("skoda")
    windows = data.windows
    assert {name for _, name in timeline(windows, "right_arm")} == {
        "write on notepad",
        "check steering wheel",
    }
    apart = np.abs(windows.start[:, None] - windows.start)
    assert apart[windows.split[:, None] != windows.split].min() >= 64 + 5 * 98 / 3
    assert data.dropped["in the gap between two splits"] > 0
    assert "Split by time" in " ".join(data.notes)
    assert "One person" in " ".join(data.warnings)


def test_dsads_joins_the_segments_that_follow_each_other(load):
    segments = timeline(load("dsads").windows, "p1_a19")
    assert segments == [(start, "playing basketball") for start in (0, 125, 59 * 125)]
    longer = load("dsads", window=250, step=125).windows
    starts = [longer.start[longer.trial == f"p1_a{code}"].tolist() for code in ("01", "05", "19")]
    assert starts == [[0, 125], [], [0]]


def test_dsads_cuts_the_trials_that_jump_at_their_seams(load_files):
    segment = generated.text(generated.indexed(125, 45), ",")
    files = {
        f"data/a18/p{person}/s0{number}.txt": segment for person in (3, 4) for number in (1, 2)
    }
    assert set(load_files("dsads", files, window=250).windows.trial) == {"p4_a18"}
    assert set(load_files("dsads:1.0.0", files, window=250).windows.trial) == {"p3_a18", "p4_a18"}


def test_wisdm2019_trusts_the_timestamps_over_the_nominal_rate(load):
    windows = load("wisdm2019").windows
    for subject in (1600, 1604):
        assert timeline(windows, f"s{subject}_A") == [(n, "walking") for n in (2, 52, 102)]
        assert [start for start, _ in timeline(windows, f"s{subject}_F")][2:4] == [102, 242]


def test_wisdm2019_keeps_a_person_whose_gyroscope_is_missing_and_not_asked_for(load_files):
    lines = "".join(f"1600,B,{50_000_000 * row},1,2,3;\n" for row in range(100))
    files = {"data_1600_accel_watch.txt": lines.encode()}
    windows = load_files("wisdm2019", files, channels=["acc"]).windows
    assert timeline(windows, "s1600_B") == [(0, "jogging")]


@pytest.mark.parametrize(
    "folders", [("selfBACK/w", "selfBACK/t"), ("raw/9_class/wrist34", "raw/9_class/thigh34")]
)
def test_selfback_puts_both_devices_on_one_clock(load_files, folders):
    files = generated.selfback(*folders, ramp=1) | {"raw/6_class/wrist34/jogging/026.csv": b""}
    windows = load_files("selfback", files).windows
    seconds = (windows.start[:, None] + np.arange(250)) / 50
    np.testing.assert_allclose(windows.x, seconds[..., None] + SIX, atol=5e-3)
    assert timeline(windows, "s26_walk_slow")[0] == (0, "walking slowly")


def test_mhealth_takes_subjects_in_numeric_order(load):
    windows = load("mhealth").windows
    assert list(dict.fromkeys(windows.subject)) == [str(number) for number in range(1, 11)]
    assert timeline(windows, "subject10")[2:4] == [(178, "jogging"), (400, "jump front and back")]


@pytest.mark.parametrize("config", ["default", "self_attention_convlstm", "arena"])
def test_usc_had_trusts_the_path_over_the_files_fields(load, config):
    windows = load(f"usc_had/{config}").windows
    assert timeline(windows, "s13_a12_t1")[0] == (0, "elevator down")
    raised = np.isin(np.array(windows.signal.class_names), ["running forward", "jumping up"])
    assert np.abs(windows.x - SIX - 10 * raised[windows.y, None, None]).max() < 1e-3


def test_spliced_windows_keep_the_true_span_and_say_they_are_synthetic(load):
    data = load("usc_had/weak_labels_synthetic")
    assert data.windows.x.shape == (6, 2048, 3)
    for x, span in zip(data.windows.x, data.windows.span, strict=True):
        assert np.flatnonzero(x[:, 0] > 5).tolist() == list(range(*span))
    assert "synthetic" in " ".join(data.warnings)


def test_real_weak_windows_keep_the_true_span(load):
    transitions = load("hapt/weak_labels").windows
    assert {tuple(span) for span in transitions.span + transitions.start[:, None]} == {(394, 586)}
    freezes = load("daphnet/weak_labels", window=512).windows
    frozen = freezes.y == 1
    assert {tuple(span) for span in (freezes.span + freezes.start[:, None])[frozen]} == {(640, 768)}
    assert {tuple(span) for span in freezes.span[~frozen]} == {(0, 0)}


def test_an_arena_window_stays_inside_one_activity_and_leaves_a_sample(load):
    standing = [(10 + 75 * n, "standing") for n in range(4)]
    sitting = [(586 + 75 * n, "sitting") for n in range(4)]
    found = timeline(load("hapt/arena").windows, "exp01_user01")
    assert found == [*standing, (394, "stand to sit"), *sitting]
    # 300 samples would hold a third window, but nothing would remain after it.
    assert [at for at, _ in timeline(load("mhealth/arena").windows, "subject1")][:3] == [
        50,
        125,
        400,
    ]


def test_the_arenas_wisdm_is_in_clock_order_with_repeats_averaged(load_files):
    times = [*range(100, 40, -1), 41, 0, 10**12]
    lines = [
        f"{user},Walking,{t},{t % 1000},{n},1;" for user in (1, 2) for n, t in enumerate(times)
    ]
    data = load_files("wisdm/arena", {"WISDM_ar_v1.1_raw.txt": "\n".join(lines).encode()})
    assert data.windows.x[:, :, 0].tolist() == [list(range(41, 101))] * 2
    assert data.windows.x[0, :2, 1].tolist() == [59.5, 58]


def test_uci_har_gives_the_authors_windows_and_joins_only_those_that_overlap(load_files):
    def firsts(name, **options):
        windows = load_files(name, generated.uci_har(ramp=1), **options).windows
        return windows.x[windows.subject == "2", :, 0]

    starts = 64 * np.array([0, 1, 2, 3, 10, 11, 20, 21, 22])
    np.testing.assert_array_equal(firsts("uci_har"), starts[:, None] + np.arange(128))
    assert (np.diff(firsts("uci_har", window=192, step=16)) == 1).all()
    assert firsts("uci_har/arena")[2].tolist() == [*range(150, 256), *range(640, 684)]


def test_utd_mhad_keeps_the_two_placements_apart(load):
    wrist, thigh = load("utd_mhad").windows, load("utd_mhad/thigh").windows
    assert timeline(wrist, "s1_a21_t1")[0] == (0, "pick up and throw")
    assert timeline(thigh, "s1_a22_t1")[0] == (0, "jog in place")
    assert (set(wrist.y), set(thigh.y)) == ({0, 20}, {0, 5})
    assert thigh.signal.channels[0].device == "thigh"
    assert (load("utd_mhad").name, load("utd_mhad/thigh").name) == ("utd_mhad", "utd_mhad_thigh")


def test_wharf_skips_the_model_folders(load):
    data = load("wharf")
    assert len(data.windows) == 3 * 2 * 2
    assert data.dropped["in no class of this set-up (eat soup)"] == 3 * 250
    walk = timeline(data.windows, "2011-03-24-09-51-07-walk-m1")
    assert walk == [(0, "walk"), (80, "walk")]


def test_wisdm_mends_odd_records_and_splits_where_the_clock_restarts(load):
    data = load("wisdm")
    assert timeline(data.windows, "s33_walking_1") == [(n, "walking") for n in range(0, 201, 50)]
    sitting = [start for start, _ in timeline(data.windows, "s33_sitting_1")]
    assert sitting == [0, 50, 100, 210, 260, 310]
    assert "18 missing values were interpolated" in " ".join(data.notes)


def test_unimib_windows_of_one_trial_share_it(load):
    windows = load("unimib_shar").windows
    assert timeline(windows, "s1_a3_t2") == [(0, "walking"), (151, "walking")]
    assert timeline(load("unimib_shar/falls").windows, "s1_a17_t2") == [(0, "falling left")]


def test_hapt_bounds_count_from_one_and_include_both_ends(load):
    standing = [(start, "standing") for start in range(10, 267, 64)]
    sitting = [(start, "sitting") for start in range(586, 843, 64)]
    assert timeline(load("hapt").windows, "exp61_user07") == standing + sitting
    assert (394, "stand to sit") in timeline(load("hapt/transitions").windows, "exp61_user07")


def test_daphnet_splits_where_the_clock_jumps(load_files):
    table = generated.indexed(256, 11)
    table[:, 0] = np.floor(np.arange(256) * 1000 / 64) + 5000 * (np.arange(256) >= 100)
    table[:, 10] = 1
    windows = load_files("daphnet", {"S01R01.txt": generated.text(table)}).windows
    assert windows.start.tolist() == [0, 16, 50, 66, 82]


def test_motionsense_ignores_the_other_folders_once_unpacked(load, tmp_path):
    for content in generated.motionsense().values():
        zipfile.ZipFile(io.BytesIO(content)).extractall(tmp_path)
    windows = load_dataset("motionsense", archive=tmp_path).windows
    assert windows.fingerprint() == load("motionsense").windows.fingerprint()
    assert timeline(windows, "s5_jog_16")[0] == (0, "jogging")


def test_watch_serves_seglearns_values():
    from seglearn.datasets import load_watch

    raw, windows = load_watch(), load_dataset("watch").windows
    (index,) = np.flatnonzero((raw["subject"] == 7) & (raw["y"] == 6) & (raw["side"] == 0))
    (row,) = np.flatnonzero((windows.trial == "s7_row_left") & (windows.start == 128))
    np.testing.assert_array_equal(windows.x[row], raw["X"][index][128:256].astype(np.float32))
    assert windows.signal.class_names[windows.y[row]] == "upright row"
    assert len(set(windows.trial)) == 140
    assert (held_out(windows, "validation"), held_out(windows, "test")) == ({"6"}, {"5", "10"})


def test_watch_reads_plus_one_g_along_an_axis_that_faces_down():
    windows = load_dataset("watch").windows
    # In the pendulum exercise the arm hangs, and on a left wrist x runs towards the hand.
    hanging = np.char.endswith(windows.trial, "_pen_left")
    assert windows.x[hanging, :, 0].mean() == pytest.approx(1, abs=0.1)
    assert windows.signal.channels[0].signs == "ios"


@pytest.mark.parametrize(
    ("dataset", "member", "content", "cause"),
    [
        ("hapt", "RawData/labels.txt", None, "labels.txt is missing"),
        ("hapt", "RawData/gyro_exp03_user02.txt", None, "gyro_exp03_user02.txt is missing"),
        ("hapt", "RawData/acc_exp01_user01.txt", b"0 1 2\n", "has 1 rows, but gyro"),
        ("hapt", "RawData/acc_exp01_user01.txt", b"0 1 2\n0 1\n", "columns changed from 3 to 2"),
        ("hapt", "RawData/acc_exp01_user01.txt", b"0,5 1 2\n", "'0,5' .* row 1, column 1"),
        ("hapt", "RawData/acc_exp01_user01.txt", b"", "is empty"),
        ("hapt", "RawData/labels.txt", b"1 1 5 1 1001", "rows 1 to 1001 of exp01_user01"),
        ("hapt", "RawData/labels.txt", b"1 1 13 1 10", "unknown label 13"),
        ("hapt", "RawData/labels.txt", b"1 1 NaN 1 10", "nan in row 1"),
        ("hapt", "RawData/labels.txt", b"1 1 5 1 10", "no line for exp03_user02"),
        ("hapt", "copy/RawData/labels.txt", b"", "two copies of one file"),
        ("mhealth", "MHEALTHDATASET/mHealth_subject1.log", b"1\t2", "should have 24 columns"),
        ("dsads", "data/a01/p1/s01.txt", b"0," * 44 + b"0", "should have 125 rows"),
        ("usc_had", "USC-HAD/Subject1/a1t1.mat", b"<html>", "not a MATLAB file"),
        ("uci_har", "UCI HAR Dataset/test/y_test.txt", None, "y_test.txt is missing"),
        ("uci_har", "UCI HAR Dataset/test/y_test.txt", b"1", "y_test.txt has 1 rows"),
        ("skoda", "SkodaMiniCP_2015_08/right_classall_clean.mat", None, "right_cl.* is missing"),
        ("unimib_shar", "UniMiB-SHAR/data/acc_labels.mat", None, "acc_labels.mat is missing"),
        (
            "unimib_shar",
            "UniMiB-SHAR/data/acc_data.mat",
            generated.mat(acc_data=np.zeros((3, 51))),
            "2016 release",
        ),
        ("wisdm", "WISDM_ar_v1.1/WISDM_ar_v1.1_raw.txt", b"\n1,Flying,5,1,2,3;", "Line 2 .*Flying"),
        ("wisdm2019", "data_1600_accel_watch.txt", b"1600,N,5,1,2,3;", "unknown activity 'N'"),
        ("wisdm2019", "data_1600_accel_watch.txt", b"1600,A,5,1,two,3;", "not a table .*'two'"),
        ("selfback", "selfBACK/w/jogging/026.csv", b"time,x,y,z", "026.csv is empty"),
        ("selfback", "selfBACK/w/jogging/026.csv", b"0,1,2\n3,4,5", "not a table of time, x"),
        ("wharf", "Walk/Accelerometer-2011-01-01-00-00-00-walk-f2.txt", b"0 1 64", "codes 0 to 63"),
        ("motionsense", "wlk_7/sub_1.csv", b",x,y,z\n0,1,2,3", "should begin with the line"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_faulty_member_is_named_with_the_way_out(
    load_files, cache, dataset, member, content, cause
):
    files = getattr(generated, dataset)() | {member: content}
    with pytest.raises(HarzooError, match=f"copy.zip: .*{cause}.* from http.*--archive PATH"):
        load_files(dataset, {name: data for name, data in files.items() if data is not None})
    assert not (cache / f"{dataset}_windows").exists()
