"""Samples that occur twice are named, and no split parts them unannounced."""

import numpy as np
import pandas as pd
import pytest

import harzoo
from harzoo.data.splits import make_split
from harzoo.io import copies
from tests.logs import NAMES, frame, read, remarks, save, ticks


def noise(seed, rows):
    return np.random.default_rng(seed).normal([0, 0, 1], 0.2, (rows, 3)).astype(np.float32)


def log(path, values):
    table = pd.DataFrame(values, columns=NAMES[:3]).assign(time=np.arange(len(values)) / 50)
    return save(path, table.assign(activity=np.where(np.arange(len(values)) // 250 % 2, "a", "b")))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("most", [10**6, 1000])
def test_a_planted_stretch_is_found_and_nothing_else(seed, most, monkeypatch):
    monkeypatch.setattr(copies, "_MOST_HASHES", most)
    rng, signals = np.random.default_rng(seed), [noise(10 * seed + n, 2000 + n) for n in range(4)]
    start, again, length = rng.integers(0, 500), rng.integers(1000, 1500), rng.integers(200, 500)
    signals[other := seed % 4][again : again + length] = signals[0][start : start + length]
    (found,) = copies.shared_stretches([list(signal.T) for signal in signals])
    assert (found.original, found.copy, found.copy_start - found.start) == (0, other, again - start)
    assert start <= found.start and length - 80 * (most < 10**6) <= found.length <= length


def test_a_coarse_sensor_at_rest_and_a_generated_wave_are_no_copies(tmp_path):
    rng = np.random.default_rng(0)
    flickers = [list(rng.choice(np.float32([0, 1]), (3, 50_000), p=[0.9, 0.1])) for _ in range(4)]
    assert copies.shared_stretches(flickers) == []
    assert read(save(tmp_path / "a.csv", frame(ticks(25)))).remarks.warnings == ()


def test_a_log_that_holds_itself_again_is_named_and_its_split_is_leaky(tmp_path):
    path = log(tmp_path / "a.csv", np.tile(noise(0, 1003), (2, 1)))
    assert "from 20.1 s holds 1,003 of its own from 0.0 s" in remarks(read(path))
    assert make_split(harzoo.load_data(path, rate=32).windows).leaky


@pytest.mark.parametrize("way", ["flag", "object", "npz"])
def test_people_who_share_a_stretch_stay_on_one_side_after_resampling(way, tmp_path):
    signals = [noise(n, 1000) for n in range(4)]
    signals[3][603:703] = signals[1][100:200]
    for n, values in enumerate(signals):
        log(tmp_path / "logs" / f"p{n}.csv", values)
    recordings = harzoo.read(tmp_path / "logs", pattern="{subject}.csv")
    assert "p3.csv from 12.1 s holds 100 of p1.csv's from 2.0 s" in recordings.warnings[0]
    windows = recordings.resample(32).windows()
    if way == "flag":
        windows = harzoo.load_data(tmp_path / "logs", pattern="{subject}.csv", rate=32).windows
    elif way == "npz":
        windows.save(tmp_path / "a.npz")
        windows = harzoo.load_data(tmp_path / "a.npz").windows
    split = make_split(windows, "loso")
    tested = sorted(sorted(set(windows.subject[fold.test])) for fold in split.folds)
    assert (tested, split.leaky) == ([["p0"], ["p1", "p3"], ["p2"]], False)
    assert make_split(windows, test_subjects=["p3"]).leaky
