import csv
import json
import subprocess
import sys
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest

import harzoo
from harzoo.errors import HarzooError
from harzoo.workflows.tune import SearchStore

TINY = "mlp:jit_compile=false,epochs=2"


def write_windows(path, shift=0.0):
    """Synthetic: five people, and the class is the level of the first channel."""
    y, subject = np.arange(120) % 2, np.repeat(list("abcde"), 24)
    x = np.random.default_rng(0).normal(size=(120, 16, 3))
    x[:, :, 0] += 0.5 * y[:, None]
    x[subject == "e"] += shift
    np.savez(path, x=x, y=y, subject=subject)
    return path


@pytest.fixture
def data(tmp_path):
    return write_windows(tmp_path / "windows.npz")


@pytest.fixture
def jobs(monkeypatch):
    """Runs trials in this process, and lists the job of each."""
    seen = []

    def open_workers(job, count, scheduler):
        def run(function, next_task):
            for task in iter(next_task, None):
                if task[-1] is None:
                    seen.append(job)
                yield task, function(job, *task)

        return nullcontext(SimpleNamespace(run=run))

    monkeypatch.setattr("harzoo.workflows.tune._open_workers", open_workers)
    monkeypatch.setattr("harzoo.tuning.search.LEADERS", 1)
    monkeypatch.setattr("harzoo.tuning.trials.FURTHER_FOLDS", 2)
    return seen


def trials_of(folder):
    with (folder / "trials.csv").open() as stream:
        return list(csv.DictReader(stream))


@pytest.mark.slow
def test_a_killed_search_resumes_and_ends_in_a_run(data, tmp_path, cli, jobs):
    out, state = tmp_path / "run", tmp_path / "run" / ".harzoo-search.json"
    command = ["tune", data, "--model", TINY, "--out", out, "--test-subject", "e", "--trials"]
    with subprocess.Popen(
        [sys.executable, "-m", "harzoo_cli", *command, "50"], stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            assert any(line.startswith("Trial 1/50") for line in process.stderr)
            for other in ([*command, 3], ["train", data, "--out", out]):
                assert "Another run is going to write" in cli(*other).stderr
        finally:
            process.kill()
    assert not (out / "config.json").exists()
    saved = state.read_bytes()
    done = [trial for trial in json.loads(saved)["trials"] if trial["status"] == "COMPLETED"]

    others = {
        "its --seed is 0, not 1": [*command, 3, "--seed", 1],
        "its model is": [*command, 3, "--model", "compact_har"],
        "another search space": [*command, 3, "--architecture-only"],
        "another test split": [*command, 3, "--test-subject", "d"],
        "another set of data": ["tune", write_windows(tmp_path / "b.npz", 1), *command[2:], 3],
    }
    for reason, arguments in others.items():
        refused = cli(*arguments)
        assert refused.returncode == 1
        assert reason in refused.stderr
    assert state.read_bytes() == saved

    result = cli(*command, len(done) + 2)
    assert result.returncode == 0, result.stderr
    assert len(jobs) == 2
    assert set(jobs[0].windows.subject) == set("abcd")
    assert not list(out.glob(".*"))
    trials, run = trials_of(out), harzoo.open_run(out)
    assert trials[0]["model"] == TINY
    assert float(trials[0]["macro_f1"]) == done[0]["score"]
    best = trials[run.config["search"]["best_trial"] - 1]["model"]
    assert f"--model {best}\n" in result.stdout
    assert "Score against size" in (out / "report.html").read_text(encoding="utf-8")
    assert "exists. Choose another --out" in cli(*command, 3, "--seed", 1).stderr

    again = harzoo.train(data, model=best, test_subjects=["e"], out=tmp_path / "again")
    x = run.split_windows()[1].x
    assert np.array_equal(again.load_model()(x), run.load_model()(x))


@pytest.mark.slow
def test_a_size_limit_holds_and_a_finished_search_can_grow(data, tmp_path, jobs):
    models = ["compact_har:jit_compile=false", "mlp:jit_compile=false,units=8"]
    options = {"models": models, "epochs": 1, "max_kb": 40, "out": tmp_path / "run"}
    run = harzoo.tune(data, trials=2, **options)
    large, small = trials_of(run.path)
    assert large["failure"].startswith("Too large")
    assert int(small["size_bytes"]) == pytest.approx(run.tflite_path.stat().st_size, abs=200)
    assert run.tflite_path.stat().st_size <= 40_000

    harzoo.tune(data, trials=3, overwrite=True, **options)
    for before, after in zip((large, small), trials_of(run.path), strict=False):
        assert before.items() <= after.items()
    assert len(jobs) == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trials": 0}, "--trials must be from 1"),
        ({"workers": 0}, "--workers must be from 1"),
        ({"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "Drop --workers"),
        ({"minutes": -1}, "--minutes must be above 0"),
        ({"algorithm": "annealing"}, "random, bayesian, hyperband, grid"),
        ({"models": []}, "at least one model"),
        ({"forest_windows": -1}, "whole number, or 0"),
        ({"models": "compact_har:width=0"}, "width"),
        ({"max_kb": 0.001}, "No trial succeeded.*Too large"),
    ],
)
def test_bad_input_leaves_nothing(data, tmp_path, jobs, options, message):
    with pytest.raises(HarzooError, match=message):
        harzoo.tune(data, out=tmp_path / "run", **{"models": TINY, **options})
    assert list(tmp_path.iterdir()) == [data]


@pytest.mark.parametrize(("text", "message"), [("{", "damaged"), ('{"format": 3}', "newer")])
def test_an_unreadable_search_is_discarded_only_on_request(tmp_path, text, message):
    store = SearchStore(tmp_path, {})
    (tmp_path / "search.json").write_text(text)
    with pytest.raises(HarzooError, match=message):
        store.load(overwrite=False)
    assert store.load(overwrite=True) is None


def test_no_fold_of_a_search_tests_windows_that_it_trains_on(tmp_path, monkeypatch):
    """Each person's recordings are also filed under a second name."""
    random = np.random.default_rng(0)
    for person in range(6):
        for label in ("walk", "rest"):
            values = random.normal([0, 0, 1], 0.3, (400, 3))
            rows = np.column_stack([np.arange(400) / 50, values])
            for name in (f"p{person}", f"p{person + 6}"):
                (tmp_path / name).mkdir(exist_ok=True)
                path = tmp_path / name / f"{label}.csv"
                np.savetxt(path, rows, "%.4f", ",", header="time,acc_x,acc_y,acc_z", comments="")
                rows = np.column_stack([rows[:-50, 0], rows[50:, 1:]])

    def stop(job, *_):
        raise InterruptedError(job)

    monkeypatch.setattr("harzoo.workflows.tune._open_workers", stop)
    with pytest.raises(InterruptedError) as stopped:
        harzoo.tune(tmp_path, pattern="{subject}/{label}.csv", models=TINY, out=tmp_path / "run")
    (job,) = stopped.value.args
    person = np.array([int(name[1:]) % 6 for name in job.windows.subject])
    assert len(set(job.windows.subject)) == 2 * len(set(person))
    for fold in (job.validation, *job.further_folds):
        assert not set(person[fold.train]) & set(person[fold.test])


@pytest.mark.slow
def test_a_dask_cluster_runs_the_trials(data, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"models": TINY, "trials": 2, "algorithm": "grid", "unknown": False}
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        run = harzoo.tune(data, scheduler=cluster.scheduler_address, out=tmp_path / "r", **options)
        executed = cluster.workers[0].state.executed_count
    assert [trial["failure"] for trial in trials_of(run.path)] == ["", ""]
    # One task hands the windows over, and each further fold trains both models.
    assert executed == 1 + 2 + 2 * run.config["search"]["folds"]
