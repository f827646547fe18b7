"""CompactHARTiny in int8, beside the forest: `python -m benchmarks.small_board`."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import harzoo
from benchmarks.common import Row, report, row
from benchmarks.suites import WATCH
from harzoo.deploy import try_on_micro
from harzoo.evaluation.baselines import FOREST, fit_baseline

METHOD = (
    "`compact_har_tiny` on the smartwatch's (128, 6) windows, over three folds that test every "
    "person, with one seed. Each fold's int8 file is scored by LiteRT. The sizes are the last "
    "fold's, and the arena is that of TFLite Micro's reference kernels on x86-64."
)


def measure(file: Path) -> Iterator[Row]:
    (windows, split), right = WATCH.load(), []
    for fold in split.folds:
        train, test = windows[fold.train], windows[fold.test]
        tiny = harzoo.HARClassifier("compact_har_tiny", unknown=fold is split.folds[-1]).fit(train)
        int8 = harzoo.export(tiny, train, quantize="int8", unknown=False, out=file, overwrite=True)
        outputs = harzoo.TFLiteModel(file).predict(test.x), fit_baseline(FOREST, train, 0)(test.x)
        right.append([each.argmax(1) == test.y for each in outputs])
    network, forest = 100 * np.concatenate(right, axis=1).mean(1)
    yield row("The forest's accuracy", forest, "%")
    yield row("The int8 file's accuracy", network, "%", at_least=round(forest, 1))
    trial = try_on_micro(file, test.x)
    yield row("Windows on which TFLite Micro answers alike", 100 * trial.agreement, "%")
    yield row("File", int8.tflite.size_bytes / 1000, "KB", at_most=20)
    yield row("Arena", trial.arena_bytes / 1000, "KB", at_most=16)
    whole = harzoo.export(tiny, train, quantize="int8", out=file, overwrite=True)
    yield row('File with "unknown"', whole.tflite.size_bytes / 1000, "KB", at_most=32)
    arena = try_on_micro(file, test.x[:8]).arena_bytes
    yield row('Arena with "unknown"', arena / 1000, "KB", at_most=24)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        report("small_board", METHOD, list(measure(Path(folder, "tiny.tflite"))))
