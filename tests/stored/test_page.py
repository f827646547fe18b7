"""What the phone page saved: two synthetic recordings.

`page1` has the first page's CSV file and its database, which `tests/browser/test_recording.py`
opens. `page2` has files with the column `edits`, from before and after a correction.
"""

from pathlib import Path

import numpy as np
import pytest

import harzoo

pytestmark = pytest.mark.filterwarnings("ignore:Performed by one", "ignore:There is one class")


def test_the_file_opens_whole(enter):
    enter("page1")
    windows = harzoo.load_data("recordings.csv", window=48).windows
    names = [windows.signal.class_names[y] for y in windows.y]
    assert list(zip(windows.subject, names, strict=True)) == [("p1", "walk"), ("p2, left", "=run")]
    assert windows.signal.rate == 32
    assert [channel.unit for channel in windows.signal.channels[::3]] == ["m/s^2", "deg/s"]
    cycles = np.arange(48)[:, None] / 32 * [[[1]], [[2]]] + np.arange(6) / 7
    expected = np.sin(2 * np.pi * cycles) * [1, 1, 1, 40, 40, 40] + [0, 0, 9.8, 0, 0, 0]
    np.testing.assert_allclose(windows.x, expected, atol=0.05)


def labels_in(folder):
    windows = harzoo.load_data(folder, window=48).windows
    assert len(windows.signal.channels) == 6
    return sorted(windows.signal.class_names[y] for y in windows.y)


def test_a_corrected_take_replaces_its_earlier_save(enter):
    enter("page2")
    assert labels_in("both.csv") == ["walk", "walk"]
    assert labels_in(".") == ["run", "walk"]


def test_the_first_page_s_saves_are_ordered_by_their_names_or_refused(enter, tmp_path):
    enter("page1")
    text = Path("recordings.csv").read_text(encoding="utf-8")
    (folder := tmp_path / "saves").mkdir()
    (folder / "a").mkdir()
    later = folder / "a" / "harzoo-2026-12-26-090000.csv"
    later.write_text(text.replace(",walk,", ",stairs,"), encoding="utf-8")
    (folder / "harzoo-2026-12-25-090000.csv").write_text(text, encoding="utf-8")
    assert labels_in(folder) == ["=run", "stairs"]

    later.rename(folder / "mine.csv")
    with pytest.raises(harzoo.HarzooError, match="nothing shows which was saved later"):
        labels_in(folder)
    (folder / "mine.csv").write_text(text, encoding="utf-8")
    assert labels_in(folder) == ["=run", "walk"]
