import shutil

import pytest

import harzoo
from tests.workflows.runs.logs import OPTIONS, QUICK, write_logs


@pytest.fixture(scope="session")
def made(tmp_path_factory):
    """A folder with `logs` of four people, and `runs/all`, whose model was fitted on them all."""
    root = tmp_path_factory.mktemp("project")
    write_logs(root / "logs", ["ann", "bob", "cy", "dee"])
    harzoo.train(root / "logs", fit_all=True, out=root / "runs" / "all", **OPTIONS, **QUICK)
    shutil.move(root, moved := tmp_path_factory.mktemp("moved") / "project")
    return moved


@pytest.fixture
def project(made, tmp_path, monkeypatch):
    """Works in a copy of that folder. The path that its run stored is gone."""
    monkeypatch.chdir(shutil.copytree(made, tmp_path / "project"))


@pytest.fixture
def no_training(monkeypatch):
    monkeypatch.setattr(
        "harzoo.training.fit.CompiledModel.fit", lambda *_, **__: pytest.fail("it trained")
    )
