"""Long recordings, read in blocks onto disk. The sizes are shrunk, and the files are synthetic."""

import mmap

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harzoo.data import storage
from harzoo.data.recording import runs
from harzoo.io.clocks import pace
from harzoo.io.reading import read_files
from harzoo.io.tables import text
from tests.logs import EPOCH, NAMES, frame, save, stamps, ticks

TIME = ticks(60, 100)


def untidy():
    """An uneven clock, a gap, a repeated row, empty cells, filler, a line of text and labels."""
    time = TIME + np.random.default_rng(0).integers(0, 3, len(TIME)) / 1000
    table = frame(time, label=np.where(time < 30, "a", "b")).rename(columns={"label": "activity"})
    table = table.assign(time=np.rint(1000 * (EPOCH + time))).astype({"acc_x": object})
    table.loc[1000:1004, "gyro_y"], table.loc[2000:2100, NAMES] = np.nan, 0
    table.loc[3000] = [np.nan, "battery low", *[np.nan] * 6]
    return table.iloc[np.r_[:4000, 3999:4500, 4800:6000]]


TABLES = {
    "even": lambda: frame(TIME).round(5),
    "untidy": untidy,
    "dates": lambda: frame(TIME).assign(time=stamps(TIME, "%d/%m/%Y %H:%M:%S.%f", EPOCH + 50_370)),
    "seconds": lambda: frame(TIME).assign(time=EPOCH + TIME.astype(int)),
    "restart": lambda: frame(TIME).assign(time=(TIME % 35).round(2)),
}


def is_mapped(array):
    while isinstance(array, np.ndarray):
        array = array.base
    return isinstance(getattr(array, "obj", array), mmap.mmap)


@pytest.mark.parametrize(
    ("kind", "rate"), [*((kind, None) for kind in TABLES), ("even", 40), ("untidy", 50)]
)
def test_reading_in_pieces_gives_the_samples_of_reading_whole(tmp_path, monkeypatch, kind, rate):
    path, options = save(tmp_path / "log.csv", TABLES[kind]()), {"rate": rate}
    whole = read_files([path], options)
    monkeypatch.setenv("HARZOO_MEMORY_MB", "0")
    monkeypatch.setattr(storage, "BLOCK_ROWS", 700)
    monkeypatch.setattr(storage, "_LEAST_MAPPED_BYTES", 1000)
    monkeypatch.setattr(pace, "LONG_ROWS", 5000)
    monkeypatch.setattr(text, "_BLOCK_CHARACTERS", 50_000)
    parts = read_files([path], options, verbose=True)

    assert parts.remarks.warnings == whole.remarks.warnings
    for piece, expected in zip(parts.pieces, whole.pieces, strict=True):
        assert is_mapped(piece.signal) and not is_mapped(expected.signal)
        assert piece.offset == expected.offset
        np.testing.assert_array_equal(piece.labels, expected.labels)
        np.testing.assert_allclose(piece.signal, expected.signal, rtol=1e-6, atol=1e-6)


@given(st.lists(st.booleans(), min_size=1, max_size=40), st.integers(1, 7), st.integers(1, 3))
def test_runs_are_found_across_blocks(passed, block, least):
    passed = np.array(passed)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(storage, "BLOCK_ROWS", block)
        found = storage.spans_where(passed, passed.__getitem__, least)
    assert found.tolist() == [[a, b] for a, b in runs(passed) if passed[a] and b - a >= least]
