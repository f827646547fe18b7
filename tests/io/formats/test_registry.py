from pathlib import Path

from harzoo.io.formats.registry import FORMATS


def test_every_format_has_its_row_in_the_docs():
    page = (Path(__file__).parents[3] / "docs" / "formats.md").read_text(encoding="utf-8")
    own = {one.name for one in FORMATS if one.read.__module__.startswith("harzoo.")}
    assert [name for name in own if f"| {name} |" not in page] == []
