"""Neither finished work nor a user's files are ever lost."""

import errno
import re
import shutil
import signal
from pathlib import Path
from types import SimpleNamespace

import pytest

import harzoo
from harzoo.errors import OutputError
from harzoo.workflows.destination import list_files, reserve_folder
from harzoo.workflows.saving import save_keras

OPTIONS = {"pattern": "{subject}/{label}_*.csv", "window": 32}
QUICK = {"model": "mlp:jit_compile=false", "epochs": 1, "unknown": False}
SCORED = ["config.json", "metrics.json", "predictions.csv", "report.html"]


@pytest.fixture
def project(tmp_path, monkeypatch):
    """Works in a copy of a frozen folder, with `logs` and a `run` that `train` made of them."""
    frozen = Path(__file__).parents[1] / "stored" / "lineage1"
    monkeypatch.chdir(shutil.copytree(frozen, tmp_path / "project"))


def evaluate_forest(**options):
    return harzoo.evaluate("logs", models="forest", folds=2, jobs=1, **OPTIONS, **options)


def test_runs_that_start_together_get_folders_of_their_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with reserve_folder(None, "gym", False) as first, reserve_folder(None, "gym", False) as second:
        assert (first.path, second.path) == (Path("runs/gym"), Path("runs/gym-2"))
        with pytest.raises(OutputError, match="Another run"), reserve_folder("runs/gym", "", True):
            pass
    assert not list(tmp_path.iterdir())


def test_a_new_volume_needs_no_overwrite_and_nothing_is_written_beside_it(project):
    Path("mounts/volume/lost+found").mkdir(parents=True)
    before = Path("mounts").stat().st_mtime_ns
    evaluate_forest(out="mounts/volume")
    assert list_files(Path("mounts/volume")) == SCORED
    assert Path("mounts").stat().st_mtime_ns == before


def test_overwrite_replaces_only_what_harzoo_wrote(project):
    mine = ["explanation/notes.txt", "figures/plot.png", "model_best.tflite", "trials.csv"]
    derived = ["model_android_int8.tflite", "model_int8.h", "explanation/sensors.csv"]
    for name in (*mine, *derived):
        Path("run", name).parent.mkdir(exist_ok=True)
        Path("run", name).write_text("mine")
    evaluate_forest(out="run", overwrite=True)
    assert list_files(Path("run")) == sorted([*mine, *SCORED])
    Path("run/windows.npz").write_text("mine")
    evaluate_forest(out="run", overwrite=True)
    assert {Path("run", name).read_text() for name in (*mine, "windows.npz")} == {"mine"}


def test_a_file_that_is_in_the_way_stays(tmp_path):
    with reserve_folder(tmp_path, "", True) as destination:
        (tmp_path / "report.html").write_text("mine")
        with pytest.raises(OutputError, match="in the way"), destination.write() as folder:
            (folder / "report.html").write_text("new")
    assert (tmp_path / "report.html").read_text() == "mine"


def test_a_run_does_not_replace_its_own_data(project):
    with pytest.raises(OutputError, match=r"would delete run/windows\.npz"):
        harzoo.train("run/windows.npz", out="run", overwrite=True)


def test_a_full_disk_is_refused_before_the_data_is_read(project, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=0))
    with pytest.raises(OutputError, match="disk is full"):
        harzoo.train("nowhere")


@pytest.mark.slow
def test_a_model_whose_run_cannot_be_written_is_kept(project, tmp_path, monkeypatch):
    def fail(*_, **__):
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr("harzoo.workflows.saving.export_tflite", fail)
    with pytest.raises(OutputError, match="Input/output error") as caught:
        harzoo.train("logs", out="new", **OPTIONS, **QUICK)
    assert not Path("new").exists()
    kept = re.search(r"kept as (.*\.keras)", str(caught.value))[1]
    assert harzoo.export(kept, out="saved.tflite").tflite.signal.class_names == ("run", "walk")


def test_ctrl_c_does_not_reach_into_h5py(project, monkeypatch):
    model, steps = harzoo.open_run("run").load_model(), []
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
