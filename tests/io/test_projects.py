"""Projects as their owners keep them: many small files, derived ones among them, and a table."""

import numpy as np
import pandas as pd
import pytest

from harzoo.errors import DataError, OptionError
from tests.logs import assert_is_motion, frame, motion, read, remarks, save, ticks

ACC, GYRO = ["time", "acc_x", "acc_y", "acc_z"], ["time", "gyro_x", "gyro_y", "gyro_z"]


def trial(stem, pace=1.0):
    table = frame(ticks(4), pace)
    save(stem.with_name(f"{stem.name}_accel.csv"), table[ACC])
    save(stem.with_name(f"{stem.name}_gyro.csv"), table[GYRO])
    return table


def intervals(folder, *names):
    table = pd.DataFrame({"filename": names, "start_time": 1, "end_time": 2})
    return {"labels": save(folder / "falls.csv", table), "interval_label": "fall"}


def labelled(found):
    return {
        entry.name: {found.class_names[y] for y in entry.pieces[0].labels if y >= 0}
        for entry in found.entries
    }


@pytest.mark.parametrize("prefix", ["vertical_", ""])
@pytest.mark.parametrize("pattern", ["{subject}_{trial}_*.csv", "{subject}_*.csv"])
def test_a_derived_file_costs_no_person(pattern, prefix, tmp_path):
    for n in range(6):
        table = trial(tmp_path / f"U{n}_R1", 1 + n / 10)
        if n:
            derived = table[ACC].rename(columns=lambda name: name.replace("acc", f"{prefix}acc"))
            save(tmp_path / f"U{n}_R1_vertical_accel.csv", derived)
    found = read(tmp_path, pattern=pattern)
    assert [c.name for c in found.channels] == [*ACC[1:], *GYRO[1:]]
    assert [piece.subject for piece in found.pieces] == [f"U{n}" for n in range(6)]


def test_lost_people_and_classes_come_first(tmp_path):
    for n in range(6):
        trial(tmp_path / f"U{n}_{'walk' if n else 'hop'}", 1 + n / 10)
    (tmp_path / "U0_hop_gyro.csv").unlink()
    people, classes, *_ = read(tmp_path, pattern="{subject}_{label}_*.csv").remarks.warnings
    assert "people are lost" in people and ": U0." in people
    assert "classes are lost" in classes and ": hop." in classes


@pytest.mark.parametrize("given", ["", "D01"])
def test_a_name_with_folders_matches_only_those(given, tmp_path):
    trial(tmp_path / "logs" / "D01" / "U1_R1")
    for name in ("F01/U1_R1_accel.csv", "F01/U1_R1"):
        found = read(tmp_path / "logs" / given, **intervals(tmp_path, name))
        assert not found.class_names and "not among the recordings" in remarks(found)
    for name in ("D01/U1_R1", "logs/D01/U1_R1_accel.csv", r"C:\old\D01\U1_R1_gyro.csv", "u1_r1"):
        assert read(tmp_path / "logs" / given, **intervals(tmp_path, name)).class_names == ("fall",)


def test_files_with_no_interval_can_count(tmp_path):
    trial(tmp_path / "logs" / "D01" / "U1_R1")
    trial(tmp_path / "logs" / "F01" / "U1_R1", 1.3)
    options = intervals(tmp_path, "F01/U1_R1") | {"unlabelled": "other"}
    assert labelled(read(tmp_path / "logs", **options))["D01/U1_R1_*"] == set()
    found = read(tmp_path / "logs", **options, unlabelled_files=True)
    assert labelled(found) == {"D01/U1_R1_*": {"other"}, "F01/U1_R1_*": {"fall"}}
    with pytest.raises(OptionError, match="goes with"):
        read(tmp_path / "logs", unlabelled_files=True)


def test_labels_are_checked_before_any_recording_is_read(tmp_path):
    (tmp_path / "a.zip").write_text("no archive")
    with pytest.raises(DataError, match=r"no 'label' column.*--interval-label"):
        read(tmp_path / "a.zip", labels=intervals(tmp_path, "a")["labels"])


def test_one_hard_fall_does_not_change_a_loggers_unit(tmp_path):
    for n in range(4):
        table = frame(ticks(4), 1 + n / 10)
        table[GYRO[1:]] *= np.pi / 180
        table[ACC[1:]] += np.sin(20 * table[["time"]].to_numpy()) / 2
        table.loc[100:105, "gyro_x"] = 0 if n else 28
        save(tmp_path / f"{n}.csv", table)
    found = read(tmp_path)
    assert found.channels[3].unit == "rad/s" and "mixed units" not in remarks(found)


@pytest.mark.parametrize(("rate", "size", "step"), [(50, 5, 0.003), (256, 12, 0.001)])
def test_rows_that_arrive_in_bursts_keep_their_rate(rate, size, step, tmp_path):
    time, rng = ticks(9, rate), np.random.default_rng(0)
    arrivals = time[size - 1 :: size] + rng.uniform(0, 0.01, len(time) // size)
    waits = rng.choice([step, step, 2 * step], (len(arrivals), size), p=[0.45, 0.45, 0.1])
    stamps = (arrivals[:, None] + waits.cumsum(axis=1)).ravel().round(3)
    found = read(save(tmp_path / "a.csv", frame(time).assign(time=stamps)))
    assert found.rate == pytest.approx(rate, rel=0.005) and not found.remarks.warnings
    assert_is_motion(found, tolerance=0.1)


def test_lost_packets_are_no_bursts(tmp_path):
    time = ticks(20, 200)
    time = time[np.arange(len(time)) % 30 < 10]
    found = read(save(tmp_path / "a.csv", frame(time)))
    assert found.rate == 200 and np.allclose(
        found.pieces[0].signal[:10], motion(time[:10]), 0, 1e-3
    )


def test_a_pattern_that_matches_in_two_ways_says_so(tmp_path):
    save(tmp_path / "ana_maria_left.csv", frame())
    assert (
        "more than one way" in read(tmp_path, pattern="{subject}_{trial}.csv").remarks.warnings[0]
    )


def test_many_like_warnings_are_one_line(tmp_path):
    for n in range(6):
        save(tmp_path / f"{n}.csv", frame(pace=1 + n / 10).drop(range(100, 130 + 10 * n)))
    (warning,) = read(tmp_path).remarks.warnings
    assert warning.startswith("0.csv, 1.csv, 2.csv and 3 more: split at 1 gap")
