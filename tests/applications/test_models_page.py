import re

import pytest

import harzoo
from harzoo.training.spec import ModelSpec
from scripts.markdown import fill_blocks
from scripts.model_tables import PAGES, render_block

TEXT = "".join(page.read_text(encoding="utf-8") for page in PAGES)


@pytest.mark.slow
def test_the_tables_are_current():
    assert all(f"| `{name}` |" in TEXT for name in harzoo.list_models())
    current = "".join(fill_blocks(page, render_block) for page in PAGES)
    assert current == TEXT, "Run: python -m scripts.model_tables"


def test_every_layer_is_listed():
    assert [name for name in harzoo.layers.__all__ if f"`{name}`" not in TEXT] == []


@pytest.mark.slow
def test_each_row_of_the_papers_builds():
    texts = set(re.findall(r"`(\w+:\w+=[\w.,=]+)`", TEXT))
    assert len(texts) > 15
    for spec in map(ModelSpec.parse, texts):
        options = {**spec.entry.small, **spec.options}
        if options.get("subject_aware"):
            options["subjects"] = 2
        assert spec.entry.constructor((32, 6), 3, **options).output_shape == (None, 3)
