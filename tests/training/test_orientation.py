from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import harzoo
from harzoo.applications import Recipe
from harzoo.applications.fitting.orientation import choose_rotation
from harzoo.data.signal import ACCELEROMETER, xyz
from harzoo.training.spec import ModelSpec
from tests.synthetic import waves

AUTO = Recipe(rotation=10, auto_rotation=True)


def turned(windows, groups):
    """Each group of windows has the device another way up."""
    number = np.unique(groups, return_inverse=True)[1]
    turns = Rotation.random(number.max() + 1, random_state=0).as_matrix()[number]
    x = windows.x.reshape(len(windows), -1, 3) @ turns
    return replace(windows, x=x.reshape(windows.x.shape).astype(np.float32))


def test_wide_turns_where_people_hold_the_device_their_own_way():
    windows = waves(6, 3)
    choice = choose_rotation(AUTO, turned(windows, windows.subject))
    assert (choice.recipe.any_way_up, choice.recipe.auto_rotation) == (0.2, False)
    assert "any way up in 20%" in choice.reason


def test_no_wide_turns_where_the_classes_are_tilts():
    windows = waves(6, 9, classes=1)
    y = np.unique(windows.trial, return_inverse=True)[1] % 3
    choice = choose_rotation(AUTO, turned(replace(windows, y=y), y))
    assert (choice.recipe.rotation, choice.recipe.any_way_up) == (10, 0)
    assert "orientation tells the activities apart" in choice.reason


def test_several_devices_are_turned_further():
    windows = waves()
    channels = xyz("hand", ACCELEROMETER, "g", "hand") + xyz("foot", ACCELEROMETER, "g", "foot")
    windows = replace(windows, signal=replace(windows.signal, channels=channels))
    recipe = choose_rotation(AUTO, windows).recipe
    assert (recipe.rotation, recipe.any_way_up) == (20, 0.1)


def test_a_rotation_that_is_given_is_kept():
    windows = waves(6, 3)
    assert ModelSpec.parse("compact_har").recipe.auto_rotation
    given = ModelSpec.parse("compact_har:rotation=10").recipe
    choice = choose_rotation(given, turned(windows, windows.subject))
    assert (choice.recipe, choice.reason) == (given, "")


@pytest.mark.slow
def test_the_demos_arm_exercises_are_not_turned():
    train, _ = harzoo.load_data("watch").windows.train_test_split()
    assert not choose_rotation(ModelSpec.parse("compact_har").recipe, train).recipe.any_way_up
