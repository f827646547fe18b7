"""A folder of recordings, day by day."""

import re

import numpy as np
import pandas as pd
import pytest

import harzoo
from harzoo.inference.days import tabulate_days
from harzoo.report.timeline import write_days


def folder(**files):
    """Each file has its start in Paris, its hours and its one label."""
    rows = [(0.0, 3600.0 * hours, label, name) for name, (_, hours, label) in files.items()]
    started = {name: pd.Timestamp(start, tz="Europe/Paris") for name, (start, *_) in files.items()}
    return pd.DataFrame(rows, columns=["start", "end", "label", "recording"]), started


WEEK = folder(
    evening=("2024-04-01 22:00", 3, "walk"),
    morning=("2024-04-01 08:00", 1, "walk"),
    thursday=("2024-04-04 09:00", 1, "run"),
    tuesday=("2024-04-02 09:00", 2, "walk"),
)


def test_files_that_follow_one_another_add_up_to_one_day_each_in_order():
    assert tabulate_days(*WEEK).to_numpy().tolist() == [
        ["2024-04-01", "walk", 180, ""],
        ["2024-04-02", "walk", 180, ""],
        ["2024-04-04", "run", 60, ""],
    ]


def test_files_that_overlap_in_time_are_not_added_up():
    both = folder(bo=("2024-04-01 08:00", 20, "sit"), ana=("2024-04-01 09:00", 10, "sit"))
    assert tabulate_days(*both)[["day", "minutes", "recording"]].to_numpy().tolist() == [
        ["2024-04-01", 960, "bo"],
        ["2024-04-01", 600, "ana"],
        ["2024-04-02", 240, "bo"],
    ]


def test_the_page_has_a_row_a_day_the_zone_and_the_gaps(tmp_path):
    write_days(tmp_path / "week.html", *WEEK, notes=(), warnings=(), wear_checked=False)
    page = (tmp_path / "week.html").read_text(encoding="utf-8")
    assert re.findall(r"<tr><td>(\w{3}) [\d-]{10}</td><td>(.*?)<", page) == [
        ("Mon", "3 h 00 min"),
        ("Tue", "3 h 00 min"),
        ("Thu", "1 h 00 min"),
    ]
    assert "Days and times are in Europe/Paris." in page
    assert "Tue 2024-04-02 11:00</td><td>Thu 2024-04-04 09:00</td><td>46 h 00 min" in page


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_days_follow_a_file_whose_offset_changes(tmp_path):
    """The second minute is on 3 April by its own offset, and on 2 April by the first one's."""
    starts = map(pd.Timestamp, ("2024-03-30 12:00+01:00", "2024-04-03 00:30+02:00"))
    times = [start + pd.Timedelta(20 * n, "ms") for start in starts for n in range(3000)]
    names = [f"acc_{axis} (m/s^2)" for axis in "xyz"] + [f"gyro_{axis} (rad/s)" for axis in "xyz"]
    values = np.random.default_rng(0).normal([0, 9.8, 0, 0, 0, 0], 1, (len(times), 6))
    stamps = [time.isoformat(timespec="milliseconds") for time in times]
    pd.DataFrame(values, columns=names).assign(time=stamps).to_csv(tmp_path / "a.csv", index=False)

    timeline = harzoo.predict("pocket_locomotion", tmp_path / "a.csv")
    assert list(timeline.minutes_by_day()["day"].unique()) == ["2024-03-30", "2024-04-03"]
    timeline.report(tmp_path / "days.html")
    page = (tmp_path / "days.html").read_text(encoding="utf-8")
    assert "in UTC+01:00 and UTC+02:00." in page and "<td>Wed 2024-04-03 00:30</td>" in page
