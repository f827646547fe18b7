"""A description of version 2 keeps its meaning."""

from pathlib import Path

import harzoo

FOLDER = Path(__file__).parent / "description2"


def test_it_reads_its_log_and_labels_as_it_did():
    found = harzoo.read(FOLDER, labels=FOLDER / "spans.txt")
    assert (found.rate, found.class_names) == (10, ("run", "walk"))
    assert found[0].labels.tolist() == [1, 1, -1, 0, 0]
    assert f"{found.entries[0].started:%d %B}" == "03 April"
    assert any("'mode' (a, b) is not used" in text for text in found.notes + found.warnings)
