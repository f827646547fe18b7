"""Text as people save it, and faults in it."""

import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harzoo.errors import HarzooError
from harzoo.io import limits
from harzoo.io.tables import text as text_tables
from tests.logs import NAMES, assert_is_motion, frame, read, remarks, save, ticks

CLEAN = frame(label="walk").to_csv(index=False)


def written(folder, text):
    (folder / "log.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / "log.csv"


@given(
    dialect=st.sampled_from(
        [(",", "."), (";", "."), (";", ","), ("\t", ","), ("|", "."), (" ", ".")]
    ),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    above=st.sampled_from(["", "Morning session\n\n", "# rate, 50\n# by, somebody\n"]),
    order=st.permutations(["time", *NAMES, "activity"]),
    case=st.sampled_from([str.upper, str.title, str]),
    quoting=st.sampled_from([0, 1]),
)
def test_any_dialect_gives_the_same_recording(
    tmp_path_factory, dialect, encoding, end, above, order, case, quoting
):
    table = frame(ticks(3), activity="café")[order].rename(columns=case)
    text = above + table.to_csv(index=False, sep=dialect[0], decimal=dialect[1], quoting=quoting)
    found = read(written(tmp_path_factory.mktemp("log"), text.replace("\n", end).encode(encoding)))
    assert (found.class_names, len(found.pieces[0])) == (("café",), 150)
    assert_is_motion(found, tolerance=1e-4)


@given(st.lists(st.tuples(st.integers(0, 1500), st.binary(max_size=4)), min_size=1, max_size=6))
def test_damaged_bytes_never_crash_the_reader(tmp_path_factory, damage):
    content = bytearray(CLEAN[:1500].encode())
    for place, junk in damage:
        content[place : place + 2] = junk
    try:
        found = read(written(tmp_path_factory.mktemp("log"), bytes(content)))
    except HarzooError as error:
        assert "log.csv" in str(error)
    else:
        assert all(np.isfinite(piece.signal).all() for piece in found.pieces)


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [("cp932", ("歩く", "走る")), ("cp1251", ("бег", "ходьба")), ("gb18030", ("走路", "跑步"))],
)
def test_code_pages_are_guessed_aloud_or_given(tmp_path, encoding, labels):
    path = save(tmp_path / "log.csv", frame(label=np.repeat(labels, 200)), encoding=encoding)
    assert read(path, encoding=encoding).class_names == labels
    assert "--encoding" in remarks(read(path))
    assert read(path).class_names == labels


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-16-le", "utf-32", "utf-8-sig"])
def test_units_and_accents_are_read_in_western_encodings(tmp_path, encoding):
    table = frame(activity=np.repeat(["løb", "élévation"], 200))
    table[NAMES[:3]] *= 9.81
    names = ["time", *(f"a{axis} (m/s²)" for axis in "xyz"), *(f"g{axis} (°/s)" for axis in "xyz")]
    table.columns = [*names, "activity"]
    found = read(save(tmp_path / "log.csv", table, encoding=encoding))
    assert set(found.class_names) == {"løb", "élévation"}
    assert [origin for _, origin in found.origins] == ["in the header"] * 6


@pytest.mark.parametrize("block", [10**6, 700])
@pytest.mark.parametrize("row", [2, 301])
@pytest.mark.parametrize("cell", ["oops", "#VALUE!", "inf", "1e40"])
def test_a_bad_cell_is_named_by_row_and_column(tmp_path, monkeypatch, cell, row, block):
    monkeypatch.setattr(text_tables, "_BLOCK_CHARACTERS", block)
    table = frame().astype(object)
    table.loc[row - 2, "acc_y"] = cell
    path = written(tmp_path, "A title\n\n" + table.to_csv(index=False))
    with pytest.raises(HarzooError, match=rf"log.csv: row {row + 2}, column 'acc_y' holds"):
        read(path)
    assert len(read(path, channels=["gyro"]).pieces[0]) == 400


@pytest.mark.parametrize(
    "tail", ["8.0,0.1,0.", "8.0,1,1,1,1,1,1,wa", "8.0,1,1,1,1,1,1,", "8.0,1\0\0\0"]
)
def test_a_last_line_cut_short_is_left_out(tmp_path, tail):
    found = read(written(tmp_path, CLEAN + tail))
    assert (len(found.pieces[0]), found.class_names) == (400, ("walk",))
    assert "cut short" in remarks(found)


def test_a_zero_may_be_written_with_an_exponent(tmp_path):
    cells = [f"{value:.3E}" for value in frame()["gyro_x"][1:]]
    table = frame().assign(gyro_x=["0E-01", *cells])
    (piece,) = read(save(tmp_path / "log.csv", table)).pieces
    np.testing.assert_allclose(piece.signal[:, 3], [0, *map(float, cells)], rtol=1e-6)


def test_a_number_cut_before_its_exponent_is_left_out(tmp_path):
    text = frame().to_csv(index=False, float_format="%.6E")
    assert len(read(written(tmp_path, text[:-1])).pieces[0]) == 400
    assert len(read(written(tmp_path, text[:-5])).pieces[0]) == 399


@pytest.mark.parametrize("clock", [True, False])
def test_empty_rows_comments_and_repeated_headers_are_passed_over(tmp_path, clock):
    rows = frame(label="walk").iloc[:, 0 if clock else 1 :].to_csv(index=False).splitlines()
    rows[100:100] = ["", "   ", ",,,,,", "# paused", rows[0]]
    found = read(written(tmp_path, "\n".join(rows) + "\n\n\n"), rate=50)
    assert (len(found.pieces[0]), found.class_names) == (400, ("walk",))
    assert_is_motion(found)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "it is empty"),
        (b"time,acc_x,acc_y,acc_z\n", "a header but no rows"),
        (bytes(range(256)) * 9, "not a text table"),
        (b'[{"x": 1}]', "JSON"),
        (b"1," * 100_000, "line of more than"),
        (frame().to_csv(index=False).replace(".", ","), "row 2 has more cells"),
        (CLEAN.replace("walk\n4.0,", '"walk\n4.0,'), "row 201 opens a quote"),
    ],
    ids=lambda value: value if len(value) < 30 and isinstance(value, str) else "",
)
def test_unusable_files_get_a_reason(tmp_path, content, message):
    with pytest.raises(HarzooError, match=message):
        read(written(tmp_path, content))


def test_a_cut_zip_is_named(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("log.csv", CLEAN)
    (tmp_path / "a.zip").write_bytes((tmp_path / "a.zip").read_bytes()[:2000])
    with pytest.raises(HarzooError, match=r"a\.zip is damaged"):
        read(tmp_path)


def test_sizes_past_the_limits_are_refused(tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(HarzooError, match="limit is 32 GB"):
        read(tmp_path / "huge.csv")
    (tmp_path / "huge.csv").unlink()

    monkeypatch.setattr(limits, "_SMALL_BYTES", 10**5)
    with zipfile.ZipFile(tmp_path / "bomb.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("log.csv", "0,0,0\n" * 10**5)
    with pytest.raises(HarzooError, match="200 times its size"):
        read(tmp_path / "bomb.zip")

    workbook = openpyxl.Workbook()
    workbook.active["A1"], workbook.active["XFD1048576"] = 1, 1
    workbook.save(tmp_path / "far.xlsx")
    with pytest.raises(HarzooError, match="stray cells"):
        read(tmp_path / "far.xlsx")

    monkeypatch.setattr(limits, "MAX_SAMPLES", 1000)
    with pytest.raises(HarzooError, match="at 500 Hz, has 3,990 samples"):
        read(written(tmp_path, CLEAN), rate=500)
