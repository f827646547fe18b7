import keras
import numpy as np
import pytest

from harzoo.applications import Recipe
from harzoo.applications.fitting.optimizers import build_optimizer, orthogonalise


@pytest.mark.parametrize("shape", [(24, 6), (6, 24)])
def test_orthogonalising_keeps_the_directions_and_levels_their_sizes(shape):
    left, _, right = np.linalg.svd(np.random.default_rng(0).normal(size=shape), False)
    matrix = (left * [500, 300, 100, 50, 20, 10]) @ right
    sizes = left.T @ np.array(orthogonalise(matrix.astype(np.float32))) @ right.T
    np.testing.assert_allclose(sizes, np.diag(np.diag(sizes)), atol=1e-3)
    assert np.all((np.diag(sizes) > 0.6) & (np.diag(sizes) < 1.25))


def test_no_gradient_gives_no_update():
    np.testing.assert_array_equal(orthogonalise(np.zeros((4, 3), np.float32)), 0)


def first_change(recipe, gradient_size=1.0):
    """Of a convolution's kernel and bias, and a dense kernel and bias, that all start at 1."""
    model = keras.Sequential(
        [keras.Input((8, 4)), keras.layers.Conv1D(4, 3), keras.layers.Dense(2)]
    )
    model.set_weights([np.ones(weight.shape) for weight in model.weights])
    rng = np.random.default_rng(0)
    gradients = [np.float32(gradient_size * rng.normal(size=w.shape)) for w in model.weights]
    optimizer = build_optimizer(model, recipe)
    optimizer.learning_rate.assign(0.1)
    optimizer.apply([keras.ops.array(g) for g in gradients], model.trainable_variables)
    return [weight - 1 for weight in model.get_weights()], gradients


def test_muon_changes_convolution_kernels_only_and_goes_downhill():
    (kernel, *others), (gradient, *_) = first_change(Recipe(optimizer="muon", clipnorm=0))
    (_, *by_adam), _ = first_change(Recipe(clipnorm=0))
    for ours, expected in zip(others, by_adam, strict=True):
        np.testing.assert_array_equal(ours, expected)
    expected = -0.1 * 0.3 * np.sqrt(12) * np.array(orthogonalise(gradient.reshape(12, 4)))
    np.testing.assert_allclose(kernel.reshape(12, 4), expected, atol=1e-5)


def test_adams_decay_goes_through_the_gradient_so_its_size_is_the_rate():
    changes, _ = first_change(Recipe(optimizer="adam", weight_decay=0.5), gradient_size=0)
    assert [change.mean() for change in changes] == pytest.approx([-0.1] * 4, abs=1e-4)


@pytest.mark.parametrize("optimizer", ["adamw", "muon"])
def test_kernels_decay_without_a_gradient_and_biases_do_not(optimizer):
    changes, _ = first_change(Recipe(optimizer=optimizer, weight_decay=0.5), gradient_size=0)
    assert [change.mean() for change in changes] == pytest.approx([-0.05, 0, -0.05, 0], abs=1e-6)
