import pytest

from benchmarks import tables
from scripts.markdown import fill_blocks


@pytest.mark.parametrize("page", tables.PAGES, ids=lambda page: page.name)
def test_the_docs_show_the_recorded_results(page):
    text = page.read_text(encoding="utf-8")
    assert text == fill_blocks(page, tables.render_block), "Run: python -m benchmarks.tables"
