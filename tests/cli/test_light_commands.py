"""Which libraries a command imports. Each command runs in a copy of one fresh process."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from tests.synthetic import CHANNELS, save_npz, waves

pytestmark = pytest.mark.slow

ANSWERS = [
    "list",
    "inspect walk.csv",
    "inspect good.npz",
    "predict watch_shoulder walk.csv --signs android",
    "predict watch_shoulder walk.csv --signs android --summary",
]
REFUSALS = [
    "inspect nowhere",
    "predict nowhere walk.csv",
    "predict watch_shoulder nowhere",
    "predict watch_shoulder walk.csv --smooth 2",
    "train nowhere",
    "train walk.csv",
    "train --model resnet",
    "train --model danhar:depth=3",
    "train --epochs 0",
    "train --seed -1",
    "train --weights nowhere",
    "train --weights walk.csv",
    "train --device fastest",
    "train --tensorboard walk.csv",
    "train --out walk.csv",
    "train --rate -1",
    "train --window long",
    "train --pattern {label}.csv",
    "train good.npz --test-subject nobody",
    "evaluate nowhere",
    "evaluate --model svm --model danhar:depth=1",
    "evaluate --protocol best",
    "evaluate --jobs 0",
    "tune nowhere",
    "tune --model resnet",
    "tune --trials 0",
    "tune --algorithm luck",
    "tune --out walk.csv",
    "explain nowhere",
    "explain watch_shoulder good.npz --out walk.csv/page",
    "explain watch_shoulder nowhere",
    "explain watch_shoulder --samples 0",
    "calibrate nowhere walk.csv",
    "calibrate watch_shoulder nowhere",
    "calibrate watch_shoulder walk.csv --method luck",
    "export nowhere",
    "export watch_shoulder --quantize int3",
    "export watch_shoulder nowhere --quantize int8",
]
RUNNER = """
import json, os, sys, traceback

class Guard:
    def find_spec(self, name, *_):
        if name in ("tensorflow", "keras", "sklearn", "matplotlib", "scipy.stats"):
            traceback.print_stack()
            sys.stderr.flush()
            os._exit(99)

sys.meta_path.insert(0, Guard())
import harzoo.workflows.train  # Once, to spare each command the time.
from harzoo_cli.main import main

outcomes = {}
for command in sys.argv[1:]:
    with open("stderr.log", "w+") as log:
        if not (child := os.fork()):
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
            os.dup2(log.fileno(), 2)
            sys.argv = ["harzoo", *command.split()]
            main()
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        log.seek(0)
        outcomes[command] = status, log.read()
print(json.dumps(outcomes))
"""


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    folder, windows = tmp_path_factory.mktemp("light"), waves()
    save_npz(folder / "good.npz", windows)
    table = pd.DataFrame(
        windows.x.reshape(-1, 6)[:600], columns=[channel.name for channel in CHANNELS]
    )
    table.assign(time=np.arange(600) / 50).to_csv(folder / "walk.csv", index=False)
    command = [sys.executable, "-c", RUNNER, *ANSWERS, *REFUSALS]
    return json.loads(subprocess.check_output(command, cwd=folder))


@pytest.mark.parametrize("command", ANSWERS)
def test_a_light_command_imports_no_heavy_library(outcomes, command):
    status, stderr = outcomes[command]
    assert status == 0, stderr


@pytest.mark.parametrize("command", REFUSALS)
def test_a_refusal_imports_no_heavy_library(outcomes, command):
    status, stderr = outcomes[command]
    assert status == 1, stderr
    assert stderr.startswith("Error: ")
