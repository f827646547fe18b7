"""Where DanHAR finds a weakly labelled activity: `python -m benchmarks.localisation`."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import harzoo
from benchmarks.common import Row, cached, report, row
from benchmarks.suites import SEEDS, archive_of
from harzoo import explain
from harzoo.training.fit import Fitter
from harzoo.training.spec import ModelSpec

MODEL = "danhar:width=0.125,attention=temporal,pooling=time,epochs=1,min_steps=1200,max_steps=1200"
DATA = ("usc_had/weak_labels_synthetic", "motionsense/weak_labels_synthetic")
TARGETS = {"class activation": 0.6}
METHOD = (
    f"`{MODEL}`, on synthetic windows of 41 s with 4 to 8 s of an activity amid walking. "
    "Intersection over union with the true span on the test people, as the mean of the seeds in "
    "brackets. The distance from the window's median needs no model. Integrated gradients are "
    "scored on every 32nd window."
)


def run_trial(name: str, seed: int) -> dict[str, float]:
    windows = harzoo.load_data(name, **archive_of(name)).windows
    train, test = windows[windows.split != "test"], windows[windows.split == "test"]

    def overlap(relevance: np.ndarray, every: int = 1) -> float:
        spans = explain.localise(relevance)
        return explain.span_overlap(spans, test.span[::every], test.signal.window).found

    spec, scaled = ModelSpec.parse(MODEL), test.x / train.x.std((0, 1))
    untrained = spec.build(train, seed)
    untrained.get_layer("standardize").adapt(train.x)
    model = Fitter.shared().fit(spec, train, seed=seed).model
    attention = explain.attention_weights(model, test.x)
    gradients = explain.integrated_gradients(model, test.x[::32], max_steps=32)
    return {
        "accuracy": float(np.mean(attention.outputs.argmax(1) == test.y)),
        "class activation": overlap(explain.class_activation(model, test.x)),
        "integrated gradients": overlap(gradients.over_time(), 32),
        "attention": overlap(attention.over_time()),
        "attention, untrained": overlap(explain.attention_weights(untrained, test.x).over_time()),
        "distance": overlap(np.abs(scaled - np.median(scaled, 1, keepdims=True)).sum(2)),
    }


def measure() -> Iterator[Row]:
    for name in DATA:
        trials = [
            cached(("localisation", MODEL, name, seed), partial(run_trial, name, seed))
            for seed in SEEDS
        ]
        for key in trials[0]:
            values = [each[key] for each in trials]
            seeds = f"({', '.join(f'{value:.2f}' for value in values)})" * (len(set(values)) > 1)
            title = f"`{name.partition('/')[0]}`: {key}"
            yield row(title, round(np.mean(values), 2), seeds, at_least=TARGETS.get(key))


if __name__ == "__main__":
    report("localisation", METHOD, list(measure()))
