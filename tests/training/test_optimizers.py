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


def first_change(recipe, gradient_size=1.0, first_layer=None):
    """Of the first layer's weights, and a dense kernel and bias, that all start at 1."""
    first_layer = first_layer or keras.layers.Conv1D(4, 3)
    model = keras.Sequential([keras.Input((8, 4)), first_layer, keras.layers.Dense(2)])
    model.set_weights([np.ones(weight.shape) for weight in model.weights])
    rng = np.random.default_rng(0)
    gradients = [np.float32(gradient_size * rng.normal(size=w.shape)) for w in model.weights]
    optimizer = build_optimizer(model, recipe)
    optimizer.learning_rate.assign(0.1)
    optimizer.apply([keras.ops.array(g) for g in gradients], model.trainable_variables)
    return [weight - 1 for weight in model.get_weights()], gradients


@pytest.mark.parametrize(
    ("make_layer", "kernels"),
    [
        (lambda: keras.layers.Conv1D(4, 3), 1),
        (lambda: keras.layers.GRU(4), 2),
        (lambda: keras.layers.LSTM(4), 2),
    ],
    ids=["convolution", "GRU", "LSTM"],
)
def test_muon_takes_the_kernels_downhill_and_leaves_the_rest_to_adam(make_layer, kernels):
    changes, gradients = first_change(Recipe(optimizer="muon"), first_layer=make_layer())
    by_adam, _ = first_change(Recipe(), first_layer=make_layer())
    for change, gradient in zip(changes[:kernels], gradients, strict=False):
        matrix = gradient.reshape(-1, gradient.shape[-1])
        expected = -0.1 * 0.3 * np.sqrt(max(matrix.shape)) * np.array(orthogonalise(matrix))
        np.testing.assert_allclose(change.reshape(matrix.shape), expected, atol=1e-5)
    for change, expected in zip(changes[kernels:], by_adam[kernels:], strict=True):
        np.testing.assert_array_equal(change, expected)


def test_adams_decay_goes_through_the_gradient_so_its_size_is_the_rate():
    changes, _ = first_change(Recipe(optimizer="adam", weight_decay=0.5), gradient_size=0)
    assert [change.mean() for change in changes] == pytest.approx([-0.1] * 4, abs=1e-4)


@pytest.mark.parametrize("optimizer", ["adamw", "muon"])
def test_kernels_decay_without_a_gradient_and_biases_do_not(optimizer):
    changes, _ = first_change(Recipe(optimizer=optimizer, weight_decay=0.5), gradient_size=0)
    assert [change.mean() for change in changes] == pytest.approx([-0.05, 0, -0.05, 0], abs=1e-6)
