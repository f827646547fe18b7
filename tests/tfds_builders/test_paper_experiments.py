import pytest

import harzoo
from benchmarks.papers import EXPERIMENTS, run
from harzoo.evaluation.baselines import BASELINES
from harzoo.training.spec import ModelSpec


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPERIMENTS)
def test_a_papers_models_suit_its_data(name, archive_of):
    data, _, models = EXPERIMENTS[name]
    specs = [ModelSpec.parse(model) for model in models if model not in BASELINES]
    assert all(spec.recipe.epochs >= 100 for spec in specs)
    windows = harzoo.load_data(data, archive=archive_of(data.partition("/")[0])).windows
    assert specs[0].build(windows).output_shape == (None, len(windows.signal.class_names))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["danhar-wisdm", "self-attention-mhealth"])
def test_a_papers_experiment_runs_on_a_generated_archive(name, archive_of, tmp_path):
    data, protocol, _ = EXPERIMENTS[name]
    archive = archive_of(data.partition("/")[0])
    made = run(name, quick=True, archive=archive, out=tmp_path / "run", jobs=1)
    assert made.metrics["protocol"] == protocol
    assert [model["windows"] > 0 for model in made.metrics["models"].values()] == [True, True]
