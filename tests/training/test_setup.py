"""`harzoo.fit`, `TrainingPlan` and `HARModel.fit` set training up alike."""

from dataclasses import replace

import keras
import numpy as np
import pytest

import harzoo
from harzoo.applications import MLP, CompactHAR, Recipe
from harzoo.applications.registry import model_entry
from harzoo.errors import ModelError, OptionError
from harzoo.layers.standardize import signal_of
from tests.synthetic import waves

WINDOWS = waves(2, 1)
SIGNAL = WINDOWS.signal


def by_keras(model, windows):
    model = harzoo.applications.HARModel(model.inputs[0], model.outputs[0])
    model.compile("adam", "sparse_categorical_crossentropy")
    model.fit(windows, verbose=0)


@pytest.fixture(params=["fit", "plan", "keras"])
def set_up(request):
    return {
        "fit": lambda model, windows: harzoo.fit(model, windows, Recipe(epochs=1)),
        "plan": harzoo.TrainingPlan,
        "keras": by_keras,
    }[request.param]


def test_a_frozen_base_keeps_its_features(set_up):
    base = MLP((32, 6), 3, include_top=False)
    base.get_layer("standardize").adapt(WINDOWS.x * 3 + 1)
    base.trainable, before = False, np.array(base(WINDOWS.x))
    head = keras.layers.Dense(3, activation="softmax")
    set_up(keras.Sequential([keras.Input((32, 6)), base, head]), WINDOWS)
    np.testing.assert_array_equal(base(WINDOWS.x), before)


@pytest.mark.parametrize(
    "other",
    [
        {"class_names": SIGNAL.class_names[::-1]},
        {"channels": SIGNAL.channels[3:] + SIGNAL.channels[:3]},
        {"channels": [replace(c, unit="m/s^2") if c.unit == "g" else c for c in SIGNAL.channels]},
    ],
)
def test_a_model_for_other_classes_or_channels_is_refused(set_up, other):
    with pytest.raises(ModelError, match=r"signal=windows\.signal"):
        set_up(MLP((32, 6), 3, signal=replace(SIGNAL, **other)), WINDOWS)


def test_a_bare_model_takes_the_rate_step_and_classes_but_not_the_units(set_up):
    set_up(model := MLP((32, 6), 3), WINDOWS)
    assert signal_of(model) == replace(SIGNAL, channels=SIGNAL.bare(32, 6).channels)


def test_a_described_model_keeps_its_names_on_bare_arrays(set_up):
    bare = harzoo.Windows.from_arrays(WINDOWS.x, WINDOWS.y)
    set_up(model := MLP((32, 6), 3, signal=SIGNAL), bare)
    assert signal_of(model) == SIGNAL


def test_a_renamed_model_keeps_its_recipe_through_saving(tmp_path):
    CompactHAR((32, 6), 3, name="mine", width=4, blocks=1).save(tmp_path / "m.keras")
    recipe = harzoo.TrainingPlan(keras.saving.load_model(tmp_path / "m.keras"), WINDOWS).recipe
    usual = model_entry("compact_har").recipe
    assert replace(recipe, auto_rotation=True, any_way_up=0) == usual


@pytest.mark.parametrize("setting", ["time_warp=1e9", "batch_size=1000000000", "noise=1e30"])
def test_absurd_settings_are_refused_at_once(setting):
    with pytest.raises(OptionError, match="must be at most"):
        harzoo.train(WINDOWS, model=f"compact_har:{setting}")
