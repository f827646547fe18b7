"""A dataset that builders 1.0.0 prepared from a synthetic MHEALTH archive, and a run on it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tensorflow_datasets as tfds

import harzoo
from harzoo.io.loading import load_windows

pytestmark = pytest.mark.filterwarnings("ignore:This run was made on MHEALTH 1.0.0")


def test_the_prepared_dataset_gives_the_windows_that_were_stored(enter):
    enter("builders1")
    (folder,) = Path("tfds").glob("mhealth_windows/*/1.0.0")
    examples = tfds.as_numpy(tfds.builder_from_directory(folder).as_dataset(split="all"))
    found = sorted((example["signal"].tolist(), example["label"]) for example in examples)
    stored = np.load("windows.npz")
    assert found == sorted(zip(stored["x"].tolist(), stored["y"], strict=True))


def test_the_run_finds_its_windows_and_gives_the_answers_that_were_stored(enter, monkeypatch):
    enter("builders1")
    monkeypatch.setenv("TFDS_DATA_DIR", str(Path("tfds").resolve()))
    run = harzoo.open_run("run")
    stored = pd.read_csv("run/predictions.csv").query("model != 'forest'")
    _, test = run.split_windows()
    np.testing.assert_array_equal(test.x, np.load("windows.npz")["x"][stored["window"]])
    output = harzoo.TFLiteModel(run.tflite_path).predict(test.x)
    np.testing.assert_allclose(output.max(1), stored["confidence"], atol=1e-4)


def test_the_run_prepares_its_version_again_from_the_archive(enter, monkeypatch):
    enter("builders1")
    monkeypatch.setenv("TFDS_DATA_DIR", str(Path("empty").resolve()))
    with pytest.warns(UserWarning, match="ankle_gyro and arm_gyro channels are the magnetometers"):
        run = harzoo.open_run("run")
    _, test = run.split_windows()
    assert test.signal == run.signal
    stored = pd.read_csv("run/predictions.csv").query("model != 'forest'")
    np.testing.assert_array_equal(test.x, np.load("windows.npz")["x"][stored["window"]])


def test_the_model_keeps_its_columns_when_given_the_dataset_by_name(enter):
    enter("builders1")
    signal = harzoo.TFLiteModel("run/model.tflite").signal
    data = load_windows("mhealth", signal, archive="mhealth.zip")
    np.testing.assert_array_equal(data.windows.x, np.load("windows.npz")["x"])
    assert "Gyroscope and magnetometer were swapped" in " ".join(data.warnings)


def test_a_command_tells_of_the_swap(enter, cli):
    enter("builders1")
    with pytest.warns(UserWarning, match="gyroscope and magnetometer were swapped"):
        assert cli("export", "run", "--out", "again.tflite").returncode == 0
