"""Days, clock times and the page, on timelines written out here."""

import html

import pandas as pd
import pytest

from harzoo.errors import HarzooError
from harzoo.inference.timeline import Timeline


def timeline(rows, started=None, **more):
    """Rows are a start and an end in hours, and a label."""
    table = pd.DataFrame(
        [(3600.0 * start, 3600.0 * end, label, 1.0, "a.csv") for start, end, label in rows],
        columns=["start", "end", "label", "confidence", "recording"],
    )
    options = {"notes": (), "warnings": (), "started": {"a.csv": started} if started else {}}
    return Timeline(table, table, 50, **options | more)


def hours_by_day(found):
    return [(day, label, minutes / 60) for day, label, minutes, _ in found.minutes_by_day().values]


def test_days_end_at_midnight_and_time_not_worn_comes_last():
    rows = [(0, 1, "walk"), (1, 9, "not worn"), (9, 10, "walk"), (10, 12, "run"), (60, 61, "run")]
    dated = timeline(rows, pd.Timestamp("2024-02-28 22:00"))
    assert hours_by_day(dated) == [
        ("2024-02-28", "walk", 1),
        ("2024-02-28", "not worn", 1),
        ("2024-02-29", "run", 2),
        ("2024-02-29", "walk", 1),
        ("2024-02-29", "not worn", 7),
        ("2024-03-02", "run", 1),
    ]
    assert list(dated.minutes().items()) == [("run", 180), ("walk", 120), ("not worn", 480)]
    assert [day for day, _, _ in hours_by_day(timeline(rows))] == ["day 1"] * 3 + ["day 3"]


@pytest.mark.parametrize(
    ("noon", "zone", "hours"),
    [
        ("2024-03-30 12:00", "Europe/Paris", [12, 23, 13]),
        ("2024-10-26 12:00", "Europe/Paris", [12, 25, 11]),
        ("2024-09-07 12:00", "America/Santiago", [12, 23, 13]),  # No midnight.
        ("2024-11-02 12:00", "America/Havana", [12, 25, 11]),  # Two midnights.
    ],
)
def test_days_on_which_the_clocks_change(noon, zone, hours):
    found = timeline([(0, 48, "walk")], pd.Timestamp(noon, tz=zone))
    assert [own for _, _, own in hours_by_day(found)] == hours
    assert found.clock_times()["end"][0].hour == hours[-1]


def test_clock_times_need_dates():
    with pytest.raises(HarzooError, match=r"a\.csv has no dates"):
        timeline([(0, 1, "walk")]).clock_times()


def test_the_page_has_each_day_the_minutes_wear_time_and_warnings(tmp_path):
    label = "<b>$5_a$</b>"
    rows = [(0, 1.5, label), (1.5, 2, "unknown"), (2, 5, "not worn")]
    found = timeline(rows, pd.Timestamp("2024-03-05 21:00"), warnings=("<i>",), wear_checked=True)
    found.report(tmp_path / "day.html")
    page = (tmp_path / "day.html").read_text(encoding="utf-8")
    assert "5 h 00 min recorded, of which 2 h 00 min worn" in page
    assert f"<td>{html.escape(label)}</td><td>90.0</td><td>75.0%</td>" in page
    assert "Tue 2024-03-05</td><td>3 h 00 min</td><td>90.0</td><td>30.0</td><td>60.0" in page
    assert (page.count('class="strips"'), page.count("&lt;i&gt;"), page.count("<b>")) == (2, 1, 0)
    with pytest.raises(HarzooError, match=r"must end in \.html"):
        found.report(tmp_path / "a.csv")
