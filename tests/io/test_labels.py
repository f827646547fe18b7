"""Labels, people and trials from columns, paths and intervals."""

import numpy as np
import pandas as pd
import pytest

from harzoo.errors import HarzooError
from tests.logs import EPOCH, frame, read, remarks, save, stamps, ticks


@pytest.mark.parametrize(
    ("path", "pattern", "subject", "label"),
    [
        ("p1/walk_2.csv", "{subject}/{label}_*.csv", "p1", "walk"),
        ("p1/WalkingArmsUp.CSV", "{subject}/{label}*.csv", "p1", "Walking"),
        ("p1/run12.csv", "{subject}/{label}{trial}.csv", "p1", "run"),
        ("A-bench-heavy_2019-01-11.csv", "{subject}-{label}-*", "A", "bench"),
        ("_idle.0a1.csv", "{label}.*.csv", "", "_idle"),
        ("jump/jump1/Accelerometer.csv", "{label}/*", "", "jump"),
        ("deep/er/p1/走る_1.csv", "{subject}/{label}_*.csv", "p1", "走る"),
        ("a/b/sit (1).csv", "**/{label} (?).csv", "", "sit"),
        ("p1/sit.csv", "{subject}/{label}", "p1", "sit"),
        ("stairs_up_1.csv", "{label:stairs_up|stairs}_*.csv", "", "stairs_up"),
    ],
)
def test_patterns(tmp_path, path, pattern, subject, label):
    save(tmp_path / path, frame())
    found = read(tmp_path, pattern=pattern)
    assert (found.pieces[0].subject, found.class_names) == (subject, (label,))


def test_files_that_match_no_pattern_are_listed_and_a_cut_label_is_pointed_out(tmp_path):
    save(tmp_path / "p1/stairs_up_1.csv", frame())
    save(tmp_path / "stray.csv", frame())
    found = read(tmp_path, pattern="{subject}/{label}_*.csv")
    assert found.remarks.skipped == {"stray.csv": "it does not match --pattern"}
    assert "'stairs', not 'stairs_up'" in remarks(found)


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("{lable}.csv", "no field"),
        ("{label.csv", "brace"),
        ("{label}.txt", "No file matches.*a.csv"),
    ],
)
def test_bad_patterns(tmp_path, pattern, message):
    with pytest.raises(HarzooError, match=message):
        read(save(tmp_path / "a.csv", frame()), pattern=pattern)


def test_a_trial_never_joins_two_people(tmp_path):
    parts = [frame(label="a", subject=person, trial=n) for person in "pq" for n in (1, 2)]
    with_trials = read(save(tmp_path / "a.csv", pd.concat(parts)))
    assert [piece.trial for piece in with_trials.pieces] == ["p/1", "p/2", "q/1", "q/2"]
    stretches = pd.concat([frame(label="a", subject=person) for person in "pqp"])
    found = read(save(tmp_path / "b.csv", stretches))
    assert [piece.subject for piece in found.pieces] == ["p", "q", "p"]
    assert len({piece.trial for piece in found.pieces}) == 3


def test_people_whose_rows_alternate_are_told_apart(tmp_path):
    both = pd.concat([frame(subject="p"), frame(pace=2, subject="q")]).sort_values(
        "time", kind="stable"
    )
    found = read(save(tmp_path / "a.csv", both))
    np.testing.assert_allclose(found.pieces[1].signal, frame(pace=2).iloc[:, 1:], rtol=1e-6)


def test_columns_can_be_named(tmp_path):
    path = save(tmp_path / "a.csv", frame(was="sit", wer=7, label="other"))
    found = read(path, label_column="WAS", subject_column="wer")
    assert (found.class_names, found.pieces[0].subject, len(found.channels)) == (("sit",), "7", 6)
    with pytest.raises(HarzooError, match="no column 'who' for --subject-column"):
        read(path, subject_column="who")


def labelled_by(tmp_path, table):
    for person in "pq":
        save(tmp_path / person / "day.csv", frame().assign(time=EPOCH + ticks()))
    (tmp_path / "labels.csv").write_text(table, encoding="utf-8")
    return read(tmp_path, labels=tmp_path / "labels.csv")


@pytest.mark.parametrize(
    "table",
    [
        "file,start,end,label\np/day.csv,1,2.5,NA\np/day.csv,4,6,walk\n",
        "Activity;File name;Start (s);End (s)\nNA;p\\day;1;2,5\n\nwalk;p\\day;4;6\n",
        "file,start_ms,end_ms,label\nlogs/p/day.csv,1000,2500,NA\nlogs/p/day.csv,4000,6000,walk",
        "file,start,end,label\np/day.csv,0:01,0:02.5,NA\np/day.csv,0:00:04,0:00:06,walk\n",
        "file,start,end,label\np/day.csv,{},{},NA\np/day.csv,{},{},walk\n".format(
            *stamps([1, 2.5, 4, 6])
        ),
    ],
)
def test_intervals_label_exactly_their_samples(tmp_path, table):
    found = labelled_by(tmp_path, table)
    assert (found.class_names, found.remarks.skipped) == (("NA", "walk"), {})
    assert (
        found.pieces[0].labels.tolist()
        == np.repeat([-1, 0, -1, 1, -1], [50, 75, 75, 100, 100]).tolist()
    )
    assert set(found.pieces[1].labels) == {-1}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("p/day.csv,1,3,a\np/day.csv,2,4,b", "rows 2 and 3 overlap"),
        ("p/day.csv,3,1,a", "row 2 does not end after"),
        ("day.csv,1,3,a", "could mean any of p/day.csv, q/day.csv"),
        (
            "p/day.csv,1,3,a\np/day.csv,soon,5,b\nq/day.csv,1,3,a",
            "row 3, column 'start' holds 'soon'",
        ),
    ],
)
def test_bad_intervals(tmp_path, rows, message):
    with pytest.raises(HarzooError, match=message):
        labelled_by(tmp_path, f"file,start,end,label\n{rows}\n")


def test_intervals_that_label_nothing_are_pointed_out(tmp_path):
    found = labelled_by(tmp_path, "file,start,end,label\np/day.csv,90,99,a\nmonday.csv,1,2,a\n")
    assert "outside the recording" in remarks(found)
    assert "monday.csv: named in labels.csv, but not among" in remarks(found)


def test_labels_with_an_offset_beside_a_clock_with_no_zone_are_warned_of(tmp_path):
    log = save(tmp_path / "a.csv", frame().assign(time=stamps(ticks())))
    labels = tmp_path / "labels.csv"
    labels.write_text("start,end,label\n2024-03-05T11:00:01+01:00,2024-03-05T11:00:03+01:00,walk\n")
    found = read(log, labels=labels)
    assert np.count_nonzero(found.pieces[0].labels == 0) == 100
    assert any("no time zone" in text for text in found.warnings)


@pytest.mark.parametrize(
    "table",
    [
        'start_ms,end_ms,label\n"1,000","2,000",walk\n',
        "start_sample;end_sample;label\n1.000;2.000;walk\n",
        'start,end,label\n900,950,sit\n"1,200","1,300",walk\n',
    ],
)
def test_times_with_thousands_marks_are_not_read_as_fractions(tmp_path, table):
    (labels := tmp_path / "labels.csv").write_text(table)
    with pytest.raises(HarzooError, match="thousands mark"):
        read(save(tmp_path / "a.csv", frame()), labels=labels)


def test_seconds_may_have_three_decimals_after_a_comma(tmp_path):
    (labels := tmp_path / "labels.csv").write_text("start;end;label\n0;1,000;sit\n1,500;2,500;walk")
    (piece,) = read(save(tmp_path / "a.csv", frame()), labels=labels).pieces
    assert np.flatnonzero(piece.labels == 1).tolist() == list(range(75, 125))
