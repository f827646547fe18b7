"""The optimiser that a recipe asks for."""

import math
from typing import Any

import keras
from keras import ops

from harzoo.applications.recipe import Recipe

# Of the polynomial that drives singular values towards 1 (Jordan et al. 2024).
_NEWTON_SCHULZ, _ITERATIONS = (3.4445, -4.775, 2.0315), 4
# The root mean square of an update, near Adam's, so that one learning rate serves both.
_UPDATE_SIZE = 0.3


def orthogonalised(matrix: Any) -> Any:
    """The matrix with its singular vectors kept, and its singular values all near 1."""
    if matrix.shape[0] < matrix.shape[1]:
        return ops.transpose(orthogonalised(ops.transpose(matrix)))
    a, b, c = _NEWTON_SCHULZ
    matrix = matrix * ops.rsqrt(ops.sum(matrix * matrix) + 1e-14)
    for _ in range(_ITERATIONS):
        gram = ops.matmul(ops.transpose(matrix), matrix)
        matrix = a * matrix + ops.matmul(matrix, b * gram + c * ops.matmul(gram, gram))
    return matrix


class ConvolutionMuon(keras.optimizers.Adam):
    """Muon for convolution kernels, which Keras's own Muon leaves to Adam, and Adam otherwise."""

    def update_step(self, gradient: Any, variable: Any, learning_rate: Any) -> None:
        if len(variable.shape) < 3:
            super().update_step(gradient, variable, learning_rate)
            return
        momentum = self._momentums[self._get_variable_index(variable)]
        self.assign(momentum, self.beta_1 * momentum + gradient)
        matrix = ops.reshape(gradient + self.beta_1 * momentum, (-1, variable.shape[-1]))
        step = orthogonalised(matrix) * (_UPDATE_SIZE * math.sqrt(max(matrix.shape)))
        self.assign_sub(variable, learning_rate * ops.reshape(step, variable.shape))


def build_optimizer(model: keras.Model, recipe: Recipe) -> keras.Optimizer:
    kind = ConvolutionMuon if recipe.optimizer == "muon" else keras.optimizers.Adam
    # Keras's Adam decays weights as AdamW does, and can skip that work.
    optimizer = kind(
        weight_decay=recipe.weight_decay or None, global_clipnorm=recipe.clipnorm or None
    )
    optimizer.exclude_from_weight_decay([v for v in model.trainable_variables if len(v.shape) < 2])
    if any(layer.compute_dtype == "float16" for layer in model.layers):
        optimizer = keras.optimizers.LossScaleOptimizer(optimizer)
    optimizer.build(model.trainable_variables)
    return optimizer
