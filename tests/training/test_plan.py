from dataclasses import replace

import keras
import numpy as np
import pytest
import tensorflow as tf

import harzoo
from harzoo.applications import MLP, Recipe
from harzoo.training.plan import TrainingPlan, read_examples
from tests.synthetic import waves

WINDOWS = waves()


def mlp():
    keras.utils.set_random_seed(0)
    return MLP(WINDOWS.signal.shape, 3, signal=WINDOWS.signal, units=8)


@pytest.mark.slow
def test_keras_fit_on_the_pieces_gives_the_weights_of_harzoo_fit(tmp_path):
    augmentation = {"rotation": 10, "time_warp": 0.1, "shift": True, "class_weights": True}
    recipe = Recipe(epochs=3, optimizer="muon", label_smoothing=0.1, **augmentation)
    ours, theirs = mlp(), mlp()
    harzoo.fit(ours, WINDOWS, recipe, seed=4)
    plan = TrainingPlan(theirs, WINDOWS, recipe, seed=4)
    theirs.compile(plan.optimizer, plan.loss)
    theirs.fit(plan.dataset, epochs=plan.epochs, shuffle=False, verbose=0)
    for expected, found in zip(ours.get_weights(), theirs.get_weights(), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-5)
    theirs.save(tmp_path / "compiled.keras")
    assert keras.saving.load_model(tmp_path / "compiled.keras").optimizer.iterations == 12


def test_the_recipe_is_the_registrys_unless_one_is_named():
    assert TrainingPlan(mlp(), WINDOWS).recipe.min_steps == 3000
    paper = TrainingPlan(mlp(), WINDOWS, "attnsense:recipe=paper")
    assert [(c.monitor, c.patience) for c in paper.callbacks] == [("val_macro_f1", 10)]


def test_every_form_of_examples_gives_the_same_windows():
    pairs = tf.data.Dataset.from_tensor_slices((WINDOWS.x, WINDOWS.y))
    named = {"signal": WINDOWS.x, "label": WINDOWS.y, "subject": WINDOWS.subject}
    for data in ((WINDOWS.x, WINDOWS.y), pairs, pairs.batch(5), pairs.from_tensor_slices(named)):
        found = read_examples(data, mlp())
        np.testing.assert_array_equal(found.x, WINDOWS.x)
        np.testing.assert_array_equal(found.y, WINDOWS.y)
    np.testing.assert_array_equal(found.subject, WINDOWS.subject)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (lambda: tf.data.Dataset.from_tensors((WINDOWS.x, WINDOWS.y)).repeat(), "finite dataset"),
        (lambda: (WINDOWS.x[:, :8], WINDOWS.y), r"windows of \(32, 6\)"),
        (lambda: (WINDOWS.x, np.eye(4)[WINDOWS.y]), "a class index"),
        (lambda: replace(WINDOWS, y=WINDOWS.y + 1), "from 0 to 2. Received: 3"),
    ],
)
def test_other_data_is_refused(data, message):
    with pytest.raises(harzoo.HarzooError, match=message):
        TrainingPlan(mlp(), data())


def test_another_backend_gets_one_clear_error(monkeypatch):
    model = mlp()
    monkeypatch.setattr(keras.config, "backend", lambda: "jax")
    for call in (
        lambda: TrainingPlan(model, WINDOWS),
        lambda: harzoo.fit(model, WINDOWS, Recipe()),
    ):
        with pytest.raises(harzoo.HarzooError, match="KERAS_BACKEND=tensorflow"):
            call()
