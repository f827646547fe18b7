import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import harzoo
from harzoo.evaluation import cross_validation
from harzoo.evaluation.metrics import FoldResult
from tests.synthetic import TINY, save_npz, waves

pytestmark = pytest.mark.slow

OPTIONS = {"models": [TINY, "svm"], "protocol": "loso", "epochs": 2}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return save_npz(tmp_path_factory.mktemp("evaluate") / "waves.npz", waves(3))


@pytest.fixture(scope="module")
def run(data):
    return harzoo.evaluate(data, jobs=1, out=data.parent / "run", **OPTIONS)


def predictions(run):
    return (run.path / "predictions.csv").read_text()


def test_each_model_predicts_each_window_once_beside_the_forest(run):
    assert sorted(path.name for path in run.path.iterdir()) == [
        "config.json",
        "metrics.json",
        "predictions.csv",
        "report.html",
    ]
    assert sorted(path.name for path in run.path.parent.iterdir()) == ["run", "waves.npz"]
    rows = pd.read_csv(run.path / "predictions.csv")
    assert list(rows.model.unique()) == [TINY, "svm", "forest"]
    assert (rows.fold == rows.subject).all()
    for name, own in rows.groupby("model"):
        assert sorted(own.window) == list(range(len(waves(3))))
        by_fold = (own.true == own.predicted).groupby(own.fold).mean().tolist()
        assert [fold["accuracy"] for fold in run.metrics["models"][name]["folds"]] == by_fold
    assert len(run.metrics["comparisons"]) == 3
    assert "Wilcoxon" in (run.path / "report.html").read_text(encoding="utf-8")


def test_the_spread_is_over_everyone_and_no_further_command_is_offered(run):
    forest = run.metrics["models"]["forest"]
    assert (forest["spread"]["over"], forest["spread"]["count"]) == ("subject", 3)
    assert forest["spread"]["interval"][0] < forest["accuracy"] <= forest["spread"]["interval"][1]
    assert "record more" in run.metrics["certainty"]
    assert "cross_validation" not in run.metrics


def test_a_kept_fold_holds_the_silent_devices_and_the_choice(tmp_path):
    silent = np.array([[0, 1], [1, 1]])
    result = FoldResult(np.eye(2, dtype=np.float32), {"loss": [0.5]}, silent, "Upright.")
    cross_validation._save(tmp_path / "fold.npz", result)
    np.testing.assert_equal(vars(cross_validation._load(tmp_path / "fold.npz")), vars(result))


def test_fingerprinted_trials_with_random_labels_score_at_chance_unless_the_split_leaks(
    cli, tmp_path
):
    windows, rng = waves(6, 10, classes=2, samples=128), np.random.default_rng(0)
    trial = np.unique(windows.trial, return_inverse=True)[1]
    fingerprints = rng.normal(size=(120, 1, 6))[trial] + rng.normal(0, 0.01, windows.x.shape)
    windows = replace(windows, x=fingerprints.astype(np.float32), y=rng.permutation(120)[trial] % 2)
    data = save_npz(tmp_path / "prints.npz", windows)
    network = (
        TINY.replace("width=8", "width=32") + ",rotation=0,scaling=0,time_warp=0,learning_rate=0.02"
    )
    common = ("--model", network, "--epochs", 15, "--folds", 2, "--jobs", 1)
    honest = cli("evaluate", data, *common, "--out", tmp_path / "honest")
    leaky = cli("evaluate", data, *common, "--protocol", "snow", "--out", tmp_path / "leaky")
    for model in (network, "forest"):
        assert (
            0.35 < harzoo.open_run(tmp_path / "honest").metrics["models"][model]["accuracy"] < 0.65
        )
        assert harzoo.open_run(tmp_path / "leaky").metrics["models"][model]["accuracy"] > 0.85
    assert "leaky" in leaky.stdout
    assert "leaky" not in honest.stdout.replace(str(tmp_path), "")
    assert "By class (leaky split)" in (tmp_path / "leaky" / "report.html").read_text(
        encoding="utf-8"
    )


def test_two_jobs_give_what_one_gives(run, data, tmp_path):
    assert predictions(harzoo.evaluate(data, jobs=2, out=tmp_path / "r", **OPTIONS)) == predictions(
        run
    )


def test_an_interrupted_evaluation_resumes_without_repeating_a_fold(
    run, data, tmp_path, monkeypatch
):
    real, calls = cross_validation._run, []

    def counted(*arguments):
        calls.append(arguments[-1])
        if len(calls) == 5:
            raise KeyboardInterrupt
        return real(*arguments)

    monkeypatch.setattr(cross_validation, "_run", counted)
    with pytest.raises(KeyboardInterrupt):
        harzoo.evaluate(data, jobs=1, out=tmp_path / "r", **OPTIONS)
    assert [path.name for path in (tmp_path / "r").iterdir()] == [".harzoo-folds"]
    resumed = harzoo.evaluate(
        data, jobs=1, out=tmp_path / "r", tensorboard=tmp_path / "tb", **OPTIONS
    )
    assert len(calls) == 9 + 1
    assert predictions(resumed) == predictions(run)
    assert len(list((tmp_path / "tb").glob("*/fold-p?/events*"))) == 3


@pytest.fixture
def scheduler(tmp_path):
    """A scheduler and two worker processes on loopback, each working in a folder of its own."""
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        workers = []
        for name in "ab":
            (home := tmp_path / name).mkdir()
            command = [
                sys.executable,
                "-m",
                "distributed.cli.dask_worker",
                cluster.scheduler_address,
            ]
            flags = ["--host", "127.0.0.1", "--nthreads", "2", "--no-dashboard", "--no-nanny"]
            environment = os.environ | {"TMPDIR": str(home), "TFDS_DATA_DIR": str(home)}
            workers.append(subprocess.Popen([*command, *flags], cwd=home, env=environment))
        try:
            cluster.wait_for_workers(2, timeout=120)
            yield cluster.scheduler_address
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_dask_cluster_gives_the_same_without_seeing_the_file(
    run, scheduler, tmp_path, monkeypatch
):
    data = save_npz(tmp_path / "waves.npz", waves(3))
    # The file is gone before any worker starts on it.
    monkeypatch.setattr("harzoo.workflows.experiment.Experiment.announce", lambda _: data.unlink())
    remote = harzoo.evaluate(data, scheduler=scheduler, out=tmp_path / "r", **OPTIONS)
    assert predictions(remote) == predictions(run)


def test_a_bad_option_of_the_last_model_is_found_before_the_first_trains(
    data, tmp_path, monkeypatch
):
    monkeypatch.setattr(cross_validation, "_run", lambda *_: pytest.fail("trained"))
    with pytest.raises(harzoo.HarzooError, match="width"):
        harzoo.evaluate(data, models=[TINY, "danhar:width=-1"], jobs=1, out=tmp_path / "r")
