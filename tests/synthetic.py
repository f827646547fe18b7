"""Small generated data for the tests."""

import numpy as np

from harzoo.data.recording import Recording
from harzoo.data.signal import ACCELEROMETER, GYROSCOPE, SignalDescription, xyz
from harzoo.data.windows import cut_windows

CHANNELS = xyz("acc", ACCELEROMETER, "g") + xyz("gyro", GYROSCOPE, "deg/s")
TINY = "compact_har:width=8,blocks=1,jit_compile=false,batch_size=32"


def waves(subjects=4, trials=2, classes=3, samples=160, window=32, seed=0):
    """Windows whose class is the frequency of a noisy wave, in raw units."""
    rng = np.random.default_rng(seed)
    time = np.arange(samples)[:, None] / 50
    recordings = []
    for subject, label, trial in np.ndindex(subjects, classes, trials):
        wave = np.sin(2 * np.pi * ((2 + 3 * label) * time + rng.random(6)))
        values = (wave + rng.normal(0, 0.2, wave.shape)) * [0.3, 0.3, 0.3, 90, 90, 90]
        values[:, 2] += 1
        name = f"p{subject + 1}"
        labels = np.full(samples, label)
        recordings.append(
            Recording(values.astype(np.float32), labels, 50, name, f"{name}-{label}-{trial}")
        )
    names = tuple(f"class{label}" for label in range(classes))
    return cut_windows(recordings, SignalDescription(CHANNELS, 50, window, window // 2, names))


def many_trials():
    """With fewer, the network learns each trial's phases and not the frequency."""
    return waves(trials=8, samples=64)


def save_npz(path, windows, **changes):
    arrays = {"x": windows.x, "y": windows.y, "subject": windows.subject, "trial": windows.trial}
    np.savez(path, **{k: v for k, v in (arrays | changes).items() if v is not None})
    return path
