import json

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import f1_score
from typer.testing import CliRunner

import harzoo
from harzoo.applications.fitting.schedule import Schedule
from harzoo.applications.recipe import ARENA
from harzoo.errors import DataError, OptionError, OutputError
from harzoo.evaluation import arena, cross_validation
from harzoo.evaluation.metrics import FoldResult
from harzoo.report.benchmark import remarks, score_table, verdict
from harzoo.training.spec import ModelSpec
from harzoo_cli.main import app
from tests.tfds_builders import generated


def of_people(people, each=10):
    subject = np.repeat([str(one) for one in people], each)
    x = np.random.default_rng(0).normal(size=(len(subject), 8, 3))
    return harzoo.Windows.from_arrays(x, np.arange(len(x)) % 2, subject=subject)


@pytest.mark.parametrize(
    ("name", "people", "first", "last"),
    [
        ("hapt", 30, {1, 11, 21}, {10, 20, 30}),
        ("wisdm", 36, {1, 19, 28, 4}, {18, 27, 36}),
        ("uci_har", 30, {1, 17, 30}, {16, 29, 24}),
        ("dsads", 8, {1}, {8}),
    ],
)
def test_people_are_dealt_in_the_arenas_order_and_a_fifth_is_withheld(name, people, first, last):
    windows = of_people(range(1, people + 1))
    folds = arena.DATASETS[name].folds(windows)
    assert len(folds) == min(10, people)
    assert [set(map(int, windows.subject[f.test])) for f in (folds[0], folds[-1])] == [first, last]
    for fold in folds:
        assert sorted([*fold.train, *fold.validation, *fold.test]) == list(range(len(windows)))
        assert len(fold.train) == 4 * len(fold.validation)


def test_an_absent_or_null_class_scores_nothing():
    true, predicted = np.array([0, 0, 1, 1]), np.array([0, 1, 1, 1])
    assert arena.DATASETS["hapt"].score(true, predicted, 4) == pytest.approx((2 / 3 + 4 / 5) / 4)
    assert arena.DATASETS["daphnet"].score(true, true, 2) == pytest.approx(2 / 3)


def test_the_arenas_recipe_falls_from_its_peak_at_once():
    recipe = ModelSpec.of("mlp", "arena").recipe
    assert recipe == ModelSpec.parse("mlp:recipe=arena").recipe == ARENA
    rates = np.array(Schedule.of(recipe, 10, 100)(np.array([0, 500, 999])))
    np.testing.assert_allclose(rates, [1e-3, 5e-4, 0], atol=2e-6)


@pytest.mark.parametrize("patience", [0, 2])
def test_the_withheld_fifth_is_only_stopped_on(patience, monkeypatch):
    windows, seen = of_people(range(1, 4)), {}

    def note(_, train, recipe, **options):
        seen.update(options, train=train)
        return {}, None

    monkeypatch.setattr("harzoo.training.fit.CompiledModel.fit", note)
    monkeypatch.setattr("harzoo.evaluation.workers.is_single_threaded", lambda: True)
    fold = arena.DATASETS["hapt"].folds(windows)[0]
    model = {"mlp": ModelSpec.parse(f"mlp:patience={patience}")}
    cross_validation.cross_validate(windows, [fold], model, jobs=1)
    np.testing.assert_array_equal(seen["train"].x, windows.x[fold.train])
    if patience:
        np.testing.assert_array_equal(seen["validation"].x, windows.x[fold.validation])
    else:
        assert seen["validation"] is None


@pytest.fixture(scope="module")
def archives(tmp_path_factory):
    """All of MHEALTH's files, and some of USC-HAD's."""
    folder = tmp_path_factory.mktemp("arena")
    for name in ("mhealth", "usc_had"):
        (folder / name).write_bytes(generated.zipped(getattr(generated, name)()))
    return {name: folder / name for name in ("mhealth", "usc_had")}


@pytest.fixture
def fits(monkeypatch):
    """Each fit answers at random, in this process, and is noted."""
    noted = []

    def guess(model, train, test, seed, forest_windows):
        noted.append(model)
        shape = len(test), len(test.signal.class_names)
        return FoldResult(np.random.default_rng(seed).random(shape, np.float32))

    monkeypatch.setattr(cross_validation, "score_baseline", guess)
    monkeypatch.setattr("harzoo.evaluation.workers.is_single_threaded", lambda: True)
    return noted


@pytest.mark.slow
def test_a_benchmark_resumes_and_sets_no_published_score_beside_a_partial_copy(
    archives, fits, tmp_path, monkeypatch
):
    options = {"models": ["svm"], "datasets": archives, "seeds": 2, "jobs": 1}
    with monkeypatch.context() as patch:
        patch.setattr("harzoo.workflows.benchmark.verdict", lambda _: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            harzoo.benchmark("arena", out=tmp_path / "out", **options)
    result = harzoo.benchmark("arena", out=tmp_path / "out", **options)
    assert len(fits) == 2 * 2 * (10 + 3)
    assert [path.name for path in tmp_path.iterdir()] == ["out"]

    table, scores = result.table(), pd.read_csv(result.path / "scores.csv")
    assert (list(table.index), list(table)) == (["svm", "forest"], ["mhealth", "usc_had"])
    means = scores.pivot_table("macro_f1", "model", "dataset")
    np.testing.assert_allclose(table, means.loc[table.index], atol=1e-6)
    answers = pd.read_csv(harzoo.open_run(result.path / "usc_had").path / "predictions.csv")
    by_fold = [
        f1_score(own.true, own.predicted, average=None, zero_division=0).sum() / 12
        for _, own in answers[answers.model == "svm"].groupby("fold")
    ]
    assert result.metrics["datasets"]["usc_had"]["models"]["svm"]["seeds"][0] == pytest.approx(
        by_fold
    )

    assert json.loads((result.path / "metrics.json").read_text()) == result.metrics
    assert ["published: tinyhar", "80.5", ""] in score_table(result.metrics)[1]
    report = (result.path / "report.html").read_text(encoding="utf-8")
    assert "2606.13194" in report and "87.6" in report and "78.8" not in report
    assert "usc_had: This copy is partial" in report
    with pytest.raises(OutputError, match="exists"):
        harzoo.benchmark("arena", out=result.path, **options)


@pytest.mark.slow
def test_the_command_scores_the_arenas_forest_and_replaces_its_own_folder(archives, tmp_path):
    (tmp_path / "metrics.json").write_text('{"format": 1, "repeat": "", "datasets": {"hapt": {}}}')
    (tmp_path / "hapt").mkdir()
    for name in ("scores.csv", "hapt/predictions.csv", "notes.txt"):
        (tmp_path / name).touch()
    words = ["benchmark", "arena", "--model", "arena_forest", "--jobs", "1", "--overwrite"]
    words += ["--dataset", f"usc_had={archives['usc_had']}", "--out", str(tmp_path)]
    done = CliRunner().invoke(app, words, catch_exceptions=False)
    assert "usc_had (partial)" in done.stdout
    assert "published:" not in done.stdout
    assert len(pd.read_csv(tmp_path / "scores.csv")) == 2 * 3
    assert (tmp_path / "notes.txt").exists() and not (tmp_path / "hapt").exists()


def test_the_verdict_claims_no_more_than_the_scores_show():
    def dataset(name, ours, forest):
        one = arena.DATASETS[name]
        scores = {"mine": ours, "forest": forest}
        return {
            "models": {k: {"macro_f1": v, "standard_error": 0.01} for k, v in scores.items()},
            "published": {"best": {"macro_f1": one.best[1] / 100}},
            "warnings": [],
            "ceiling": 0.667 if one.held_down else 1,
            **{key: getattr(one, key) for key in ("held_down", "differs", "developed_on")},
        }

    given = {"daphnet": (0.5, 0.4), "hapt": (0.85, 0.7), "wisdm": (0.7, 0.75)}
    metrics = {"datasets": {name: dataset(name, *scores) for name, scores in given.items()}}
    assert verdict(metrics) == (
        "mine is behind harzoo's random forest on wisdm. Beside the best published model, mine is "
        "ahead on daphnet (50.0 against 45.4; absent classes hold both down), level on hapt "
        "(85.0 against 84.8), behind on wisdm (70.0 against 85.5)."
    )
    assert "without errors would get 66.7" in next(remarks(metrics))


@pytest.mark.parametrize(
    ("options", "kind", "message"),
    [
        ({"name": "harena"}, OptionError, "Unknown benchmark"),
        ({"datasets": ["wisdom"]}, OptionError, "Did you mean wisdm"),
        ({"datasets": []}, OptionError, "at least one dataset"),
        ({"datasets": {"motion_sense": "nowhere.zip"}}, DataError, "nowhere.zip.* does not exist"),
        ({"window": 64}, OptionError, "takes no `window`"),
        ({"models": ["tiny_har"]}, OptionError, "Unknown model"),
    ],
)
def test_a_mistake_is_refused_before_any_data_is_read(options, kind, message, monkeypatch):
    monkeypatch.delattr("harzoo.workflows.benchmark.load_windows")
    with pytest.raises(kind, match=message):
        harzoo.benchmark(**options)


@pytest.mark.slow
def test_a_faulty_later_dataset_is_found_before_any_training(archives, fits, tmp_path):
    files = {name: data for name, data in generated.usc_had().items() if "Subject1/" in name}
    (tmp_path / "one.zip").write_bytes(generated.zipped(files))
    with pytest.raises(DataError, match="only one person"):
        datasets = archives | {"usc_had": tmp_path / "one.zip"}
        harzoo.benchmark(models="svm", datasets=datasets, jobs=1, out=tmp_path / "out")
    assert not fits
