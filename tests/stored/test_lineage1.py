"""A run on synthetic logs, with a record of format 1 in its model and a sample of its windows."""

import shutil

import pandas as pd
import pytest

import harzoo
from harzoo.applications.lineage import lineage_of
from harzoo.workflows.run_data import hash_origins, hash_source, load_run_windows


def test_the_model_knows_whom_it_saw(enter):
    enter("lineage1")
    run = harzoo.open_run("run")
    lineage, data = lineage_of(run.load_model()), run.config["data"]
    windows = harzoo.load_data("logs", **data["options"]).windows
    assert lineage.is_complete
    assert lineage.can_recognise(windows)
    assert lineage.find_seen(windows) == ["ann", "cy"]
    assert lineage.find_by_origin(windows, hash_origins("logs", windows)) == ["ann", "cy"]
    assert hash_source("logs", {}, windows) == data["files"]


def test_a_run_is_guarded_at_another_rate_and_a_bare_model_claims_nothing(enter):
    enter("lineage1")
    options = {"pattern": "{subject}/{label}_*.csv", "rate": 25, "test_subjects": ["cy"]}
    shutil.copy("run/model.keras", "bare.keras")
    for weights in ("run", "bare.keras"):
        with pytest.raises(harzoo.HarzooError, match=r"\(cy\), so the score would be leaky"):
            harzoo.train("logs", weights=weights, window=16, **options)
    slower = harzoo.load_data("logs", pattern=options["pattern"], rate=25).windows
    assert not lineage_of(harzoo.open_run("run").load_model()).can_recognise(slower)


def test_the_sample_gives_the_stored_answers(enter):
    enter("lineage1")
    shutil.rmtree("logs")
    run = harzoo.open_run("run")
    own, stored = (
        load_run_windows(run),
        pd.read_csv("run/predictions.csv").query("model != 'forest'"),
    )
    assert own.positions.tolist() == stored["window"].tolist()
    confidence = harzoo.TFLiteModel(run.tflite_path).predict(own.test.x).max(1)
    assert abs(confidence - stored["confidence"]).max() < 1e-4
