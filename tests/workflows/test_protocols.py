"""`evaluate` with a few windows a class, and on other data, with synthetic waves."""

import shlex

import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV

import harzoo
from harzoo.errors import DataError, OptionError
from tests.synthetic import TINY, save_npz, waves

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
    assert [np.bincount(WINDOWS.y[list(rows)]).tolist() for rows in (one, four)] == [
        [1] * 3,
        [4] * 3,
    ]
    assert one < four != other_four > other_one
    tested = set(run.metrics["models"]["forest"]["subjects"])
    assert not tested & set(WINDOWS.subject[list(four | other_four)])
    assert "4 training windows a class" in run.metrics["verdict"]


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


def write_logs(folder, people, labels, rate, unit):
    """Each label is a wave of its own frequency, in g or in m/s^2."""
    time = np.arange(12 * rate) / rate
    for person in people:
        rng = np.random.default_rng(list(person.encode()))
        (folder / person).mkdir(parents=True)
        for label, hertz in labels.items():
            wave = 0.3 * np.sin(2 * np.pi * (hertz * time[:, None] + rng.random(3)))
            values = (wave + rng.normal([0, 0, 1], 0.03, wave.shape)) * (1 if unit == "g" else 9.81)
            table = pd.DataFrame(values, columns=[f"acc_{axis} ({unit})" for axis in "xyz"])
            table.assign(time=time).to_csv(folder / person / f"{label}.csv", index=False)
    return folder


def test_other_data_is_converted_and_tested_whole(tmp_path, cli):
    first = write_logs(tmp_path / "ward_a", "ab", {"walk": 1, "jog": 3}, 50, "g")
    second = write_logs(tmp_path / "ward_b", "c", {"walk": 1, "jog": 3}, 40, "g")
    labels = {"walking": 1, "running": 3, "swimming": 5}
    other = write_logs(tmp_path / "clinic", "de", labels, 25, "m/s^2")
    options = {"pattern": "{subject}/{label}.csv", "models": "forest", "jobs": 1}
    with pytest.warns(UserWarning, match="no such class: 'swimming'"):
        run = harzoo.evaluate([first, second], test=other, out=tmp_path / "run", **options)
    forest = run.metrics["models"]["forest"]
    assert (forest["accuracy"], list(forest["classes"])) == (1, ["running", "walking"])
    assert [name[-1] for name in forest["subjects"]] == ["d", "e"]
    assert run.signal.rate == 25
    done = cli(*shlex.split(run.config["repeat"])[1:], "--jobs", 1, "--out", tmp_path / "again")
    assert done.returncode == 0, done.stderr
    assert harzoo.open_run(tmp_path / "again").metrics["models"] == run.metrics["models"]
    page = (run.path / "report.html").read_text("utf-8")
    assert not [name for name in ("ward_a", "ward_b", "clinic", tmp_path.name) if name in page]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"data": ["watch", "hapt"]}, "need --test-data"),
        ({"test": []}, "is empty"),
        ({"test": "hapt", "folds": 3}, "takes no --protocol"),
        ({"shots": 5, "event": "fall"}, "Leave out --shots"),
        ({"models": "svm", "weights": "watch_shoulder"}, "is for networks"),
    ],
)
def test_options_at_odds_are_refused(options, message):
    with pytest.raises(OptionError, match=message):
        harzoo.evaluate(**options)


@pytest.mark.slow
def test_weights_are_used_and_never_tested_on_what_they_have_seen(tmp_path):
    seen, new = waves(3, 8, samples=64), waves(2, 2, samples=64, seed=1)
    trained = harzoo.HARClassifier(f"{TINY},learning_rate=0.02", epochs=15).fit(seen)
    trained.model_.save(path := tmp_path / "model.keras")
    options = {"protocol": "holdout", "jobs": 1, "out": tmp_path / "run"}
    search = GridSearchCV(harzoo.HARClassifier(TINY), {"weights": [None, path]})
    for start in ({"models": search}, {"models": FrozenEstimator(trained)}, {"weights": path}):
        with pytest.raises(DataError, match="would be leaky"):
            harzoo.evaluate(seen, **start, **options)
    models = {"frozen": FrozenEstimator(trained), "tuned": f"{TINY},learning_rate=1e-6,epochs=1"}
    run = harzoo.evaluate(new, models=models, weights=path, **options)
    assert run.table()["accuracy"][["frozen", "tuned"]].min() > 0.8
    assert "No test person is seen" not in run.metrics["description"]


@pytest.mark.slow
def test_few_shots_get_the_pretrained_encoder_unless_a_model_is_named(tmp_path):
    windows = waves(2, 2, samples=512, window=128)
    options = {"shots": 3, "protocol": "holdout", "jobs": 1, "out": tmp_path, "overwrite": True}
    run = harzoo.evaluate(windows, **options)
    assert list(run.metrics["models"]) == ["everyday", "forest"]
    assert "pretrained encoder" in run.metrics["description"]
    named = harzoo.evaluate(windows, models="compact_har:epochs=1,jit_compile=false", **options)
    assert [model["name"] for model in named.config["models"].values()] == ["compact_har"]
