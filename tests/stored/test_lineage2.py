"""A record of format 2, of a training on `ann` and `cy` in the synthetic logs of `lineage1`."""

from pathlib import Path

import pytest

import harzoo
from harzoo.data.lineage import Lineage

STORED = Path(__file__).parent


@pytest.mark.parametrize("rate", [50, 20])
def test_the_record_knows_whom_it_saw(rate):
    lineage = Lineage.from_bytes((STORED / "lineage2" / "lineage.npz").read_bytes())
    logs = harzoo.read(STORED / "lineage1" / "logs", pattern="{subject}/{label}_*.csv")
    windows = logs.resample(rate).windows(8)
    assert lineage.is_complete
    assert lineage.find_seen(windows) == ["ann", "cy"]
