"""Searches of format 1 that were stopped after two trials, and a folder of Keras Tuner's own."""

import json
from dataclasses import replace
from pathlib import Path

import keras_tuner
import numpy as np
import pandas as pd
import pytest

import harzoo
from harzoo.training.spec import ModelSpec
from harzoo.tuning.space import SearchSpace, settings_of

WAVES = Path(__file__).with_name("format1") / "waves.npz"
MODELS = {
    "bayesian": "compact_har:epochs=2,width=4,blocks=1,jit_compile=false",
    "hyperband": "self_attention_convlstm:epochs=3,units=4,jit_compile=false",
}


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", MODELS)
@pytest.mark.usefixtures("short_searches")
def test_a_stopped_search_goes_on_from_its_trials(enter, algorithm):
    enter("searches1")
    before = json.loads(Path(f".{algorithm}.search/search.json").read_text())["trials"]
    harzoo.tune(WAVES, models=MODELS[algorithm], trials=3, algorithm=algorithm, out=algorithm)
    after = pd.read_csv(f"{algorithm}/trials.csv").sort_values("number")
    assert len(after) == 3
    assert len(before) == 2
    assert all(str(seconds) in json.dumps(before) for seconds in after["seconds"][:2])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Skipping variable loading for optimizer")
def test_keras_tuner_finds_its_best_model_and_goes_on(enter):
    enter("searches1")
    windows = harzoo.load_data(WAVES).windows
    models = harzoo.HyperModel("compact_har:width=4,blocks=1,jit_compile=false", (32, 6), 3)
    tuner = keras_tuner.RandomSearch(
        models, "val_accuracy", max_trials=3, seed=1, directory=".", project_name="keras_tuner"
    )
    (best,) = tuner.get_best_models()
    np.testing.assert_allclose(best(windows.x[:4]), np.load("keras_tuner_best.npy"), atol=1e-5)
    tuner.search(windows.x, windows.y, validation_data=windows, epochs=1, verbose=0)
    assert len(tuner.oracle.trials) == 3


def test_a_search_keeps_the_defaults_and_choices_that_it_began_with(enter):
    enter("searches1")
    stored = json.loads(Path(".bayesian.search/search.json").read_text())["search"]["search space"]
    ((key, then),) = stored.items()
    spec = ModelSpec.parse(key)
    recipe = replace(spec.entry.recipe, weight_decay=0.01, rotation=45.0, noise=0.2)
    changed = replace(spec, entry=replace(spec.entry, recipe=recipe, search_space={"width": (9,)}))
    del then["defaults"]["noise"]  # As if it had come later.

    space = SearchSpace([changed]).as_stored(stored)

    assert space.axes[key] == then["choices"]
    first = space.spec(next(space.grid()))
    assert (then["defaults"] | {"noise": 0}).items() <= settings_of(first).items()
    assert "weight_decay=0.3" in str(first)
    assert SearchSpace([changed], architecture_only=True).as_stored(stored) is None
