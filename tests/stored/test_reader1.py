"""A run on synthetic logs with rows of zeros, from a release whose reader kept such rows."""

import os
import time

import pytest

import harzoo
from harzoo.errors import DataError

pytestmark = pytest.mark.filterwarnings("ignore:.*read anew", "ignore:DATA was read")


@pytest.fixture
def run(enter):
    enter("reader1")
    os.utime("run/config.json")
    return harzoo.open_run("run")


def test_it_is_split_by_its_own_people_and_says_so(run):
    with pytest.warns(UserWarning, match="read anew"):
        train, test = run.split_windows()
    assert (set(train.subject), set(test.subject)) == ({"ann", "cy"}, {"bob"})
    assert train.x.any(2).all()
    os.utime("logs/ann/run_1.csv", (0, time.time() + 60))
    with pytest.raises(DataError, match="has changed"):
        run.split_windows()


@pytest.mark.slow
def test_it_exports_with_or_without_data(run):
    exported = harzoo.export(run)
    assert exported.tflite.accuracy is not None
    assert any("read anew" in warning for warning in exported.warnings)
    assert harzoo.export(run, "logs", overwrite=True).checked_on == "windows of DATA"


@pytest.mark.slow
def test_it_refuses_whom_it_is_known_to_have_seen_and_claims_nothing_of_others(run):
    options = {"pattern": "{subject}/{label}_*.csv", "epochs": 1}
    with pytest.raises(DataError, match="leaky"):
        harzoo.calibrate(run, "logs", subject="ann", **options)
    personal = harzoo.calibrate(run, "logs", subject="bob", **options)
    assert personal.config["calibration"]["method"] == "balanced"
    assert "may have seen" in personal.metrics["description"]
    assert "has seen no" not in personal.metrics["saved_model"]["fitted_on"]
