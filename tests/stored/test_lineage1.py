"""A run on synthetic logs, with a record of format 1 in its model and a sample of its windows."""

import shutil

import pandas as pd

import harzoo
from harzoo.applications.lineage import lineage_of
from harzoo.workflows.origins import digest_of, origins_of
from harzoo.workflows.run_data import own_windows


def test_the_model_knows_whom_it_saw(enter):
    enter("lineage1")
    run = harzoo.open_run("run")
    lineage, data = lineage_of(run.load_model()), run.config["data"]
    windows = harzoo.load_data("logs", **data["options"]).windows
    assert lineage.is_complete
    assert lineage.can_recognise(windows)
    assert lineage.find_seen(windows) == ["ann", "cy"]
    assert lineage.find_by_origin(windows, origins_of("logs", windows)) == ["ann", "cy"]
    assert digest_of("logs", {}, windows) == data["files"]


def test_the_sample_gives_the_stored_answers(enter):
    enter("lineage1")
    shutil.rmtree("logs")
    run = harzoo.open_run("run")
    own, stored = own_windows(run), pd.read_csv("run/predictions.csv").query("model != 'forest'")
    assert own.positions.tolist() == stored["window"].tolist()
    confidence = harzoo.TFLiteModel(run.tflite_path).predict(own.test.x).max(1)
    assert abs(confidence - stored["confidence"]).max() < 1e-4
