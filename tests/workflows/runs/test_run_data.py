"""A stored run outlives the path of its data, and the reader that it was made with."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import harzoo
from harzoo.errors import DataError, ModelError
from harzoo.workflows.run_data import load_for_run, load_run_windows
from tests.workflows.runs.logs import OPTIONS, write_logs

pytestmark = pytest.mark.usefixtures("project")


def edit_config(change):
    config = json.loads(Path("runs/all/config.json").read_text())
    change(config)
    Path("runs/all/config.json").write_text(json.dumps(config))


def test_data_that_moved_with_the_run_is_found():
    own = load_run_windows(harzoo.open_run("runs/all"))
    assert not own.note
    assert len(own.train) + len(own.test) == len(harzoo.load_data("logs", **OPTIONS).windows)


@pytest.mark.parametrize("change", [shutil.rmtree, lambda logs: write_logs(logs, ["eve"])])
def test_the_sample_stands_in_for_data_that_is_gone_or_changed(change):
    run = harzoo.open_run("runs/all")
    before = load_run_windows(run)
    change("logs")
    with pytest.raises(DataError, match=r"Cannot read|has changed"):
        run.split_windows()
    after = load_run_windows(run)
    assert "windows.npz" in after.note
    np.testing.assert_array_equal(after.positions, before.positions)
    for part in ("train", "test"):
        for column in ("x", "y", "subject", "trial", "start"):
            np.testing.assert_array_equal(
                *(getattr(getattr(o, part), column) for o in (before, after))
            )


@pytest.mark.slow
def test_a_run_without_its_data_is_exported_and_explained_and_calibrate_says_what_it_lacks():
    shutil.rmtree("logs")
    exported = harzoo.export("runs/all", quantize="int8")
    assert exported.tflite.accuracy is not None
    assert "windows.npz" in " ".join(exported.warnings)
    assert "windows.npz" in " ".join(harzoo.explain_run("runs/all", samples=2).warnings)
    personal = harzoo.calibrate("runs/all", write_logs("wearer", ["z"]), pattern=OPTIONS["pattern"])
    assert "only the last layer learns" in (personal.path / "report.html").read_text("utf-8")


def test_unchanged_files_that_are_now_read_otherwise_are_split_by_the_stored_people():
    people = [set(part.subject) for part in harzoo.open_run("runs/all").split_windows()]
    edit_config(lambda config: config["data"].update(fingerprint="of an earlier reader"))
    with pytest.warns(UserWarning, match="read anew"):
        parts = harzoo.open_run("runs/all").split_windows()
    assert [set(part.subject) for part in parts] == people


def test_data_is_read_with_the_stored_pattern():
    run = harzoo.open_run("runs/all")
    assert set(load_for_run(run, "logs", run.signal, {}).windows.subject) == {
        "ann",
        "bob",
        "cy",
        "dee",
    }
    with pytest.warns(UserWarning, match="--pattern"):
        assert set(load_for_run(run, write_logs("new", "pq"), run.signal, {}).windows.subject) == {
            *"pq"
        }


def test_windows_that_the_data_lacks_get_one_error():
    edit_config(lambda config: config["windows"].update(test="0:99999"))
    with pytest.raises(ModelError, match=r"config\.json"):
        harzoo.open_run("runs/all").split_windows()
