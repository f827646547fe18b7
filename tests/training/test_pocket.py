from dataclasses import replace

import numpy as np
import pytest

import harzoo
from harzoo.applications.fitting.batches import Augmenter
from harzoo.applications.fitting.orientation import choose_rotation
from harzoo.training.spec import ModelSpec
from harzoo.workflows.train import find_unlearnt_people, is_for_own_phones

UP, DOWN, FLAT = (0, 9.8, 0), (0, -9.8, 0), (0, 0, 9.8)


def recorded(*takes, subject="Ana"):
    """Synthetic takes, each `(label, gravity, size of the movement)`, named as the page does."""
    rng, time = np.random.default_rng(0), np.arange(600)[:, None] / 20
    waves = [size * np.sin(9 * time + np.arange(3)) + gravity for _, gravity, size in takes]
    each = {
        "labels": [label for label, _, _ in takes],
        "trial": [f"2026-01-01T10:0{number}:00.000+01:00" for number in range(len(takes))],
        "subject": np.resize(subject, len(takes)),
    }
    signal = np.concatenate(waves) + rng.normal(0, 0.05, (600 * len(takes), 3))
    columns = {name: np.repeat(values, 600) for name, values in each.items()}
    options = {"rate": 20, "channels": "acc", "units": "acc=m/s^2", **columns}
    return harzoo.Recordings.from_arrays(signal, **options).windows(20, step=20)


@pytest.mark.parametrize(
    ("other", "is_turned"), [((FLAT, 0), True), ((DOWN, 4), True), ((DOWN, 0), False)]
)
def test_a_phone_is_turned_over_unless_that_makes_two_classes_alike(other, is_turned):
    windows = recorded(("stand", UP, 0), ("other", *other))
    recipe = choose_rotation(ModelSpec.parse("compact_har").recipe, windows).recipe
    standing = np.flatnonzero(windows.y == windows.signal.class_names.index("stand"))
    ups = Augmenter(windows, recipe).draw(standing, np.random.default_rng(0)).mean(1)[:, 1] > 0
    assert (recipe.any_way_up > 0) == (0.2 < ups.mean() < 0.8) == is_turned


def test_only_a_few_people_s_own_phones_need_all_the_data():
    windows = recorded(("sit", FLAT, 0), ("run", UP, 8))
    many = replace(windows, subject=(np.arange(len(windows)) % 5).astype(str))
    assert is_for_own_phones(windows)
    assert not is_for_own_phones(replace(windows, trial=windows.y.astype(str)))
    assert not is_for_own_phones(many) and find_unlearnt_people(*many.train_test_split()) is None
