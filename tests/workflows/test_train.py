import errno
import shlex
import shutil
from traceback import extract_stack

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import log_loss

import harzoo
from harzoo.data.storage import RowsOf
from harzoo.evaluation.forest import fit_forest
from harzoo.training.prediction import probabilities
from tests.synthetic import TINY, many_trials, save_npz, waves

pytestmark = pytest.mark.slow

FILES = [
    "config.json",
    "metrics.json",
    "model.keras",
    "model.tflite",
    "predictions.csv",
    "report.html",
    "windows.npz",
]
LABELS = np.array(["<b>run</b>", "=1+1", "$5_a$ 走る"])


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder, windows = tmp_path_factory.mktemp("train"), many_trials()
    data = save_npz(folder / "waves.npz", windows, y=LABELS[windows.y])
    return harzoo.train(data, model=TINY, epochs=20, seed=3, out=folder / "run")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_run_folder_holds_consistent_scores_predictions_and_models(run):
    assert sorted(contents(run.path)) == FILES
    rows = pd.read_csv(run.path / "predictions.csv")
    first = "model,fold,window,subject,trial,true,predicted,confidence,file,start"
    assert list(rows) == [*first.split(","), *(f"p_{name}" for name in run.signal.class_names)]
    assert list(run.metrics["models"]) == [TINY, "forest"]
    for name, own in rows.groupby("model"):
        assert run.metrics["models"][name]["accuracy"] == (own.true == own.predicted).mean() > 0.9
    train, test = run.split_windows()
    assert not set(train.subject) & set(test.subject)
    own = rows[rows.model == TINY]
    np.testing.assert_array_equal(many_trials().x[own.window], test.x)
    output = probabilities(run.load_model(), test.x)
    np.testing.assert_allclose(output.max(1), own.confidence, atol=1e-5)
    np.testing.assert_allclose(output, own.filter(regex="^p_"), atol=1e-5)
    assert run.metrics["models"][TINY]["log_loss"] == pytest.approx(log_loss(test.y, output), 1e-4)
    np.testing.assert_allclose(
        harzoo.TFLiteModel(run.tflite_path).predict(test.x), output, atol=1e-4
    )


def test_labels_stay_text_and_the_report_needs_no_network(run):
    page = (run.path / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;run&lt;/b&gt;" in page
    assert "$5_a$ 走る" in page
    assert "<b>" not in page
    assert page.count(" src=") == page.count(' src="data:') > 0
    assert "fitted on 3 people" in page
    assert run.path.parent.name not in page and "waves" not in page
    assert ",'=1+1," in (run.path / "predictions.csv").read_text(encoding="utf-8")


def test_the_reports_command_repeats_the_run_exactly(run, cli, tmp_path):
    done = cli(*shlex.split(run.config["repeat"])[1:], "--out", tmp_path / "again")
    assert done.returncode == 0
    assert "No test person is seen in training" in done.stdout
    assert "fitted on 3 people" in done.stdout
    again = pd.read_csv(tmp_path / "again" / "predictions.csv").drop(columns="model")
    assert again.equals(pd.read_csv(run.path / "predictions.csv").drop(columns="model"))


def test_shifting_the_test_person_changes_nothing_that_is_fitted(tmp_path, monkeypatch):
    windows, forests, models = waves(), [], []

    def spy(*arguments):
        predict = fit_forest(*arguments)
        forests.append(predict(windows.x))
        return predict

    monkeypatch.setattr("harzoo.workflows.train.fit_forest", spy)
    x = windows.x.copy()
    for name in ("plain", "shifted"):
        data = save_npz(tmp_path / f"{name}.npz", windows, x=x)
        made = harzoo.train(data, model=TINY + ",patience=1", epochs=4, out=tmp_path / name)
        models.append(
            (made.load_model().get_weights(), harzoo.TFLiteModel(made.tflite_path).metadata)
        )
        x[np.isin(windows.subject, made.split_windows()[1].subject)] += 50
    for before, after in zip(models[0][0], models[1][0], strict=True):
        np.testing.assert_array_equal(before, after)
    assert models[0][1] == models[1][1]
    np.testing.assert_array_equal(*forests)


def test_fit_all_says_that_the_saved_model_saw_everyone(run, tmp_path):
    data = run.config["data"]["source"]
    logs = tmp_path / "logs"
    made = harzoo.train(
        data, model=TINY, epochs=1, fit_all=True, tensorboard=logs, out=tmp_path / "r"
    )
    assert "4 people" in made.metrics["saved_model"]["fitted_on"]
    mean = made.load_model().get_layer("standardize").mean.numpy()
    np.testing.assert_allclose(mean, many_trials().x.mean((0, 1), np.float64), atol=1e-5)
    assert b"accuracy" in next(logs.iterdir()).read_bytes()


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left")])
def test_a_failed_write_leaves_the_earlier_run_and_nothing_else(
    run, cli, tmp_path, monkeypatch, fault
):
    def fail(*_, **__):
        raise fault

    earlier = shutil.copytree(run.path, tmp_path / "run")
    monkeypatch.setattr("harzoo.workflows.saving.write_run_report", fail)
    monkeypatch.setattr("tempfile.tempdir", str(run.path.parent))  # Where the model is kept.
    data = run.config["data"]["source"]
    done = cli(
        "train",
        data,
        "--model",
        "mlp:jit_compile=false",
        "--epochs",
        1,
        "--out",
        earlier,
        "--overwrite",
    )
    assert done.returncode == (1 if isinstance(fault, OSError) else 130)
    assert ("No space left" in done.stderr) == isinstance(fault, OSError)
    assert list(tmp_path.iterdir()) == [earlier]
    assert contents(earlier) == contents(run.path)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("missing.npz", "missing.npz"),
        ("flat.npz", "shape"),
        ("nan.npz", "NaN"),
        ("one_class.npz", "class"),
        ("own_classes.npz", "occurs only in the test data"),
        ("good.npz --model resnet", "attnsense, cnn_2d"),
        ("good.npz --model forest", "harzoo evaluate"),
        ("good.npz --model danhar:attention=much", "Received"),
        ("good.npz --epochs 0", "above 0"),
        ("good.npz --seed -1", "seed"),
        ("good.npz --device GPU:7", "CPU:0"),
        ("good.npz --weights nothing", "not a run folder"),
        ("good.npz --out papers", "--overwrite"),
        ("good.npz --out papers --overwrite", "not a run folder"),
        ("good.npz --out good.npz/run", "not a writable folder"),
    ],
)
def test_bad_input_gets_one_message_before_training(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        "harzoo.training.fit.CompiledModel.fit", lambda *_, **__: pytest.fail("trained")
    )
    windows = waves()
    save_npz("good.npz", windows)
    save_npz("flat.npz", windows, x=windows.x.ravel())
    save_npz("nan.npz", windows, x=np.where(windows.x > 100, np.nan, windows.x))
    save_npz("one_class.npz", windows, y=0 * windows.y)
    save_npz("own_classes.npz", windows, y=windows.subject)
    (tmp_path / "papers").mkdir()
    (tmp_path / "papers" / "thesis.tex").write_text("mine")
    before = sorted(tmp_path.rglob("*"))
    done = cli("train", *arguments.split())
    assert done.returncode == 1
    assert done.stderr.count("Error: ") == 1
    assert message in done.stderr
    assert sorted(tmp_path.rglob("*")) == before


def test_a_model_is_not_scored_on_what_it_was_fitted_on(run, tmp_path):
    data, seen = run.config["data"]["source"], run.split_windows()[0].subject[0]
    with pytest.raises(harzoo.HarzooError, match="would be leaky"):
        harzoo.calibrate(run.path, data, subject=seen, out=tmp_path / "new")
    with pytest.raises(harzoo.HarzooError, match="would be leaky"):
        harzoo.train(data, model=TINY, weights=run.path, test_subjects=[seen], out=tmp_path / "new")


def test_a_dataframe_trains_and_says_how_sure_the_score_is_and_what_a_device_is_worth(tmp_path):
    windows = waves(6, 4, samples=32)
    rows = (windows.x + [1, 0, 0, 0, 0, 0] * windows.y[:, None, None]).reshape(-1, 6)
    still = np.random.default_rng(0).normal([0, 0, 1], 0.01, (len(rows), 3))
    names = [f"{device}_acc_{axis}" for device in ("wrist", "hip") for axis in "xyz"]
    frame = pd.DataFrame(np.c_[rows[:, :3], still], columns=names)
    for column, values in {"label": windows.y, "subject": windows.subject}.items():
        frame[column] = np.repeat(values, 32)
    model = "mlp:jit_compile=false,learning_rate=0.01"
    made = harzoo.train(
        frame,
        model=model,
        epochs=20,
        rate=50,
        window=32,
        test_subjects=["p1", "p2"],
        unknown=False,
        out=tmp_path / "r",
    )
    network = made.metrics["models"][model]
    assert network["silent_devices"]["wrist"] < 0.5 < network["accuracy"]
    assert list(network["silent_devices"]) == ["wrist", "hip"]
    test = made.split_windows()[1]
    removal = harzoo.explain.sensor_removal(made, test, groups=test.signal.devices())
    without = {device: removal.accuracy - lost for device, lost in removal.lost.items()}
    assert without == pytest.approx(network["silent_devices"])
    by_person = [person["accuracy"] for person in network["subjects"].values()]
    assert [network["spread"][end] for end in ("lowest", "highest")] == sorted(by_person)
    assert "Only 2 people of 6 were tested" in made.metrics["certainty"]
    assert made.metrics["cross_validation"] == (
        f"harzoo evaluate YOUR_DATAFRAME.csv --rate 50 --window 32 --model {model} --epochs 20 "
        "--seed 0"
    )
    page = (made.path / "report.html").read_text(encoding="utf-8")
    assert made.metrics["certainty"] in page
    assert "Sensor dropout" in page
    with pytest.raises(harzoo.HarzooError, match="data="):
        harzoo.open_run(made.path).split_windows()
    assert set(made.split_windows()[1].subject) == {"p1", "p2"}


@pytest.mark.parametrize("patience", [0, 2])
def test_windows_on_disk_are_never_copied_and_give_the_same_run(patience, tmp_path, monkeypatch):
    data = save_npz(tmp_path / "waves.npz", many_trials())
    options = {"model": f"{TINY},patience={patience}", "epochs": 2}
    expected = harzoo.train(data, out=tmp_path / "in memory", **options)
    monkeypatch.setenv("HARZOO_MEMORY_MB", "0")
    bounded = {"fit_detector", "write_sample"}  # Each reads a sample of a bounded size.
    readers, read = set(), RowsOf.__array__

    def spy(*arguments, **options):
        callers = {frame.name for frame in extract_stack()}
        readers.update(callers & bounded or callers)
        return read(*arguments, **options)

    monkeypatch.setattr(RowsOf, "__array__", spy)
    run = harzoo.train(data, out=tmp_path / "on disk", **options)
    assert readers <= bounded
    for name in ("predictions.csv", "model.tflite"):
        assert (run.path / name).read_bytes() == (expected.path / name).read_bytes()
