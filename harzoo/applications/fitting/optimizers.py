"""The optimiser that a recipe asks for."""

import math
from typing import Any

import keras
from keras import ops

from harzoo.applications.recipe import Recipe
from harzoo.lazy import tf

# Of the polynomial that drives singular values towards 1 (Jordan et al. 2024).
_NEWTON_SCHULZ, _ITERATIONS = (3.4445, -4.775, 2.0315), 4
# The root mean square of an update, near Adam's, so that one learning rate serves both.
_UPDATE_SIZE = 0.3


def orthogonalise(matrix: Any) -> Any:
    """The matrix with its singular vectors kept, and its singular values all near 1."""
    if matrix.shape[0] < matrix.shape[1]:
        return ops.transpose(orthogonalise(ops.transpose(matrix)))
    a, b, c = _NEWTON_SCHULZ
    matrix = matrix * ops.rsqrt(ops.sum(matrix * matrix) + 1e-14)
    for _ in range(_ITERATIONS):
        gram = ops.matmul(ops.transpose(matrix), matrix)
        matrix = a * matrix + ops.matmul(matrix, b * gram + c * ops.matmul(gram, gram))
    return matrix


@keras.saving.register_keras_serializable(package="harzoo")
class ScheduledAdam(keras.optimizers.Adam):
    """The base of the recipes' optimisers, whose rate `HARModel.fit` lays a schedule over.

    Args:
        peak_rate: Set while a schedule runs, so that a checkpoint knows where it started.
    """

    def __init__(self, *args: Any, peak_rate: float | None = None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.peak_rate = peak_rate

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "peak_rate": self.peak_rate}


def _suits_muon(variable: keras.Variable) -> bool:
    """Whether it is the kernel of a convolution or of a recurrent layer.

    A recurrent kernel has a dense one's shape, so only its path, as in `gru_cell/kernel`, shows it.
    """
    return "kernel" in variable.name and (variable.ndim > 2 or "_cell/" in variable.path)


@keras.saving.register_keras_serializable(package="harzoo")
class Muon(ScheduledAdam):
    """Muon for convolutional and recurrent kernels, and Adam otherwise.

    Keras's own Muon leaves convolutions to Adam.
    """

    def build(self, variables: list[keras.Variable]) -> None:
        if not self.built:
            super().build(variables)
            self.muon_momentums = [
                self.add_variable_from_reference(v, "muon") if _suits_muon(v) else None
                for v in variables
            ]

    def update_step(self, gradient: Any, variable: Any, learning_rate: Any) -> None:
        momentum = self.muon_momentums[self._get_variable_index(variable)]
        if momentum is None:
            super().update_step(gradient, variable, learning_rate)
            return
        self.assign(momentum, self.beta_1 * momentum + gradient)
        matrix = ops.reshape(gradient + self.beta_1 * momentum, (-1, variable.shape[-1]))
        step = orthogonalise(matrix) * (_UPDATE_SIZE * math.sqrt(max(matrix.shape)))
        self.assign_sub(variable, learning_rate * ops.reshape(step, variable.shape))


@keras.saving.register_keras_serializable(package="harzoo")
class PenalisedAdam(ScheduledAdam):
    """Adam as PyTorch has it, where weight decay is a term of the gradient."""

    def __init__(self, *args: Any, penalty: float = 0.0, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.penalty = penalty

    def update_step(self, gradient: Any, variable: Any, learning_rate: Any) -> None:
        super().update_step(gradient + self.penalty * variable, variable, learning_rate)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "penalty": self.penalty}


@keras.saving.register_keras_serializable(package="harzoo")
class SharedLossScale(keras.optimizers.LossScaleOptimizer):
    """Skips a step that overflows on any device. Keras's own asks the first device only."""

    def apply(self, grads: list[Any], trainable_variables: Any = None) -> None:
        replica = tf.distribute.get_replica_context()
        if replica.num_replicas_in_sync > 1:
            overflows = replica.all_reduce("SUM", tf.cast(~self.check_finite(grads), tf.float32))
            poison = tf.where(overflows > 0, math.nan, 0.0)
            grads = [None if gradient is None else gradient + poison for gradient in grads]
        super().apply(grads, trainable_variables)


def build_optimizer(model: keras.Model, recipe: Recipe, rate: Any = None) -> keras.Optimizer:
    """`rate` is a number or a schedule; by default the recipe's peak."""
    common = {
        "learning_rate": rate or float(recipe.learning_rate),
        "global_clipnorm": recipe.clipnorm or None,
    }
    # Keras's Adam decays weights as AdamW does, and can skip that work.
    decay = recipe.weight_decay or None
    if recipe.optimizer == "adam":
        optimizer = PenalisedAdam(penalty=recipe.weight_decay, **common)
    elif recipe.optimizer == "adamw":
        optimizer = ScheduledAdam(weight_decay=decay, **common)
    else:
        optimizer = Muon(weight_decay=decay, **common)
    optimizer.exclude_from_weight_decay([v for v in model.trainable_variables if v.ndim < 2])
    is_mixed = any(layer.compute_dtype == "float16" for layer in model._flatten_layers())
    if is_mixed and keras.config.backend() == "tensorflow":
        return SharedLossScale(optimizer)
    return optimizer
