"""CompactHAR on a device: size, accuracy lost to int8, arena, and speed beside other models."""

import argparse
import statistics
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import harzoo
from benchmarks.common import report, row
from harzoo.deploy import try_on_micro
from harzoo.training.spec import ModelSpec

RIVALS = {"deep_convlstm": 10, "danhar": 100}


def latencies(paths, window):
    """Takes the models in turn, so that a busy moment slows them all alike."""
    models = {name: harzoo.TFLiteModel(path) for name, path in paths.items()}
    rounds = [{name: lite.latency_ms(window) for name, lite in models.items()} for _ in range(7)]
    return {name: statistics.median(times[name] for times in rounds) for name in models}


def five_devices():
    """Synthetic noise in the shape of the Daily and Sports Activities data."""
    rng, rows = np.random.default_rng(0), 4 * 19 * 250
    columns = {
        f"{device}_{sensor}_{axis} ({unit})": rng.normal(9.8 * (sensor + axis == "accz"), 1, rows)
        for device in ("torso", "left_arm", "right_arm", "left_leg", "right_leg")
        for sensor, unit in (("acc", "m/s^2"), ("gyro", "rad/s"))
        for axis in "xyz"
    }
    index = np.arange(rows)
    about = {"time": index / 25, "subject": index // (19 * 250), "label": index // 250 % 19}
    return pd.DataFrame(about | columns)


def several_device_bytes(folder):
    table = five_devices()
    run = harzoo.train(table, window=125, epochs=1, out=folder / "five")
    assert len(run.signal.devices()) == 5
    return harzoo.export(run.path, table, quantize="int8").tflite.size_bytes


def measure(folder, seeds):
    runs = [
        harzoo.train("watch", window=128, seed=seed, out=folder / f"run{seed}")
        for seed in range(seeds)
    ]
    results = [harzoo.export(run.path, quantize="int8").tflite for run in runs]
    train, test = runs[-1].split_windows()
    paths = {"compact_har": runs[-1].tflite_path, "int8": results[-1].path}
    for name in RIVALS:
        paths[name] = folder / f"{name}.tflite"
        harzoo.export_tflite(ModelSpec.parse(name).build(train), paths[name], windows=train.x[:4])
    lost = [100 * (result.keras_accuracy - result.accuracy) for result in results]
    agreement = 100 * float(np.mean([result.agreement for result in results]))
    on_unknown = 100 * float(np.mean([result.unknown_agreement for result in results]))
    micro = try_on_micro(paths["int8"], test.x)
    times = latencies(paths, test.x[0])

    yield row("float32: size", paths["compact_har"].stat().st_size / 1000, "KB")
    yield row("int8: size", max(r.size_bytes for r in results) / 1000, "KB", at_most=100)
    yield row("int8, five devices: size", several_device_bytes(folder) / 1000, "KB", at_most=250)
    yield row("int8: accuracy lost, worst seed", max(lost), "points", at_most=1)
    yield row("int8: the same class as Keras", agreement, "%")
    yield row("int8: the same verdict on unknown as Keras", on_unknown, "%")
    yield row("int8 under TFLite Micro: arena", micro.arena_bytes / 1000, "KB")
    yield row("int8 under TFLite Micro: the same answer as LiteRT", 100 * micro.agreement, "%")
    yield row("int8: time for a window", times["int8"], "ms")
    yield row("float32: time for a window", times["compact_har"], "ms")
    for name, factor in RIVALS.items():
        ratio = times[name] / times["compact_har"]
        yield row(f"CompactHAR is faster than {name}, in float32", ratio, "times", at_least=factor)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    seeds = parser.parse_args().seeds
    with tempfile.TemporaryDirectory() as folder:
        rows = list(measure(Path(folder), seeds))
    method = (
        f"CompactHAR with its defaults on the smartwatch data, (128, 6) windows, {seeds} seeds. "
        "int8 is calibrated on training windows and scored on the held-out people. Times are "
        "medians on one thread of LiteRT; the other two models have their papers' size and are "
        "untrained. TFLite Micro ran on the same computer, not on a microcontroller. The "
        "five-device model has 30 channels and 19 classes, and was fitted to synthetic noise."
    )
    report("export_targets", method, rows)


if __name__ == "__main__":
    main()
