"""No score hides that the starting weights have seen the test people."""

import shutil
from dataclasses import replace
from pathlib import Path

import keras
import pytest
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier

import harzoo
from harzoo.applications.lineage import lineage_of
from harzoo.data.lineage import UNKNOWN
from harzoo.data.splits import make_split
from harzoo.errors import DataError
from harzoo.training.spec import ModelSpec
from harzoo.workflows.destination import Destination
from harzoo.workflows.experiment import Experiment
from harzoo.workflows.pretrained import guard_test_data, list_starts, open_weights
from tests.workflows.runs.logs import OPTIONS, QUICK, write_logs

pytestmark = pytest.mark.usefixtures("project")
CLAIM = "holds none of the test recordings"


def refused(weights, data="logs", **changes):
    options = (OPTIONS if isinstance(data, str) else {}) | changes
    with pytest.raises(DataError, match=r"fitted on .* leaky") as caught:
        harzoo.train(data, weights=weights, **QUICK, **options)
    return str(caught.value)


def description(weights, data, **changes):
    """What `train` would say of its split."""
    subjects, options = changes.pop("test_subjects", ()), OPTIONS | changes
    loaded = harzoo.load_data(data, **options)
    split = make_split(loaded.windows, "holdout", test_subjects=subjects)
    experiment = Experiment(
        "train", data, options, loaded, split, 0, Destination(Path("out"), False), "", False
    )
    start = open_weights(weights) if isinstance(weights, str) else weights
    return guard_test_data(start, experiment).split.description


@pytest.mark.usefixtures("no_training")
@pytest.mark.parametrize("changes", [{}, {"window": 20, "step": 7}, {"rate": 25}])
def test_seen_people_are_known_after_a_move_with_more_files_and_other_windows(changes):
    write_logs("logs", ["eve"])
    Path("logs").rename("renamed")
    shutil.move("runs/all/model.keras", "mine.keras")
    shutil.rmtree("runs")
    assert "(bob)" in refused("mine.keras", "renamed", test_subjects=["bob", "eve"], **changes)
    assert CLAIM in description("mine.keras", "renamed", test_subjects=["eve"], **changes)


@pytest.mark.usefixtures("no_training")
def test_seen_samples_are_known_as_objects_and_under_other_names():
    windows = harzoo.read("logs", pattern=OPTIONS["pattern"]).windows(24)
    refused("runs/all", replace(windows, subject=windows.subject.astype("U1")))
    with pytest.raises(DataError, match="leaky"):
        harzoo.calibrate("runs/all", "logs", subject="ann", pattern=OPTIONS["pattern"])


@pytest.mark.usefixtures("no_training")
def test_evaluate_refuses_a_function_or_classifier_that_starts_from_seen_weights():
    def build(input_shape, classes):
        return harzoo.create_model("mlp", input_shape, classes, weights="runs/all/model.keras")

    search = GridSearchCV(harzoo.HARClassifier("mlp"), {"weights": [None, "runs/all"]})
    for model in (build, harzoo.HARClassifier("mlp", weights="runs/all"), search):
        with pytest.raises(DataError, match="leaky"):
            harzoo.evaluate("logs", models=model, folds=2, **OPTIONS)


def test_other_estimators_weights_are_no_start_unless_they_are_frozen():
    neighbours = KNeighborsClassifier(weights="distance")
    assert list_starts(GridSearchCV(neighbours, {"weights": ["uniform"]})) == []
    assert list_starts(FrozenEstimator(neighbours)) == [UNKNOWN]


@pytest.mark.usefixtures("no_training")
def test_a_model_file_knows_its_recordings_under_another_pattern_rate_and_window():
    shutil.move("runs/all/model.keras", "mine.keras")
    for name in ("ann", "bob", "cy", "dee"):
        Path("logs", name).rename(Path("logs", name.upper()))
    refused("mine.keras", rate=20, window=50)
    assert "cannot be compared" in description("mine.keras", "logs", rate=8, window=16)


@pytest.mark.slow
def test_a_model_knows_what_its_ancestors_saw():
    write_logs("others", ["p", "q", "r"])
    tuned = harzoo.train("others", weights="runs/all", out="tuned", **OPTIONS, **QUICK)
    assert CLAIM in tuned.metrics["description"]
    write_logs("wearer", ["z"])
    options = {"pattern": OPTIONS["pattern"], "method": "last-layer"}
    personal = harzoo.calibrate(tuned, "wearer", fit_all=True, **options)
    assert lineage_of(personal.load_model()).is_complete
    refused(personal)
    with pytest.raises(DataError, match="leaky"):
        harzoo.calibrate(personal, "wearer", **options)


def test_a_classifier_knows_what_it_saw_and_plain_keras_makes_that_unsure():
    windows = harzoo.load_data("logs", **OPTIONS).windows
    classifier = harzoo.HARClassifier(QUICK["model"], epochs=1).fit(windows.x, windows.y)
    refused(classifier)
    write_logs("others", ["p", "q", "r"])
    assert CLAIM not in description(classifier, "others")  # Arrays say nothing of rate or people.
    model = classifier.fit(windows).model_
    assert CLAIM in description(model, "others")
    model.layers[-1].bias.assign_add([0.1, 0.2])
    assert "may have seen the test data" in description(model, "others")
    refused(model)


def test_what_cannot_be_known_is_not_claimed():
    write_logs("again", ["ann", "bob", "cy", "dee"], seed=1)
    text = description("runs/all", "again", test_subjects=["cy"])
    assert CLAIM not in text
    assert "also fitted on people named cy" in text

    harzoo.open_run("runs/all").load_model().save_weights("bare.weights.h5")
    unrecorded = keras.Sequential([keras.Input((32, 3)), keras.layers.Flatten()])
    for weights in ("bare.weights.h5", unrecorded):
        text = description(weights, "logs")
        assert CLAIM not in text
        assert "no full record" in text
    fresh = ModelSpec.of(
        lambda input_shape, classes: harzoo.create_model("mlp", input_shape, classes)
    )
    assert "No test person is seen in training" in description(fresh, "logs")


@pytest.mark.usefixtures("no_training")
def test_a_preset_knows_its_data_as_objects_too():
    refused(
        "watch_shoulder", harzoo.read("watch").select(subject=["1", "2"]).resample(25).windows()
    )
