"""Each model of release 0.1.0, tiny and trained on synthetic waves, with what it answered."""

import json
from dataclasses import replace
from pathlib import Path

import keras
import numpy as np
import pytest
from packaging.version import Version

import harzoo
from harzoo.applications.registry import model_entry
from harzoo.applications.weights import load_keras
from harzoo.training.few_examples import choose_start
from harzoo.training.spec import ModelSpec

FOLDER = Path(__file__).with_name("models1")
STORED = json.loads((FOLDER / "options.json").read_text())


@pytest.mark.parametrize("name", STORED["options"])
def test_both_files_give_the_answers_that_were_stored(name):
    outputs = np.load(FOLDER / "outputs.npz")
    # Keras alone does not read a file of a later Keras.
    is_older = Version(keras.__version__) < Version("3.16")
    models = [(load_keras if is_older else keras.saving.load_model)(FOLDER / f"{name}.keras")]
    for suffix in ("keras", "weights.h5"):
        options = {"weights": FOLDER / f"{name}.{suffix}", **STORED["options"][name]}
        models.append(harzoo.create_model(name, (32, 6), 3, signal=STORED["signal"], **options))
    for model in models:
        np.testing.assert_allclose(model(outputs["x"]), outputs[name], atol=1e-5)


def test_a_fit_from_weights_of_the_papers_size_takes_that_size():
    name, x = "self_attention_convlstm", np.load(FOLDER / "outputs.npz")["x"]
    spec = ModelSpec(model_entry(name), STORED["options"][name])
    signal = harzoo.SignalDescription.from_dict(STORED["signal"])
    windows = replace(harzoo.Windows.from_arrays(x, np.arange(len(x)) % 3), signal=signal)
    for suffix in ("keras", "weights.h5"):
        chosen, _ = choose_start(spec, FOLDER / f"{name}.{suffix}", windows, is_named=True)
        assert chosen.options == spec.options | {"filters": 3}
    assert spec.sized_for(spec.build(windows), windows) == spec
    assert spec.with_defaults(recipe="paper").options == chosen.options
