"""`compile()` and `fit()` beside `harzoo.fit`: `python -m benchmarks.plain_keras`."""

from collections.abc import Iterator

import keras
import numpy as np

import harzoo
from benchmarks.common import Row, cached, report, row
from benchmarks.suites import WATCH, Task
from harzoo.training.devices import use_one_thread
from harzoo.training.fit import Fitter
from harzoo.training.prediction import probabilities
from harzoo.training.spec import ModelSpec

MODELS = (
    "compact_har",
    "attnsense",
    "self_attention_convlstm",
    "danhar:width=0.125",
)
# Each dataset with its epochs, which make about 400 batches of 64.
TASKS = ((WATCH, 10), (Task("usc_had"), 2), (Task("wisdm"), 2))
METHOD = (
    "Accuracy over three folds that test every person, with one seed: ten epochs of `watch`, and "
    "two of USC-HAD and WISDM. Plain Keras gets shuffled batches of 64 from `tf.data`, with no "
    "names of people. In brackets is `harzoo.fit`, on `Windows`. DanHAR is an eighth wide."
)
FITTER = Fitter()


def _train_plainly(
    spec: ModelSpec, parts: list[harzoo.Windows], epochs: int
) -> Iterator[keras.Model]:
    """The model of each part in turn. It is compiled once and reset, as XLA takes most time."""
    model = spec.build(parts[0])
    model.compile()
    model.optimizer.build(model.trainable_variables)
    start = [
        (variable, variable.numpy()) for variable in model.variables + model.optimizer.variables
    ]
    for windows in parts:
        for variable, value in start:
            variable.assign(value)
        # TFDS stores its examples in a random order.
        stored = windows[np.random.default_rng(0).permutation(len(windows))].to_dataset()
        batches = stored.shuffle(4096, seed=0).batch(64, drop_remainder=True)
        model.fit(batches, epochs=epochs, seed=0, verbose=0)
        yield model


def _accuracy(task: Task, epochs: int, model: str, way: str) -> float:
    def measure() -> float:
        windows, split = task.load()
        spec = ModelSpec.parse(model).with_defaults(epochs=epochs)
        parts = [windows[fold.train] for fold in split.folds]
        if way == "plain":
            models = _train_plainly(spec, parts, epochs)
        else:
            models = (FITTER.fit(spec, part).model for part in parts)
        right = [
            probabilities(trained, windows.x[fold.test]).argmax(1) == windows.y[fold.test]
            for trained, fold in zip(models, split.folds, strict=True)
        ]
        return 100 * float(np.concatenate(right).mean())

    return cached(("plain_keras", task.name, model, way), measure)


def measure() -> Iterator[Row]:
    use_one_thread()
    gaps = []
    for task, epochs in TASKS:
        for model in MODELS:
            plain, whole = (_accuracy(task, epochs, model, way) for way in ("plain", "fit"))
            gaps.append(whole - plain)
            name = f"`{model.partition(':')[0]}`: `{task.name}`"
            yield row(name, round(plain, 1), f"({whole:.1f})")
    mean = round(np.mean(gaps), 1)
    yield row("Mean lead of `harzoo.fit`: all three", mean, "points", at_most=1.5)


if __name__ == "__main__":
    report("plain_keras", METHOD, list(measure()))
