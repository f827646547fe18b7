"""Where DanHAR finds a weakly labelled activity: `python -m benchmarks.localisation`."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from benchmarks.common import Row, report, row
from benchmarks.suites import SEEDS, Task, archived
from harzoo import explain
from harzoo.training.fit import Fitter
from harzoo.training.spec import ModelSpec

MODEL = "danhar:width=0.125,epochs=1,min_steps=300,batch_size=32"
METHOD = (
    f"`{MODEL}` on `hapt/weak_labels`: windows of 10 s, each labelled by the one transition in it. "
    "Intersection over union with the true span on the test people, as the mean of three seeds. "
    "Brackets hold each seed's. Chance is a span of the same length placed at random."
)


def measure() -> Iterator[Row]:
    options = archived("hapt", "holdout").options
    windows, split = Task("hapt", "hapt/weak_labels", "holdout", options=options).load()
    train, test = windows.take(split.folds[0].train), windows.take(split.folds[0].test)
    fitter, accuracies, overlaps = Fitter(), [], defaultdict(list)
    for seed in SEEDS:
        model = fitter.fit(ModelSpec.parse(MODEL), train, seed=seed).model
        attention = explain.attention_weights(model, test.x)
        accuracies.append(100 * np.mean(attention.outputs.argmax(1) == test.y))
        gradients = explain.integrated_gradients(model, test.x)
        for name, source in (
            ("Temporal attention", attention),
            ("Integrated gradients", gradients),
        ):
            spans = explain.localise(source.over_time())
            overlaps[name].append(explain.span_overlap(spans, test.span, windows.signal.window))
    yield row("Accuracy", np.mean(accuracies), "%")
    for name, by_seed in overlaps.items():
        found = [overlap.found for overlap in by_seed]
        yield row(name, np.mean(found), f"({', '.join(f'{each:.2f}' for each in found)})")
        yield row(f"{name}, chance", np.mean([overlap.chance for overlap in by_seed]), "")
    yield row("The whole window", by_seed[0].whole_window, "")


if __name__ == "__main__":
    report("localisation", METHOD, list(measure()))
