"""A training step beside an earlier release's: `python -m benchmarks.training_speed`.

The releases take turns, on a quiet machine. The same step can take nearly twice as long in one
training as in the next, so each is timed in several new processes.
"""

import argparse
import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean, median

import keras

import harzoo
from benchmarks.common import ROOT, Row, checkout, report, row
from harzoo.layers.channelwise_convolutions import ChannelwiseConvolutions
from harzoo.training.spec import ModelSpec

RELEASE = "328f986"
ROUNDS = 3
MODELS = (
    "continuous_attention_lstm",
    "attnsense:output_filters=1",
    "self_attention_convlstm:filters=3",
    "danhar:width=0.25",
    "tinierhar",
    "cnn_har",
)
METHOD = (
    "A step of `harzoo.fit` on one thread, with the model's batch size and augmentation, on "
    f"(128, 6) windows: the best epoch after compiling, as the median of {ROUNDS} trainings. The "
    "step of DanHAR or TinierHAR can take nearly twice as long in one training as in another. The "
    "share compares the arithmetic of the convolutional, recurrent and dense layers with what "
    "NumPy's matrix product does in that time."
)
# As a worker of `harzoo evaluate` has them.
SETTINGS = {
    **dict.fromkeys(("TF_NUM_INTRAOP_THREADS", "TF_NUM_INTEROP_THREADS", "OMP_NUM_THREADS"), "1"),
    "TF_ENABLE_ONEDNN_OPTS": "0",
}
# Both releases run this. It prints the seconds of a step of the model that it is given.
TIME_STEPS = """
import dataclasses, sys, time
import numpy as np
import harzoo
from harzoo.training.spec import ModelSpec
from harzoo_cli.runtime import keep_freed_memory

keep_freed_memory()
everything = harzoo.load_data("watch").windows
spec, ends = ModelSpec.parse(sys.argv[1]), []
windows = everything.take(np.arange(32 * spec.recipe.batch_size))
recipe = dataclasses.replace(spec.recipe, epochs=5, min_steps=1)
harzoo.fit(
    spec.build(windows), windows, recipe, on_epoch=lambda *_: ends.append(time.perf_counter())
)
print(np.diff(ends).min() / 32)
"""
TIME_PRODUCTS = """
import timeit, numpy
a = numpy.ones((1024, 1024), "float32")
print(2 * 1024**3 / min(timeit.repeat(lambda: a @ a, number=1, repeat=50)))
"""


def count_products(layer: keras.Layer) -> int:
    """The multiplications by weights that one window takes."""
    size = sum(math.prod(weight.shape) for weight in layer.weights if "kernel" in weight.name)
    if isinstance(layer, ChannelwiseConvolutions):
        return size * layer.input.shape[1] * layer.input.shape[3]
    if isinstance(layer, keras.layers.RNN | keras.layers.Bidirectional):
        return size * layer.input.shape[1]
    if isinstance(layer, keras.layers.Conv2D | keras.layers.DepthwiseConv2D | keras.layers.Dense):
        return size * math.prod(layer.output.shape[1:-1])
    return 0


def run_script(script: str, source: Path, *arguments: str) -> float:
    """The number that the script prints, with the harzoo that is in `source`."""
    environment = os.environ | SETTINGS | {"PYTHONPATH": str(source)}
    command = [sys.executable, "-c", script, *arguments]
    return float(subprocess.check_output(command, cwd=source, env=environment))


def measure(release: Path) -> Iterator[Row]:
    windows, ratios = harzoo.load_data("watch").windows, []
    rate = run_script(TIME_PRODUCTS, ROOT)
    for model in MODELS:
        seconds = [run_script(TIME_STEPS, source, model) for source in (release, ROOT) * ROUNDS]
        print(model, "in turn, the release first:", seconds, flush=True)
        before, now = median(seconds[::2]), median(seconds[1::2])
        spec = ModelSpec.parse(model)
        products = spec.recipe.batch_size * sum(map(count_products, spec.build(windows).layers))
        ratios.append(now / before)
        name = f"`{model}`"
        yield row(f"{name}: step", round(1000 * now, 1), "ms")
        yield row(f"{name}: against release 0.2.0", round(now / before, 2), "")
        # Each product is a multiplication and an addition, done once forwards and twice back.
        yield row(f"{name}: share", round(100 * 6 * products / rate / now), "%")
    mean = round(geometric_mean(ratios), 2)
    yield row("Geometric mean: against release 0.2.0", mean, "", at_most=0.5)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", default=RELEASE, help="A git revision or a checkout's folder.")
    with tempfile.TemporaryDirectory() as folder:
        rows = list(measure(checkout(parser.parse_args().against, Path(folder, "release"))))
    report("training_speed", METHOD, rows)
