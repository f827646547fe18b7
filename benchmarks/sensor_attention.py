"""What sensor attention adds on five devices: `python -m benchmarks.sensor_attention`."""

from collections.abc import Iterator

import numpy as np

import harzoo
from benchmarks.common import Row, gain_with_interval, report, row
from benchmarks.suites import DSADS, SEEDS
from harzoo.data.windows import Windows
from harzoo.training.seeding import seeded
from harzoo.training.spec import ModelSpec

MODEL = "continuous_attention_lstm"
METHOD = (
    f"`{MODEL}` on the test people of `dsads`, whose five devices have ten sensors. Means of three "
    "seeds, trained apart from those above, with Welch's 95% interval. The weights' movement is "
    "their mean distance from equal weights, as a share of an equal weight."
)
# Each: options, and whether the LSTM's input kernel keeps its gain.
VARIANTS = {
    "The default": ("", True),
    "No sensor attention": ("attention=temporal", True),
    "No larger input kernel": ("", False),
    "The paper's λ₂ = 0.5": ("sensor_continuity=0.5", True),
}


def _trial(
    spec: ModelSpec, gain: bool, train: Windows, test: Windows, seed: int
) -> tuple[float, float | None]:
    sensors = len(train.signal.sensor_groups())
    with seeded(seed):
        model = spec.build(train)
    if not gain:
        kernel = model.get_layer("lstm1").cell.kernel
        kernel.assign(kernel / sensors)
    harzoo.fit(model, train, spec.recipe, seed=seed)
    attention = harzoo.explain.attention_weights(model, test.x)
    accuracy = 100 * np.mean(attention.outputs.argmax(1) == test.y)
    maps = attention.of_kind("sensor")
    return accuracy, 100 * np.abs(maps[0].weights * sensors - 1).mean() if maps else None


def measure() -> Iterator[Row]:
    windows, split = DSADS.load()
    train, test = windows.take(split.folds[0].train), windows.take(split.folds[0].test)
    default = None
    for name, (options, gain) in VARIANTS.items():
        spec = ModelSpec.parse(f"{MODEL}:{options}")
        scores, moved = zip(*(_trial(spec, gain, train, test, seed) for seed in SEEDS), strict=True)
        against = f" (the default gains {gain_with_interval(default, scores)})" if default else ""
        default = default or scores
        yield row(name, np.mean(scores), f"%{against}")
        if None not in moved:
            yield row(f"{name}: the weights' movement", np.mean(moved), "%")


if __name__ == "__main__":
    report("sensor_attention", METHOD, list(measure()))
