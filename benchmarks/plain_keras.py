"""`compile()` and `fit()` beside `harzoo.fit`: `python -m benchmarks.plain_keras`."""

from collections.abc import Iterator
from dataclasses import replace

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
    "attnsense:output_filters=1",
    "self_attention_convlstm:filters=3",
    "danhar:width=0.125",
)
# Each dataset with its epochs, which make about 400 batches of 64.
TASKS = ((WATCH, 10), (Task("usc_had"), 2), (Task("wisdm"), 2))
# What is taken from CompactHAR's plain training, as arguments of `compile` and recipe fields.
WITHOUT = {
    "augmentation": ("auto", {"augment": False}),
    "the recipe's optimiser and schedule": ("adam", {}),
    "mirrors": ("auto", {"mirror": False}),
    "shifts": ("auto", {"shift": False}),
}
METHOD = (
    "Accuracy over three folds that test every person, with one seed: ten epochs of `watch`, and "
    "two of USC-HAD and WISDM. Plain Keras gets shuffled batches of 64 from `tf.data`, with no "
    "names of people. In brackets is `harzoo.fit`, on `Windows`. The papers' models have their "
    "published sizes, but DanHAR an eighth of its width."
)
FITTER = Fitter()


def _train_plainly(
    spec: ModelSpec, parts: list[harzoo.Windows], epochs: int, without: str
) -> Iterator[keras.Model]:
    """The model of each part in turn. It is compiled once and reset, as XLA takes most time."""
    optimizer, changes = WITHOUT.get(without, ("auto", {}))
    fields = {name: value for name, value in changes.items() if name != "augment"}
    model = spec.build(parts[0])
    model.compile(optimizer, recipe=replace(model.recipe, **fields))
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
        model.fit(batches, epochs=epochs, augment=changes.get("augment", True), seed=0, verbose=0)
        yield model


def _accuracy(task: Task, epochs: int, model: str, way: str, without: str = "") -> float:
    def measure() -> float:
        windows, split = task.load()
        spec = ModelSpec.parse(model).with_defaults(epochs=epochs)
        parts = [windows[fold.train] for fold in split.folds]
        if way == "plain":
            models = _train_plainly(spec, parts, epochs, without)
        else:
            models = (FITTER.fit(spec, part).model for part in parts)
        right = [
            probabilities(trained, windows.x[fold.test]).argmax(1) == windows.y[fold.test]
            for trained, fold in zip(models, split.folds, strict=True)
        ]
        return 100 * float(np.concatenate(right).mean())

    return cached(("plain_keras", task.name, model, way, without), measure)


def measure() -> Iterator[Row]:
    use_one_thread()
    gaps = []
    for task, epochs in TASKS:
        for model in MODELS:
            plain, whole = (_accuracy(task, epochs, model, way) for way in ("plain", "fit"))
            gaps.append(whole - plain)
            name = f"`{model.partition(':')[0]}` on `{task.name}`"
            yield row(name, round(plain, 1), f"({whole:.1f})")
    yield row("Mean lead of `harzoo.fit`", round(np.mean(gaps), 1), "points", at_most=1.5)
    for part in WITHOUT:
        score = _accuracy(*TASKS[0], MODELS[0], "plain", part)
        yield row(f"`{MODELS[0]}` on `watch`, without {part}", round(score, 1), "%")


if __name__ == "__main__":
    report("plain_keras", METHOD, list(measure()))
