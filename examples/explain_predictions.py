"""Explains a model on synthetic data, in which one channel and one span carry the class."""

import argparse

import keras
import numpy as np

import harzoo
from harzoo import explain

WINDOW, LENGTH = 128, 32


def synthetic(count, rng):
    """Noise on six channels, and on the fifth a burst whose frequency is the class."""
    x, y = rng.normal(0, 0.3, (count, WINDOW, 6)), rng.integers(2, size=count)
    starts = rng.integers(WINDOW - LENGTH, size=count)
    for window, label, start in zip(x, y, starts, strict=True):
        window[start : start + LENGTH, 4] += 2 * np.sin((0.7 + label) * np.arange(LENGTH))
    return x, y, np.stack([starts, starts + LENGTH], 1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="train briefly")
    quick = parser.parse_args().quick

    keras.utils.set_random_seed(0)
    rng = np.random.default_rng(0)
    train_x, train_y, _ = synthetic(1024, rng)  # Training never sees the spans.
    x, y, true_spans = synthetic(16 if quick else 64, rng)
    model = harzoo.applications.CompactHAR((WINDOW, 6), 2, width=16, blocks=1)
    model.compile(jit_compile=not quick)
    # Rotations would spread the burst over its sensor's three channels.
    model.fit(train_x, train_y, epochs=5 if quick else 10, augment=False, verbose=0)

    removal = explain.sensor_removal(model, x, y)
    attribution = explain.integrated_gradients(model, x, target=y)
    print(f"Accuracy: {removal.accuracy:.0%}. The burst is on sensor2.")
    for sensor, share in attribution.by_sensor().items():
        print(f"{sensor}: {share:.0%} of the gradients; {removal.lost[sensor]:.0%} lost without it")

    attention = explain.attention_weights(model, x)
    for method, source in (("gradients", attribution), ("attention", attention)):
        overlap = explain.span_overlap(explain.localise(source.over_time()), true_spans, WINDOW)
        print(f"Spans from {method}: overlap {overlap.found:.2f}, chance {overlap.chance:.2f}")


if __name__ == "__main__":
    main()
