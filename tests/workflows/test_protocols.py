"""`evaluate` with a few windows a class, and on other data, with synthetic waves."""

import shlex

import numpy as np
import pytest
from sklearn.base import BaseEstimator, ClassifierMixin

import harzoo
from harzoo.errors import OptionError
from tests.synthetic import save_npz, waves

WINDOWS = waves(5, 1, samples=96)


class Spy(ClassifierMixin, BaseEstimator):
    """Notes which of `WINDOWS` each fit is given."""

    fits = []  # noqa: RUF012  Every clone adds to it.

    def fit(self, x, y):
        self.fits.append(set(np.flatnonzero(np.isin(WINDOWS.x[:, 0, 0], x[:, 0, 0]))))
        return self

    def predict(self, x):
        return np.zeros(len(x), int)


@pytest.fixture(autouse=True)
def small_forest_in_this_process(monkeypatch):
    monkeypatch.setattr("harzoo.evaluation.forest.TREES", 20)
    monkeypatch.setattr("harzoo.evaluation.workers.is_single_threaded", lambda: True)


def test_shots_are_drawn_from_the_training_people_anew_for_each_seed(tmp_path):
    Spy.fits.clear()
    options = {"protocol": "holdout", "seeds": 2, "jobs": 1, "out": tmp_path}
    run = harzoo.evaluate(WINDOWS, models=Spy(), shots=[4, 1], **options)
    one, other_one, four, other_four = Spy.fits
    assert [np.bincount(WINDOWS.y[list(rows)]).tolist() for rows in (one, four)] == [[1] * 3, [4] * 3]
    assert one < four != other_four > other_one
    tested = set(run.metrics["models"]["forest"]["subjects"])
    assert not tested & set(WINDOWS.subject[list(four | other_four)])
    assert "learnt from 4 windows a class" in run.metrics["description"]


def test_shots_give_a_table_and_a_curve_that_ends_at_the_plain_score(tmp_path, cli):
    data = save_npz(tmp_path / "waves.npz", WINDOWS)
    options = {"models": "svm", "folds": 2, "seeds": 2, "jobs": 1}
    plain = harzoo.evaluate(data, out=tmp_path / "plain", **options)
    run = harzoo.evaluate(data, shots=[1, 99, "all"], out=tmp_path / "shots", **options)
    table = run.table()
    assert list(table.loc["svm"].index) == [1, 99, "all"]
    assert table.xs("all", level="shots").equals(plain.table())
    assert table.loc[("forest", 1), "macro_f1"] < table.loc[("forest", "all"), "macro_f1"]
    assert len(run.metrics["shots"][0]["models"]["svm"]["over_forest"]["interval"]) == 2
    assert "Macro F1 by training windows a class" in (run.path / "report.html").read_text("utf-8")
    done = cli(*shlex.split(run.config["repeat"])[1:], "--jobs", 1, "--out", tmp_path / "again")
    assert "The rarest class has only 10 windows" in " ".join(done.stdout.split())
    assert harzoo.open_run(tmp_path / "again").metrics["shots"] == run.metrics["shots"]


@pytest.mark.parametrize("shots", [0, [], [1, -5], "few", 2.5, True])
def test_bad_shots_are_refused(shots):
    with pytest.raises(OptionError, match="--shots takes"):
        harzoo.evaluate(WINDOWS, shots=shots)
