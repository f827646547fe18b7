"""Labels and takes as students save them, and values that arithmetic shows to be wrong.

All files are synthetic.
"""

import json

import numpy as np
import pandas as pd
import pytest

import harzoo
from harzoo.errors import DataError
from tests.logs import (
    EPOCH,
    NAMES,
    assert_description_changes_nothing,
    assert_is_motion,
    frame,
    motion,
    read,
    remarks,
    save,
    stamps,
    ticks,
)

TIME = ticks()
ACC = ["time", *NAMES[:3]]
TAKE = np.arange(800) // 100
WORD = np.where(TAKE < 4, "wave", "punch")


def write(path, text):
    path.write_text(text)
    return path


def takes(**columns):
    """Eight takes of 2 s under one clock. The signal jumps from each to the next."""
    return frame(ticks(16) + 0.4 * TAKE).assign(time=ticks(16), **columns)


def class_seconds(found):
    labels = np.concatenate([piece.labels for piece in found.pieces])
    return {name: (labels == n).sum() / found.rate for n, name in enumerate(found.class_names)}


# The table, the column that must be asked about, and the answer.
QUESTIONS = {
    "two names for a label": (takes(action_no=TAKE, action_name=WORD), "action_name", "label"),
    "numbered labels": (takes(label=TAKE, what=WORD), "what", "label"),
    "words under another name": (takes(doing=WORD), "doing", "label"),
    "the take's number": (takes(activity=WORD, rep=TAKE + 1), "rep", "trial"),
    "the take's name": (takes(activity=WORD, clip=[f"c{n}" for n in TAKE]), "clip", "trial"),
    "numbered takes at rest": (
        frame(ticks(16), activity=WORD, go=TAKE).drop(columns="time"),
        "go",
        "trial",
    ),
}


@pytest.mark.parametrize("case", QUESTIONS)
def test_training_asks_about_a_column_that_may_be_the_label_or_the_take(case, tmp_path):
    table, column, role = QUESTIONS[case]
    path, toml = save(tmp_path / "a.csv", table), tmp_path / "a.toml"
    assert repr(column) in harzoo.inspect(path, rate=50, describe=toml).warnings[0]
    for options in ({}, {"description": toml}):
        with pytest.raises(DataError, match=f"{column!r}.*--{role}-column"):
            read(path, rate=50, **options).remarks.require_answers()

    write(
        toml,
        toml.read_text()
        .replace('= "label"', '= "unused"' if role == "label" else '= "label"')
        .replace('"undecided"', f'"{role}"'),
    )
    by_flags = {f"{role}_column": column, **({"trial_column": "none"} if role == "label" else {})}
    for options in ({"description": toml}, by_flags):
        found = read(path, rate=50, **options)
        found.remarks.require_answers()
        assert class_seconds(found) == {"punch": 8, "wave": 8}
        assert len(found.pieces) == (8 if role == "trial" else 1)


@pytest.mark.parametrize(
    "columns",
    [
        {"activity": WORD, "activity_id": TAKE // 4},
        {"label": WORD, "category": np.where(TAKE % 2, "heavy", "light")},
        {"activity": WORD, "steps": TAKE, "board": "nano"},
    ],
)
def test_plain_evidence_needs_no_question(columns, tmp_path):
    found = read(save(tmp_path / "a.csv", frame(ticks(16), **columns)))
    assert found.class_names == ("punch", "wave") and not found.remarks.warnings
    assert repr(list(columns)[1]) in remarks(found)


@pytest.mark.parametrize(
    ("columns", "question"),
    [
        ({"type": WORD}, "'type' .wave, punch. is not used"),
        ({"gesture": TAKE % 4, "move": WORD}, "'move' .wave, punch. is not used"),
        ({"gesture": np.arange(800) // 20}, "Each of the 40 labels occurs once"),
    ],
)
def test_labels_in_doubt_stop_training(columns, question, tmp_path):
    with pytest.raises(DataError, match=question):
        harzoo.load_data(save(tmp_path / "a.csv", takes(**columns)))


def test_with_no_header_a_takes_number_is_no_channel(tmp_path):
    path = save(tmp_path / "a.csv", takes(what=WORD, n=TAKE).drop(columns="time"), header=False)
    found = read(path, rate=50, label_column="column_7")
    assert [channel.name for channel in found.channels] == NAMES
    assert "'column_8'" in found.remarks.questions[0]


@pytest.mark.parametrize(
    "text",
    [
        "file,label\na.csv,sit\nb,hop",
        "Activity;Recording\nsit;a.csv\nhop;b",
        "a.csv,sit\nb.csv,hop",
        "file,subject,age,label\na,1,30,sit\nb,2,41,hop",
    ],
)
def test_a_table_can_label_whole_files(text, tmp_path):
    for name, pace in (("a", 1), ("b", 2)):
        save(tmp_path / "logs" / f"{name}.csv", frame(pace=pace))
    found = read(tmp_path / "logs", labels=write(tmp_path / "list.csv", text))
    assert class_seconds(found) == {"hop": 8, "sit": 8}


# A table for the minute from 10:01 of a recording that starts at 10:00, and its `[labels]`.
LABEL_TABLES = {
    "diary": ("date,start,end,activity\n2024-03-05,10:01,10:02,eat", ""),
    "notes": ('start,notes,end,label\n60,"soup,\nthen tea",120,eat', ""),
    "dots": ("date,start,end,activity\n05.03.2024,10.01,10.02,eat", 'times = "times of day"'),
    "frames": ("label,start_frame,end_frame\neat,600,1200", 'times = "samples"'),
    "twelve hours": ("from,to,activity\n10:01 AM,10:02 AM,eat", ""),
    "times of day": ("start,end,label\n10:01,10:02,eat", 'times = "times of day"'),
    "minutes and seconds": ("start,end,label\n1:00,2:00,eat", ""),
    "samples": ("label,start_sample,end_sample\neat,600,1200", ""),
    "bare samples": ("label,start,end\neat,600,1200", 'times = "samples"'),
    "other names": (
        "clip,t0,t1,what\nday,60000,120000,eat",
        'file = "clip"\nstart = "t0"\nend = "t1"\nlabel = "what"\ntimes = "ms"',
    ),
}


def save_day(folder, offset=""):
    time = ticks(180, 10)
    written = [stamp + offset for stamp in stamps(time)]
    return save(folder / "day.csv", frame(time, pace=0.3)[ACC].assign(time=written))


@pytest.mark.parametrize("offset", ["", "+02:00"])
@pytest.mark.parametrize("case", LABEL_TABLES)
def test_the_times_of_a_label_table_are_understood_or_asked_for(case, offset, tmp_path):
    text, section = LABEL_TABLES[case]
    path, options = save_day(tmp_path, offset), {"labels": write(tmp_path / "labels.txt", text)}
    if section:
        with pytest.raises(DataError, match=r"\[labels\]"):
            read(path, **options).remarks.require_answers()
        options["description"] = write(tmp_path / "a.toml", f"[labels]\n{section}")
    (piece,) = read(path, **options).pieces
    assert np.flatnonzero(piece.labels == 0).tolist() == list(range(600, 1200))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("file,t0,t1,label\nday,5,9,eat", "no 'start' column"),
        ("start,end,activity,posture\n1,2,eat,sit\n3,4,eat,stand", "may be the label"),
        ("start,end,label\n10:00:30,10:01:00,eat", "time of day"),
    ],
)
def test_a_label_table_with_two_readings_is_refused(text, message, tmp_path):
    with pytest.raises(DataError, match=message):
        read(save_day(tmp_path), labels=write(tmp_path / "labels.txt", text))


def test_the_recordings_are_described_although_their_labels_are_refused(tmp_path):
    labels, toml = write(tmp_path / "labels.txt", "a,b\n1,2"), tmp_path / "a.toml"
    with pytest.raises(DataError, match="--labels"):
        harzoo.inspect(save_day(tmp_path), labels=labels, describe=toml)
    assert '"acc_x" = {' in toml.read_text() and "no table" not in toml.read_text()


@pytest.mark.parametrize(
    "torn",
    ["0.1,0.[boot] ready 0.1,0.2,0.9", "0.1,0.2,0.9reset", "7,0.9", "0.1,0.2,0.90.1,0.2,0.9"],
)
def test_a_torn_line_costs_that_line(torn, tmp_path):
    rows = frame()[NAMES[:3]].to_csv(index=False).splitlines()
    found = read(write(tmp_path / "a.csv", "\n".join([*rows[:99], torn, *rows[99:], ""])), rate=50)
    assert "1 torn line, from row 100" in remarks(found)
    assert_is_motion(found, channels=3)


def test_a_description_of_a_refused_folder_leaves_the_units_open(tmp_path):
    save(tmp_path / "logs" / "a.csv", frame())
    write(tmp_path / "logs" / "b.csv", frame().to_csv(index=False) + '8.0,"1\n8.1,1\n')
    with pytest.raises(DataError, match="quote"):
        harzoo.inspect(tmp_path / "logs", describe=tmp_path / "a.toml")
    (tmp_path / "logs" / "b.csv").unlink()
    found = read(tmp_path / "logs", description=tmp_path / "a.toml")
    assert [channel.unit for channel in found.channels[::3]] == ["g", "deg/s"]


def as_lists(seconds, start=0, **more):
    time = ticks(seconds)
    axes = dict(zip("xyz", motion(time)[:, :3].T.round(4).tolist(), strict=True))
    return more | {"t": (EPOCH + start + time).tolist()} | axes


def test_json_with_a_list_for_each_axis_is_read_at_any_length(tmp_path):
    found = read(write(tmp_path / "a.json", json.dumps(as_lists(30, activity="walk"))))
    assert class_seconds(found) == {"walk": 30}
    assert_is_motion(found, channels=3)


@pytest.mark.parametrize("as_array", [False, True])
def test_each_json_object_of_lists_is_a_take(as_array, tmp_path):
    objects = [as_lists(2 + n, 100 * n, label="ab"[n % 2]) for n in range(3)]
    text = json.dumps(objects) if as_array else "\n".join(map(json.dumps, objects))
    found = read(write(tmp_path / "a.json", text))
    assert class_seconds(found) == {"a": 6, "b": 3} and len(found.entries) == 3
    assert_is_motion(found, channels=3)


def test_a_description_can_say_that_a_file_is_json(tmp_path):
    path = write(tmp_path / "a.json", json.dumps({"notes": "n" * 5000} | as_lists(4)))
    with pytest.raises(DataError):
        read(path)
    toml = write(tmp_path / "a.toml", '[[table]]\nformat = "JSON"\nothers = "guess"')
    assert_is_motion(read(path, description=toml), channels=3)


def test_identical_axes_are_pointed_out(tmp_path):
    found = read(save(tmp_path / "a.csv", frame().assign(acc_y=frame()["acc_x"])))
    assert "'acc_x' and 'acc_y' are identical" in found.remarks.warnings[0]


@pytest.mark.parametrize(("counts_a_g", "bits"), [(8192, 16), (512, 12)])
def test_counts_that_lost_their_sign_get_it_back(counts_a_g, bits, tmp_path):
    counts = (frame()[NAMES[:3]] * counts_a_g).round() % 2**bits
    found = read(save(tmp_path / "a.csv", counts.assign(time=TIME)))
    assert "unsigned" in remarks(found)
    assert_is_motion(found, scale=counts_a_g, channels=3)


@pytest.mark.parametrize(("midpoint", "volts_a_g"), [(1.65, 0.33), (0.6, 0.1), (0.53, 0.1)])
def test_volts_about_a_midpoint_are_not_taken_for_g(midpoint, volts_a_g, tmp_path):
    volts = midpoint + frame()[NAMES[:3]] * volts_a_g
    found = read(save(tmp_path / "a.csv", volts.assign(time=TIME)))
    assert (found.channels[0].sensor, found.channels[0].unit) == ("accelerometer", "")
    assert "midpoint" in found.remarks.warnings[0]


@pytest.mark.parametrize(("mark", "per_second"), [(":", 10**9), (":", 10**6), (".", 1000)])
def test_fractions_of_a_second_may_lack_their_leading_zeros(mark, per_second, tmp_path):
    written = [f"9:5:{n // 50}{mark}{n % 50 * per_second // 50}" for n in range(400)]
    found = read(save(tmp_path / "a.csv", frame().assign(time=written)))
    assert [len(piece) for piece in found.pieces] == [400]
    assert_is_motion(found)


def test_serial_lines_may_give_the_unit_before_the_axes(tmp_path):
    form = "Gyro [deg/s] x = {3} y = {4} z = {5}\nAccel [g] x = {0} y = {1} z = {2}\n"
    text = "".join(form.format(*row) for row in motion(TIME).round(4))
    found = read(write(tmp_path / "a.txt", text), rate=50)
    assert [channel.name for channel in found.channels] == NAMES
    assert_is_motion(found)


def test_a_steady_gyroscope_beside_a_swinging_magnetometer_is_doubted(tmp_path):
    table = frame()
    table[["mag_x", "mag_y", "mag_z"]] = table[NAMES[3:]].to_numpy() * 30
    table[NAMES[3:]] = table[NAMES[3:]] / 50 + [12, -15, 13]
    assert "may be swapped" in remarks(read(save(tmp_path / "a.csv", table)))


def in_rows(order):
    names = [[f"{name}{n}" for name in ("ax", "ay", "az")] for n in range(1, 31)]
    values = np.stack([motion(n + ticks(0.6))[:, :3].ravel(order) for n in range(12)])
    return pd.DataFrame(values, columns=np.ravel(names, order)).assign(label="wave")


REFUSED = {
    "decimal commas": (
        frame()[ACC].to_csv(index=False, header=False, float_format="%.3f").replace(".", ","),
        "decimal commas",
    ),
    "a take a row": (in_rows("C").to_csv(index=False), "each row is a whole take"),
    "axis after axis": (in_rows("F").to_csv(index=False), "each row is a whole take"),
    "and no header": (in_rows("C").to_csv(index=False, header=False), "each row is a whole take"),
    "only a clock": (frame()[ACC].assign(acc_x="", acc_y="", acc_z="").to_csv(), "are empty"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_refusal_gives_the_true_cause(case, tmp_path):
    text, cause = REFUSED[case]
    with pytest.raises(DataError, match=cause):
        read(write(tmp_path / "a.csv", text), rate=50)


@pytest.mark.parametrize("rows", [50, 80, 100, 200])
@pytest.mark.parametrize("first_ms", [0, 7])
def test_a_clock_that_returns_to_its_start_begins_a_take(rows, first_ms, tmp_path):
    parts = [frame(ticks(rows / 50), pace=1 + n / 10) for n in range(6)]
    table = pd.concat(parts).assign(time=lambda table: (1000 * table["time"]).round() + first_ms)
    found = read(save(tmp_path / "a.csv", table))
    assert [len(piece) for piece in found.pieces] == [rows] * 6


@pytest.mark.parametrize("case", [*REFUSED, *QUESTIONS])
@pytest.mark.parametrize("header", [True, False])
def test_an_unedited_description_changes_nothing(case, header, tmp_path):
    text = REFUSED[case][0] if case in REFUSED else QUESTIONS[case][0].to_csv(index=False)
    path = write(tmp_path / "a.csv", text if header else text.partition("\n")[2])
    assert_description_changes_nothing(path, tmp_path, rate=50)


def test_a_scale_that_overflows_is_refused(tmp_path):
    text = '[[table]]\n[table.columns]\n"gyro_{}" = { sensor = "gyro", scale = 1e30 }'
    with pytest.raises(DataError, match="no finite number at a scale"):
        read(save(tmp_path / "a.csv", frame()), description=write(tmp_path / "a.toml", text))
