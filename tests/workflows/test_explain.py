import pandas as pd
import pytest

import harzoo
from tests.synthetic import TINY, save_npz, waves

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("explain")
    data = save_npz(folder / "waves.npz", waves())
    return harzoo.train(data, model=TINY, epochs=3, out=folder / "run")


def test_explains_the_runs_test_windows(run, cli):
    result = cli("explain", run.path, "--samples", 6)
    folder = run.path / "explanation"
    assert result.returncode == 0
    (scores,) = (scores for name, scores in run.metrics["models"].items() if name != "forest")
    assert f"accuracy is {scores['accuracy']:.1%}." in result.stdout
    assert "not proof" in (folder / "report.html").read_text(encoding="utf-8")
    assert pd.read_csv(folder / "sensors.csv").gradient_share.sum() == pytest.approx(1, abs=1e-3)
    spans = pd.read_csv(folder / "spans.csv")
    predictions = pd.read_csv(run.path / "predictions.csv").drop_duplicates("window")
    assert len(spans) == 6
    assert predictions.set_index("window").trial[spans.window].tolist() == spans.trial.tolist()

    again = cli("explain", run.path)
    assert again.returncode == 1
    assert "--overwrite" in again.stderr


def test_explains_other_data_and_replaces_an_explanation(run, tmp_path):
    windows = waves(subjects=1, trials=1, seed=1)
    out = tmp_path / "out"
    out.mkdir()
    (out / "sensors.csv").write_text("old")
    explained = harzoo.explain_run(
        run.path, save_npz(tmp_path / "new.npz", windows), out=out, overwrite=True, samples=1
    )
    assert f"All {len(windows)} windows" in (out / "report.html").read_text(encoding="utf-8")
    assert set(pd.read_csv(out / "sensors.csv").sensor) == set(explained.explanation.removal.lost)


def test_never_replaces_anything_else(run):
    with pytest.raises(harzoo.HarzooError, match="not an explanation"):
        harzoo.explain_run(run.path, out=run.path, overwrite=True)
    assert run.keras_path.is_file()


@pytest.mark.parametrize(
    "options, message", [({"samples": 0}, "at least 1"), ({"rate": 50}, "Give DATA")]
)
def test_bad_options_leave_nothing_behind(run, tmp_path, options, message):
    with pytest.raises(harzoo.HarzooError, match=message):
        harzoo.explain_run(run.path, out=tmp_path / "out", **options)
    assert list(tmp_path.iterdir()) == []
