"""Each tutorial's code and commands run in order, with little data and tiny models."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import harzoo
from tests.logs import NAMES, frame, save, ticks
from tests.synthetic import TINY

TUTORIALS = Path(__file__).parents[1] / "docs" / "tutorials"
pytestmark = pytest.mark.slow


@pytest.fixture
def follow(tmp_path, monkeypatch, cli):
    """Runs a tutorial with some of its text replaced, and returns its variables."""
    monkeypatch.chdir(tmp_path)

    def run(name, quick, **variables):
        text = (TUTORIALS / f"{name}.md").read_text(encoding="utf-8")
        for slow, replacement in quick.items():
            assert slow in text
            text = text.replace(slow, replacement)
        for language, code in re.findall(r"```(python|sh)\n(.*?)```", text, re.DOTALL):
            if language == "python":
                exec(code, variables)
            else:
                done = cli(*shlex.split(code)[1:])
                assert done.returncode == 0, done.stderr
        return variables

    return run


def test_the_zoo_in_plain_keras(follow):
    few = {name: f"{name}[:64]" for name in ("train", "validation", "test")}
    quick = {"0.125": "0.03", "epochs=10": "epochs=1", "epochs=5": "epochs=1"}
    quick |= {"max_trials=4": "max_trials=1", "with_info=True": f"with_info=True, split={few}"}
    made = follow("keras", quick | {"model.compile()": "model.compile(jit_compile=False)"})
    in_keras = made["model"](made["x"])
    np.testing.assert_allclose(made["phone"].predict(made["x"]), in_keras, atol=1e-4)
    assert Path("attention.png").exists()


def test_your_own_model(follow):
    quick = {
        'read("watch")': 'read("watch").select(subject=[1, 2])',
        '"compact_har"': f'"{TINY}"',
        "folds=3, seeds=3": 'recipe="mlp:jit_compile=false", epochs=1, folds=2, jobs=1',
    }
    table = follow("own-model", quick)["table"]
    assert set(table.index) == {"mine", "default", "forest"}


def test_from_recordings_to_a_phone(follow, tmp_path):
    headers = {name: f"{name} ({'m/s^2' if 'acc' in name else 'deg/s'})" for name in NAMES}
    for person in ("p1", "p2", "p3"):
        takes = pd.concat(
            frame(
                ticks(20), pace, subject=person, label=label, trial=person + label, signs="android"
            )
            for pace, label in enumerate(("walk", "jog"), 1)
        )
        takes[NAMES[:3]] *= 9.81
        takes = takes.rename(columns={"time": "time (s)", **headers})
        save(tmp_path / "logs" / f"{person}.csv", takes)
    save(tmp_path / "monday.csv", frame(ticks(20)))
    follow("phone", {"train logs/": f"train logs/ --model {TINY} --epochs 1"})
    assert Path("site/model.tflite").exists()
    assert Path("runs/pocket/model_android.tflite").exists()


def test_a_rare_event(follow, capsys):
    rising = np.arange(20_000) % 500 >= 400
    signal = np.random.default_rng(0).normal(size=(20_000, 3)) * np.where(rising, 8, 1)[:, None]
    labels, subject = np.where(rising, "sit to stand", "sitting"), np.arange(20_000) // 4000
    jolts = harzoo.Recordings.from_arrays(signal, rate=50, labels=labels, subject=subject)
    quick = {'harzoo.read("hapt/transitions")': "jolts", "epochs=5": f'epochs=2, model="{TINY}"'}
    follow("rare-event", quick, jolts=jolts)
    assert ": get up at " in capsys.readouterr().out
