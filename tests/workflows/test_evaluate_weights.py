"""An evaluation writes no model, so it must not replace the one that it starts from."""

import shutil
from pathlib import Path

import pytest

import harzoo
from harzoo.errors import OutputError


@pytest.mark.parametrize("weights", [".", "model.keras"])
def test_the_starting_weights_are_not_overwritten(tmp_path, weights):
    run = shutil.copytree(Path(__file__).parents[1] / "stored/lineage1/run", tmp_path / "run")
    with pytest.raises(OutputError, match=r"would delete .*model\.keras"):
        harzoo.evaluate("watch", weights=run / weights, out=run, overwrite=True)
    assert (run / "model.keras").is_file()
