"""An LSTM with its gradient written out, which XLA runs in half the time on a CPU.

Automatic differentiation would keep every intermediate value of every step. This keeps the gates
and the states.
"""

from collections.abc import Callable
from typing import Any

from harzoo.lazy import tf


def _run_steps(x: Any, kernel: Any) -> tuple[Any, Callable[[Any], Any]]:
    """The states, and the function for their gradient. A name with `d_` is the gradient by it.

    Args:
        x: (time, batch, features).
        kernel: Takes the features and then the state, and gives the four gates.
    """
    (length, batch, features), units = x.shape, kernel.shape[1] // 4
    zeros = tf.zeros((tf.shape(x)[1], units))

    def new_array(width: int) -> Any:
        return tf.TensorArray(tf.float32, length, element_shape=(batch, width))

    def forward(time: Any, state: Any, cell: Any, arrays: list[Any]) -> Any:
        sums = tf.split(tf.concat([x[time], state], 1) @ kernel, 4, 1)
        admit, keep, show = (tf.sigmoid(sums[gate]) for gate in (0, 1, 3))
        candidate = tf.tanh(sums[2])
        new_cell = keep * cell + admit * candidate
        state = show * tf.tanh(new_cell)
        values = zip(arrays, (state, cell, admit, keep, candidate, show), strict=True)
        return time + 1, state, new_cell, [array.write(time, value) for array, value in values]

    start = 0, zeros, zeros, [new_array(units) for _ in range(6)]
    arrays = tf.while_loop(lambda time, *_: time < length, forward, start)[-1]
    states, *kept = (array.stack() for array in arrays)

    def gradient(d_states: Any) -> Any:
        transposed = tf.transpose(kernel)

        def through_gates(time: Any, d_state: Any, d_cell: Any) -> Any:
            cell, admit, keep, candidate, show = (array[time] for array in kept)
            squashed = tf.tanh(keep * cell + admit * candidate)
            d_state += d_states[time]
            d_cell += d_state * show * (1 - squashed * squashed)
            d_gates = (
                d_cell * candidate * admit * (1 - admit),
                d_cell * cell * keep * (1 - keep),
                d_cell * admit * (1 - candidate * candidate),
                d_state * squashed * show * (1 - show),
            )
            return d_gates, d_cell * keep

        # The gates are joined a step after they are computed. XLA would otherwise fuse the two,
        # and not vectorise them.
        def backward(time: Any, d_gates: Any, d_cell: Any, d_kernel: Any, d_x: Any) -> Any:
            d_sums, earlier = tf.concat(d_gates, 1), tf.maximum(time - 1, 0)
            inputs = tf.concat([x[time], states[earlier] * tf.cast(time > 0, tf.float32)], 1)
            d_inputs = d_sums @ transposed
            return (
                time - 1,
                *through_gates(earlier, d_inputs[:, features:], d_cell),
                d_kernel + tf.transpose(inputs) @ d_sums,
                d_x.write(time, d_inputs[:, :features]),
            )

        last = length - 1
        end = last, *through_gates(last, zeros, zeros), tf.zeros_like(kernel), new_array(features)
        *_, d_kernel, d_x = tf.while_loop(lambda time, *_: time >= 0, backward, end)
        return d_x.stack(), d_kernel

    return states, gradient


def run_lstm(layer: Any, x: Any) -> Any:
    """What a Keras LSTM with its default options gives for `x`."""
    cell = layer.cell
    # The bias is the weight of one more feature, which is always 1.
    kernel = tf.concat([cell.kernel, cell.bias[None], cell.recurrent_kernel], 0)
    x = tf.concat([x, tf.ones_like(x[:, :, :1])], 2)
    states = tf.custom_gradient(_run_steps)(tf.transpose(x, (1, 0, 2)), kernel)
    return tf.transpose(states, (1, 0, 2)) if layer.return_sequences else states[-1]
