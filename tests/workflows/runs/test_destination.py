"""Finished work is never lost."""

import errno
import re
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import harzoo
from harzoo.errors import OutputError
from harzoo.workflows.destination import choose_folder, reserving
from harzoo.workflows.saving import save_keras
from tests.workflows.runs.logs import OPTIONS, QUICK


def test_runs_that_start_together_get_folders_of_their_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    choose = reserving()(choose_folder)
    with reserving(), ThreadPoolExecutor() as other:
        assert choose_folder(None, "gym", False) == Path("runs/gym")
        assert other.submit(choose, None, "gym", False).result() == Path("runs/gym-2")
        with pytest.raises(OutputError, match="Another run"):
            other.submit(choose, "runs/gym", "", True).result()
    assert not list(tmp_path.iterdir())
    assert choose(None, "gym", False) == Path("runs/gym")


def test_a_new_volume_needs_no_overwrite(tmp_path):
    (tmp_path / "lost+found").mkdir()
    assert choose_folder(tmp_path, "", False) == tmp_path


@pytest.mark.usefixtures("project", "no_training")
def test_a_full_disk_is_refused_before_training(monkeypatch):
    monkeypatch.setattr("harzoo.files._room", lambda path: 0)
    with pytest.raises(OutputError, match="disk is full"):
        harzoo.train("logs", **OPTIONS, **QUICK)


@pytest.mark.slow
@pytest.mark.usefixtures("project")
def test_a_model_whose_run_cannot_be_written_is_kept(tmp_path, monkeypatch):
    def fail(*_, **__):
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr("harzoo.workflows.saving.export_tflite", fail)
    with pytest.raises(OutputError, match="Input/output error") as caught:
        harzoo.train("logs", out="new", **OPTIONS, **QUICK)
    assert not Path("new").exists()
    kept = re.search(r"kept as (.*\.keras)", str(caught.value))[1]
    assert harzoo.export(kept, out="saved.tflite").tflite.signal.class_names == ("run", "walk")


@pytest.mark.usefixtures("project")
def test_ctrl_c_does_not_reach_into_h5py(monkeypatch):
    model, steps = harzoo.open_run("runs/all").load_model(), []
    save = model.save

    def interrupted(path):
        signal.raise_signal(signal.SIGINT)
        steps.append(save(path))

    monkeypatch.setattr(model, "save", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        save_keras(model, Path("model.keras"))
    signal.signal(signal.SIGINT, before)
    assert len(steps) == 1
