from dataclasses import replace

import keras
import keras_tuner
import numpy as np
import pytest
import tensorflow as tf

import harzoo
from harzoo.applications.fitting.losses import SparseMacroF1
from harzoo.applications.fitting.optimizers import Muon
from harzoo.applications.registry import model_entry
from harzoo.evaluation.metrics import scores
from harzoo.training.spec import ModelSpec
from harzoo.tuning.hypermodel import HyperModel

TINY = "mlp:jit_compile=false,batch_size=16"


def declared(hypermodel, hp=None):
    hp = hp or keras_tuner.HyperParameters()
    hypermodel.declare_hyperparameters(hp)
    return hp


@pytest.mark.parametrize("name", harzoo.list_models())
def test_every_space_starts_at_the_defaults_and_holds_valid_values(name):
    hypermodel = HyperModel(name, (128, 6), 4)
    hp = declared(hypermodel)
    assert hypermodel.model_spec(hp) == name
    assert {"learning_rate", "rotation", *model_entry(name).search_space} <= hp.values.keys()
    for end in (0, -1):
        hp.values = {parameter.name: list(parameter.values)[end] for parameter in hp.space}
        assert hypermodel.build(hp).output_shape == (None, 4)


def test_architecture_only_is_the_papers_grid():
    hp = declared(HyperModel("self_attention_convlstm", (50, 3), 2, architecture_only=True))
    grid = model_entry("self_attention_convlstm").search_space
    assert {p.name: set(p.values) for p in hp.space} == {k: set(v) for k, v in grid.items()}


def test_fixing_overriding_and_adding_hyperparameters():
    hp = keras_tuner.HyperParameters()
    hp.Fixed("width", 12)
    hp.Float("learning_rate", 0.01, 0.1, default=0.05)
    hp.Choice("class_weights", [True, False])
    hypermodel = HyperModel("compact_har:blocks=1", (16, 3), 2)
    model = hypermodel.build(hp)
    assert model.get_layer("stem").filters == 12
    assert float(model.optimizer.learning_rate) == pytest.approx(0.05)
    assert "blocks" not in hp.values
    spec = ModelSpec.parse(hypermodel.model_spec(hp))
    assert spec.settings == {"blocks": 1, "width": 12, "learning_rate": 0.05, "class_weights": True}


def test_several_models_share_a_hyperparameter_given_by_its_plain_name(tmp_path):
    hp = keras_tuner.HyperParameters()
    hp.Fixed("learning_rate", 0.02)
    hypermodel = HyperModel(["mlp", "compact_har:blocks=1"], (16, 3), 2)
    tuner = keras_tuner.RandomSearch(hypermodel, "val_loss", hyperparameters=hp, directory=tmp_path)
    space = tuner.oracle.get_space()
    names = [parameter.name for parameter in space.space]
    assert "compact_har:blocks=1/width" in names
    assert [name for name in names if "learning_rate" in name] == ["learning_rate"]
    space.values["model"] = "compact_har:blocks=1"
    assert hypermodel.model_spec(space) == "compact_har:blocks=1,learning_rate=0.02"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (keras_tuner.RandomSearch, {"max_trials": 2}),
        (keras_tuner.GridSearch, {"max_trials": 2}),
        (keras_tuner.BayesianOptimization, {"max_trials": 2, "num_initial_points": 1}),
        (keras_tuner.Hyperband, {"max_epochs": 2, "factor": 2}),
    ],
)
def test_works_in_keras_tuners_own_tuners(kind, options, windows, tmp_path):
    hp = keras_tuner.HyperParameters()
    hp.Choice("learning_rate", [0.03, 0.05])
    hypermodel = HyperModel(TINY, (16, 3), 2, architecture_only=True)
    objective = keras_tuner.Objective("val_macro_f1", "max")
    tuner = kind(hypermodel, objective, hyperparameters=hp, seed=1, directory=tmp_path, **options)
    if kind is keras_tuner.Hyperband:
        tuner.oracle.max_trials = 3  # As far as the first trial that continues another.
    data = windows.x, windows.y
    if kind is keras_tuner.GridSearch:
        data = (tf.data.Dataset.from_tensor_slices(data).batch(16),)
    keras.utils.set_random_seed(0)
    tuner.search(*data, validation_data=windows, epochs=2, verbose=0)

    trials = tuner.oracle.trials.values()
    assert {trial.status for trial in trials} == {"COMPLETED"}
    tuner.get_best_models()[0].save(tmp_path / "best.keras")
    best = keras.saving.load_model(tmp_path / "best.keras")
    predicted = np.argmax(best(windows.x), axis=1)
    score = scores(windows.y, predicted)["macro_f1"]
    assert score == pytest.approx(max(trial.score for trial in trials), abs=1e-5)
    assert score > 0.8


@pytest.mark.slow
def test_the_recipes_optimiser_and_pipeline_are_used(windows):
    hypermodel = HyperModel("compact_har:width=4,blocks=1,jit_compile=false", (16, 3), 2)
    hp = keras_tuner.HyperParameters()
    model = hypermodel.build(hp)
    examples = tf.data.Dataset.from_tensor_slices({"signal": windows.x, "label": windows.y})
    hypermodel.fit(hp, model, examples, batch_size=7, validation_data=examples, epochs=1, verbose=0)
    assert isinstance(model.optimizer, Muon)
    assert int(model.optimizer.iterations) == -(-len(windows) // 7)


@pytest.mark.slow
def test_a_subject_aware_head_learns_and_the_checkpoint_is_the_models_own(windows, tmp_path):
    spec = "attnsense:subject_aware=true,subjects=2,units=4,conv_layers=1,jit_compile=false"
    two = replace(windows, subject=(np.arange(len(windows)) % 2).astype(str))
    hypermodel = HyperModel(spec + ",weight_decay=0", (16, 3), 2, architecture_only=True)
    tuner = keras_tuner.RandomSearch(hypermodel, "val_accuracy", 1, seed=1, directory=tmp_path)
    tuner.search(two, validation_data=two, epochs=1, verbose=0)
    (best,) = tuner.get_best_models()
    # With the true subject given, only the subject's own loss can move this bias from 0.
    assert np.abs(best.get_layer("subject_head").bias.numpy()).min() > 0
    accuracy = np.mean(np.argmax(best(two.x), 1) == two.y)
    assert accuracy == pytest.approx(tuner.oracle.get_best_trials()[0].score)


def test_a_stream_is_augmented_and_follows_the_schedule(windows):
    hypermodel = HyperModel(TINY + ",noise=3.0,schedule=cosine,learning_rate=0.01", (16, 3), 2)
    hp = keras_tuner.HyperParameters()
    model = hypermodel.build(hp)
    stream = tf.data.Dataset.from_tensor_slices((windows.x, windows.y)).repeat().batch(16)
    rates = []
    note = keras.callbacks.LambdaCallback(
        on_epoch_end=lambda *_: rates.append(float(model.optimizer.learning_rate))
    )
    hypermodel.fit(hp, model, stream, epochs=2, steps_per_epoch=8, callbacks=[note], verbose=0)
    # The scaling goes on learning from what it is fed: a variance of 1, and 9 of noise.
    assert model.get_layer("standardize").variance.numpy()[2] > 5
    assert rates[-1] < 0.001


def test_macro_f1_of_class_indices():
    metric = SparseMacroF1()
    metric.update_state(np.array([0, 0, 0, 1]), np.eye(2, dtype="float32")[[0, 0, 1, 1]])
    assert float(metric.result()) == pytest.approx((4 / 5 + 2 / 3) / 2)
