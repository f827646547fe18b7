"""One table, however it is handed over: as a DataFrame, or written in any usual way."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harzoo.errors import HarzooError
from harzoo.io.loading import load_data
from harzoo.workflows.inspect import inspect
from tests.logs import EPOCH, NAMES, assert_is_motion, frame, read, save, ticks

DATES = pd.to_datetime(EPOCH * 1000 + 20 * np.arange(400), unit="ms")
FRAMES = {
    "plain": frame,
    "clock as index": lambda: frame().set_index("time"),
    "dates as index": lambda: frame()[NAMES].set_axis(DATES),
    "zone": lambda: frame().assign(time=DATES.tz_localize("Europe/Paris")),
    "durations": lambda: frame().assign(time=DATES - DATES[0]),
    "shuffled": lambda: frame().sample(frac=1, random_state=0),
    "nullable": lambda: frame().convert_dtypes(),
    "text": lambda: frame().astype(str),
    "two levels": lambda: (
        frame()
        .set_index("time")
        .set_axis(pd.MultiIndex.from_product([["acc", "gyro"], [*"xyz"]]), axis=1)
    ),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_a_dataframe_reads_as_its_file_would(kind):
    table = FRAMES[kind]()
    before = table.copy()
    found = read(table)
    assert (found.rate, [len(piece) for piece in found.pieces]) == (50, [400])
    assert_is_motion(found, tolerance=1e-4)
    pd.testing.assert_frame_equal(table, before)


def test_a_dataframe_is_data_with_its_labels_and_people(tmp_path):
    labels = pd.Categorical(["walk"] * 150 + [None] * 100 + ["run"] * 150)
    table = frame(label=labels, subject=np.arange(400) // 200)
    ours, theirs = (
        load_data(d, window=50).windows for d in (table, save(tmp_path / "a.csv", table))
    )
    for name in ("x", "y", "subject"):
        np.testing.assert_array_equal(getattr(ours, name), getattr(theirs, name))
    assert inspect(table).classes["label"].tolist() == ["run", "walk"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.zeros((9, 3)), "Windows or arrays.*Received: ndarray"),
        (frame()[:0], "it has no rows"),
        (frame(label="a").assign(acc_x=[0.5] * 399 + ["?"]), "row 400, column 'acc_x' holds '?'"),
    ],
)
def test_other_objects_and_bad_frames_are_refused(data, message):
    with pytest.raises(HarzooError, match=message):
        load_data(data)


def test_time_between_labels_can_be_a_class():
    table = frame(label=["walk"] * 150 + [""] * 100 + ["run"] * 150)
    data = load_data(table, unlabelled="other", window=50, step=50)
    assert data.windows.signal.class_names == ("other", "run", "walk")
    assert data.windows.y.tolist() == [2, 2, 2, 0, 0, 1, 1, 1]
    assert load_data(table, unlabelled="other").windows.signal.window == 128
    assert (load_data(table).recordings()[0].labels[150:250] == -1).all()


NUMBERS = [
    "{:.3f}".format,
    "{:+.4f}".format,
    "{:9.3f}".format,
    "{:e}".format,
    "{:.3E}".format,
    "{:.18e}".format,
    "{:g}".format,
    lambda value: f"{value:.3E}".replace("E-0", "E-").replace("E+0", "E"),
    lambda value: f"{value:.3f}".replace("0.", ".") if abs(value) < 1 else f"{value:.3f}",
    lambda value: f"{value:.3f}".replace("-", "−"),
]
WORDS = [
    "user",
    "user12",
    "free",
    "walk",
    "acc",
    "linear",
    "mag",
    "gyro",
    "gravity",
    "rotation",
    "2",
]


@settings(max_examples=40)
@given(
    number=st.sampled_from(NUMBERS),
    marks=st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("\t", ",")]),
    order=st.permutations(range(4)),
    names=st.sampled_from([[*"xyz"], ["ax", "ay", "az"], NAMES[:3]]),
    words=st.lists(st.sampled_from(WORDS), min_size=1, max_size=3),
)
def test_number_format_column_order_and_file_name_change_nothing(
    tmp_path_factory, number, marks, order, names, words
):
    values = frame(ticks(4)).iloc[:, :4].round(3)
    values["acc_x"] = values["acc_x"].abs()  # Positive fractions were once taken for dates.
    cells = values.map(lambda value: number(value).replace(".", marks[1]))
    table = cells.set_axis(["time", *names], axis=1).iloc[:, order]
    path = tmp_path_factory.mktemp("log") / f"{'_'.join(words)}.csv"
    found = read(save(path, table, sep=marks[0]))
    assert [(c.name, c.unit) for c in found.channels] == [(name, "g") for name in NAMES[:3]]
    assert found.rate == 50
    np.testing.assert_allclose(found.pieces[0].signal, values.iloc[:, 1:], atol=1e-6)
