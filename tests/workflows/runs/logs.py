"""Synthetic logs with a folder for each person."""

from pathlib import Path

import numpy as np
import pandas as pd

OPTIONS = {"pattern": "{subject}/{label}_*.csv", "window": 32}
QUICK = {"model": "mlp:jit_compile=false", "epochs": 1, "unknown": False}


def write_logs(folder, people, seed=0):
    time = np.arange(400) / 50
    for name in people:
        rng = np.random.default_rng([seed, *name.encode()])
        Path(folder, name).mkdir(parents=True)
        for label, hertz in (("walk", 2), ("run", 6)):
            wave = 2 * np.sin(2 * np.pi * (hertz * time[:, None] + rng.random(3)))
            values = (wave + rng.normal([0, 0, 9.8], 0.3, wave.shape)).round(2)
            table = pd.DataFrame(values, columns=["acc_x", "acc_y", "acc_z"]).assign(time=time)
            table.to_csv(Path(folder, name, f"{label}_1.csv"), index=False)
    return folder
