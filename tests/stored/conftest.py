import shutil
from pathlib import Path

import pytest


@pytest.fixture
def enter(tmp_path, monkeypatch):
    """Works in a copy of a frozen folder, which itself is never written again."""

    def enter(name):
        monkeypatch.chdir(shutil.copytree(Path(__file__).with_name(name), tmp_path / "copy"))

    return enter


@pytest.fixture
def short_searches(monkeypatch):
    """A search that resumes compares its leaders with four fits, in place of up to twelve."""
    monkeypatch.setattr("harzoo.tuning.search.LEADERS", 1)
    monkeypatch.setattr("harzoo.tuning.trials.FURTHER_FOLDS", 2)
