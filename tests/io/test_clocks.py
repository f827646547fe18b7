"""Clocks, gaps and resampling."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harzoo.data.signal import SignalDescription
from harzoo.errors import HarzooError
from harzoo.io.reading import read_files
from tests.logs import EPOCH, NAMES, assert_is_motion, frame, read, remarks, save, stamps, ticks

TIME = ticks()
BEFORE_MIDNIGHT = EPOCH + 14 * 3600 - 3
CLOCKS = {
    "ms": TIME * 1e3,
    "us": TIME * 1e6 + 1e9,
    "ns": TIME * 1e9 + 1e12,
    "epoch s": EPOCH + TIME,
    "epoch ms": (EPOCH + TIME) * 1e3,
    "epoch us": (EPOCH + TIME) * 1e6,
    "epoch ns": (EPOCH + TIME) * 1e9,
    "spreadsheet days": 45_356 + TIME / 86_400,
    "whole seconds": (EPOCH + TIME).astype(int),
    "whole seconds of dates": stamps(TIME, "%Y-%m-%d %H:%M:%S"),
    "packets": TIME // 0.19999 * 0.2 + np.arange(400) % 10 * 1e-5,
    "zone": [f"{stamp}+02:00" for stamp in stamps(TIME)],
    "day first": stamps(TIME, "%d/%m/%Y %H:%M:%S.%f", BEFORE_MIDNIGHT),
    "month first": stamps(TIME, "%m/%d/%Y %H:%M:%S.%f", BEFORE_MIDNIGHT),
    "dots and comma": stamps(TIME, "%d.%m.%Y %H:%M:%S,%f", BEFORE_MIDNIGHT),
    "twelve hours": stamps(TIME, "%d %b %Y %I:%M:%S.%f %p", BEFORE_MIDNIGHT),
    "weekday": stamps(TIME, "%a %b %d %Y %H:%M:%S.%f", BEFORE_MIDNIGHT),
    "digits alone": stamps(TIME, "%Y%m%d%H%M%S%f", BEFORE_MIDNIGHT),
    "duration": pd.to_timedelta(TIME + 86_397, unit="s").round("ms"),
    "no date": stamps(TIME, "%H:%M:%S:%f", BEFORE_MIDNIGHT),
    "no hour": stamps(TIME, "%M:%S.%f", BEFORE_MIDNIGHT),
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_every_clock_gives_the_same_samples(tmp_path, clock):
    found = read(save(tmp_path / "log.csv", frame().assign(time=CLOCKS[clock])))
    assert (found.rate, [len(piece) for piece in found.pieces]) == (50, [400])
    assert_is_motion(found)


def test_a_30_second_hole_splits_the_recording_and_is_reported(tmp_path):
    found = read(save(tmp_path / "log.csv", frame(np.concatenate([ticks(10), 40 + ticks(10)]))))
    assert [(piece.offset, len(piece)) for piece in found.pieces] == [(0, 500), (2000, 500)]
    assert found.pieces[0].trial == found.pieces[1].trial
    assert "it is 30.0 s long and starts at 10.0 s" in remarks(found)
    assert_is_motion(found)


@given(st.lists(st.tuples(st.integers(1, 390), st.integers(1, 60)), max_size=4), st.booleans())
def test_nothing_is_interpolated_across_a_gap(tmp_path_factory, holes, as_empty_cells):
    table, lost = frame(), np.zeros(400, bool)
    for start, length in holes:
        lost[start : min(start + length, 398)] = True
    table.loc[lost, "acc_x"] = np.nan
    found = read(
        save(tmp_path_factory.mktemp("log") / "a.csv", table if as_empty_cells else table[~lost])
    )
    kept = np.flatnonzero(~lost)
    expected = np.split(kept, np.flatnonzero(np.diff(kept) > 12.5) + 1)
    assert [(p.offset, p.offset + len(p) - 1) for p in found.pieces] == [
        (e[0], e[-1]) for e in expected
    ]


def test_max_gap_decides_what_a_gap_is(tmp_path):
    path = save(tmp_path / "log.csv", frame(np.concatenate([ticks(4), 5 + ticks(4)])))
    assert [len(read(path, max_gap=gap).pieces) for gap in (0.9, 1.1)] == [2, 1]


@pytest.mark.parametrize("stamp", [0, 9e18, EPOCH * 1e3 + 3e10])
@pytest.mark.parametrize("row", [0, 200, 399])
def test_a_corrupt_stamp_costs_one_row(tmp_path, row, stamp):
    table = frame().assign(time=(EPOCH + TIME) * 1e3)
    table.loc[row, "time"] = stamp
    found = read(save(tmp_path / "log.csv", table))
    assert [len(piece) for piece in found.pieces] == [400 if row == 200 else 399]
    assert "1 row with a corrupt time" in remarks(found)
    assert_is_motion(found, tolerance=0.02, start=0.02 * (row == 0))


def test_a_jump_of_years_allocates_nothing(tmp_path):
    found = read(save(tmp_path / "log.csv", frame(TIME + 1e9 * (TIME >= 4))))
    assert [len(piece) for piece in found.pieces] == [200, 200]


@pytest.mark.parametrize(
    "rows",
    [
        np.arange(400)[::-1],
        np.random.default_rng(0).permutation(400),
        np.r_[:100, 101, 100, 102:400],
        np.r_[200:400, :200],
        np.repeat(np.arange(400), 2),
        np.r_[:100, 99:400],
    ],
    ids=["reversed", "shuffled", "swapped", "blocks", "doubled", "repeated"],
)
def test_rows_out_of_order_or_written_twice(tmp_path, rows):
    found = read(save(tmp_path / "log.csv", frame().iloc[rows]))
    assert (found.rate, [len(piece) for piece in found.pieces]) == (50, [400])
    assert_is_motion(found, tolerance=1e-4)


def test_a_clock_that_restarts_does_not_interleave_two_stretches(tmp_path):
    first, second = frame(label="a"), frame(pace=2, label="b")
    found = read(save(tmp_path / "log.csv", pd.concat([first, second])))
    assert [set(piece.labels) for piece in found.pieces] == [{0}, {1}]
    np.testing.assert_allclose(found.pieces[1].signal, second.iloc[:, 1:7], rtol=1e-6)


def test_uneven_stamps_are_resampled(tmp_path):
    time = np.cumsum(np.random.default_rng(0).uniform(0.004, 0.016, 2000))
    assert_is_motion(
        read(save(tmp_path / "log.csv", frame(time)), rate=50), start=time[0], tolerance=0.05
    )


def test_downsampling_removes_what_would_alias(tmp_path):
    time = ticks(8, 200)
    table = frame(time)
    table["acc_x"] += 0.3 * np.sin(2 * np.pi * 48 * time)
    (piece,) = read(save(tmp_path / "log.csv", table), rate=50).pieces
    np.testing.assert_allclose(piece.signal[20:-20, 0], frame()["acc_x"][20:-20], atol=0.003)


def test_a_clock_that_counts_rows_needs_a_rate_or_a_unit(tmp_path):
    path = save(tmp_path / "log.csv", frame().assign(time=np.arange(400)))
    assert read(path).rate is None
    assert read(path, time_unit="ms").rate == 1000
    assert_is_motion(read(path, rate=50))


def test_files_with_and_without_a_clock_need_a_rate(tmp_path):
    save(tmp_path / "a.csv", frame())
    save(tmp_path / "b.csv", frame().drop(columns="time"))
    with pytest.raises(HarzooError, match=r"b\.csv: no clock.*--rate"):
        read(tmp_path)
    assert_is_motion(read(tmp_path, rate=50))


def test_a_clock_in_the_wrong_unit_is_not_stretched(tmp_path):
    with pytest.raises(HarzooError, match="too few to resample"):
        read(save(tmp_path / "log.csv", frame().assign(time=TIME * 1e6)), time_unit="s", rate=50)


AUTUMN, SPRING = 1_698_548_400, 1_679_796_000  # 03:00 and 02:00, on Sundays.
JUMPING = {
    "32 bits of µs": (TIME * 1e6 + 2**32 - 4e6) % 2**32,
    "signed": (TIME * 1e6 + 2**32 - 4e6) % 2**32 - 2**31,
    "16 bits of ms": (TIME * 1e3 + 60_000) % 2**16,
    "16 bits of µs": np.rint(TIME * 1e6) % 2**16,
    "32 bits, as seconds": ((TIME * 1e6 + 2**32 - 4e6) % 2**32 / 1e6).round(6),
    "ms since midnight": (TIME * 1e3 + 86_396_000) % 86_400_000,
    "autumn": stamps(TIME - 3600 * (TIME >= 4), start=AUTUMN - 4),
    "autumn, no date": stamps(TIME - 3600 * (TIME >= 4), "%H:%M:%S.%f", AUTUMN - 4),
    "autumn, numbers": (AUTUMN - 4 + TIME - 3600 * (TIME >= 4)) * 1e3,
    "spring": stamps(TIME + 3600 * (TIME >= 4), start=SPRING - 4),
    "twelve hours, unmarked": stamps(TIME, "%I:%M:%S.%f", EPOCH + 3 * 3600 - 4),
    "zone names": [
        f"{stamp} {'CEST' if n < 200 else 'CET'}"
        for n, stamp in enumerate(stamps(TIME - 3600 * (TIME >= 4), start=AUTUMN - 4))
    ],
    "zone in brackets": [f"{stamp}+01:00[Europe/Paris]" for stamp in stamps(TIME)],
    "short offset": [f"{stamp} GMT+2" for stamp in stamps(TIME)],
    "year last": stamps(TIME, "%a %b %d %H:%M:%S PST %Y"),
    "seconds with a unit": [f"{moment:g} sec" for moment in TIME],
    "ms with a unit": [f"{moment * 1e3:.0f}ms" for moment in TIME],
}


@pytest.mark.parametrize("clock", JUMPING)
def test_clocks_that_wrap_change_or_carry_words_give_the_same_samples(tmp_path, clock):
    found = read(save(tmp_path / "log.csv", frame().assign(time=JUMPING[clock])))
    assert (found.rate, [len(piece) for piece in found.pieces]) == (50, [400])
    assert_is_motion(found)


SUNDAY_NIGHT = 1_713_058_200  # 2024-04-14 01:30 UTC


@pytest.mark.parametrize("start", [EPOCH, SUNDAY_NIGHT, SPRING])
@pytest.mark.parametrize("clock", ["unix", "offset", "local"])
def test_a_pause_of_an_hour_is_a_gap_unless_local_time_skips_that_hour(tmp_path, start, clock):
    time = TIME + 3600 * (TIME >= 4)
    local = stamps(time, start=start - 4)
    written = {"unix": start - 4 + time, "offset": [f"{one}Z" for one in local], "local": local}
    found = read(save(tmp_path / "log.csv", frame().assign(time=written[clock])))
    assert len(found.pieces) == (1 if (start, clock) == (SPRING, "local") else 2)


def test_a_column_that_rises_under_an_unknown_name_is_asked_about(tmp_path):
    path = save(tmp_path / "log.csv", frame().rename(columns={"time": "since_boot"}))
    with pytest.raises(HarzooError, match="--time-column 'since_boot'"):
        read(path)
    assert_is_motion(read(path, time_column="since_boot"))


def save_days(folder, *dates):
    for number, date in enumerate(dates):
        written = [f"{date} {time}" for time in stamps(TIME, "%H:%M:%S.%f")]
        save(folder / f"{number}.csv", frame(pace=1 + number / 10).assign(time=written))
    return folder


def days_of(found):
    return [f"{entry.started:%d %b}" for entry in found.entries]


@pytest.mark.parametrize(
    "dates",
    [
        ["11.04.2024", "12.04.2024", "13.04.2024"],
        ["11/04/2024", "12/04/2024", "13/04/2024"],
        ["04/11/24", "04/12/24", "04/13/24"],
        ["11.04.2024", "12.04.2024"],
    ],
)
def test_all_files_have_one_order_of_day_and_month(tmp_path, dates):
    found = read(save_days(tmp_path, *dates))
    assert days_of(found) == ["11 Apr", "12 Apr", "13 Apr"][: len(dates)]
    assert "--date-order" not in remarks(found)


def test_an_ambiguous_order_is_asked_for_where_the_days_matter(tmp_path):
    logs = save_days(tmp_path / "logs", "11/04/2024", "12/04/2024")
    found = read(logs)
    model = SignalDescription(found.channels, 50, 50)
    (diary := tmp_path / "diary.csv").write_text(
        "start,end,label\n2024-04-12 10:00:01,2024-04-12 10:00:03,walk\n"
    )
    with pytest.raises(HarzooError, match="--date-order dmy"):
        read_files([logs], {}, model, for_timeline=True)
    with pytest.raises(HarzooError, match="--date-order dmy"):
        read(logs, labels=diary)
    assert days_of(read(logs, date_order="mdy")) == ["04 Nov", "04 Dec"]
    labelled = read(logs, labels=diary, date_order="dmy")
    assert [int((piece.labels == 0).sum()) for piece in labelled.pieces] == [0, 100]


@pytest.mark.parametrize("offsets", [("+01:00", "+02:00"), ("Z", "+01:00"), ("+09:00", "-05:00")])
def test_a_recordings_zone_follows_its_offsets(tmp_path, offsets):
    written = [
        f"{day}T{time}{offset}"
        for day, offset in zip(("2024-03-30", "2024-04-03"), offsets, strict=True)
        for time in stamps(TIME[:200], "%H:%M:%S.%f", EPOCH - 9.5 * 3600)
    ]
    found = read(save(tmp_path / "log.csv", frame().assign(time=written)))
    started = pd.Timestamp(found.entries[0].started)
    moments = [started + pd.Timedelta(seconds=piece.offset / 50) for piece in found.pieces]
    assert [f"{moment:%d %b %H:%M}" for moment in moments] == ["30 Mar 00:30", "03 Apr 00:30"]


@pytest.mark.parametrize(
    "header",
    [
        '# Data format: "%int(ChipTimeUS),%float(AccX),%float(AccY),%float(AccZ)"',
        "// Columns: t_us,ax,ay,az",
    ],
)
def test_clocks_in_comments(tmp_path, header):
    table = frame().iloc[:, :4].assign(time=(TIME * 1e6).round().astype(int))
    (tmp_path / "log.txt").write_text(f"{header}\n{table.to_csv(index=False, header=False)}")
    found = read(tmp_path / "log.txt")
    assert found.rate == 50
    assert_is_motion(found, channels=3)


@pytest.mark.parametrize("stamp", ["1.71E+12", "1710000000000", "05/03/2024 10:00"])
def test_stamps_that_were_rounded_to_one_value_are_named_as_such(tmp_path, stamp):
    found = read(save(tmp_path / "log.csv", frame().assign(time=stamp)))
    assert found.rate is None and "seem to be rounded" in found.remarks.warnings[0]


@pytest.mark.parametrize(("form", "is_ambiguous"), [("%H:%M", True), ("%I:%M %p", False)])
def test_stamps_cut_to_hours_and_minutes(tmp_path, form, is_ambiguous):
    time = ticks(250, 10)
    path = save(tmp_path / "log.csv", frame(time).assign(time=stamps(time, form)))
    if is_ambiguous:
        with pytest.raises(HarzooError, match="--time-unit min"):
            read(path)
    found = read(path, **{"time_unit": "min"} if is_ambiguous else {})
    assert found.rate == 10 and "rounded to 60 s" in remarks(found)
    assert_is_motion(found)
    assert read(path, time_unit="s").rate == (600 if is_ambiguous else 10)


@pytest.mark.parametrize(
    ("per_packet", "size", "jitter", "columns"),
    [
        (1, 256, 0.03, ["time", "packet"]),
        (1, 100, 0.03, ["time", "packet"]),
        (4, 256, 0.01, ["time", "packet"]),
        (1, 256, 0, ["packet"]),
        (1, 256, 0, ["time"]),
    ],
)
def test_lost_packets_leave_the_rate_and_the_times_right(
    tmp_path, per_packet, size, jitter, columns
):
    random, time = np.random.default_rng(1), ticks(20)
    packet = np.arange(len(time)) // per_packet
    arrival = np.sort(time[::per_packet] + random.uniform(0, jitter, packet[-1] + 1))[packet]
    kept = ((random.random(packet[-1] + 1) > 0.25) | (np.arange(packet[-1] + 1) == 0))[packet]
    table = frame(time, pace=0.1, packet=packet % size).assign(time=EPOCH + arrival.round(3))
    options = {} if "time" in columns else {"rate": 50}
    found = read(save(tmp_path / "log.csv", table[kept][columns + NAMES]), **options)
    assert found.rate == 50 and re.search(r"about 2\d% of the samples were lost", remarks(found))
    assert_is_motion(found, tolerance=0.02, pace=0.1)


def test_a_coarse_clock_loses_no_packets(tmp_path):
    found = read(save(tmp_path / "log.csv", frame().assign(time=TIME // (1 / 64) / 64)))
    assert found.rate == 50 and "lost" not in remarks(found)


@pytest.mark.parametrize(
    ("clock", "started"),
    [
        ("epoch ms", "2024-03-05T10:00:00+00:00"),
        ("zone", "2024-03-05T10:00:00+02:00"),
        ("whole seconds of dates", "2024-03-05T10:00:00"),
        ("spreadsheet days", "2024-03-05T00:00:00"),
        ("no date", None),
        ("ms", None),
    ],
)
def test_a_recording_with_dates_knows_when_it_started(tmp_path, clock, started):
    (entry,) = read(save(tmp_path / "log.csv", frame().assign(time=CLOCKS[clock]))).entries
    assert (entry.started and entry.started.isoformat()) == started


@pytest.mark.parametrize("unit", ["ms", "us"])
def test_seconds_under_a_header_of_a_finer_unit_are_doubted(tmp_path, unit):
    path = save(tmp_path / "log.csv", frame().rename(columns={"time": f"time ({unit})"}))
    assert "pass --time-unit" in "".join(read(path).remarks.warnings)
    assert read(path, time_unit="s").rate == 50
