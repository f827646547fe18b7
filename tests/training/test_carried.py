import copy
import pickle
import zipfile

import keras
import pytest

import harzoo
from harzoo.training.detector import detector_of, set_detector
from harzoo.training.detector_fitting import fit_detector
from tests.synthetic import waves


@pytest.fixture(scope="module")
def model():
    windows = waves(trials=4, samples=32, classes=2)
    model = harzoo.create_model("mlp", windows.signal.shape, 2, signal=windows.signal)
    set_detector(model, fit_detector(windows))
    return model


def assert_same_detector(first, second):
    assert detector_of(first).to_bytes() == detector_of(second).to_bytes()


def test_the_detector_is_an_asset_of_the_file_and_no_part_of_its_config(model, tmp_path):
    model.save(path := tmp_path / "model.keras")
    with zipfile.ZipFile(path) as archive:
        (name,) = (name for name in archive.namelist() if name.startswith("assets/"))
        assert archive.read(name) == detector_of(model).to_bytes()
        assert b"UEsDB" not in archive.read("config.json")  # A zip's first bytes, in base64.
    assert_same_detector(keras.saving.load_model(path), model)


@pytest.mark.parametrize(
    "duplicate",
    [
        keras.models.clone_model,
        copy.deepcopy,
        lambda model: pickle.loads(pickle.dumps(model)),
        lambda model: type(model).from_config(copy.deepcopy(model.get_config())),
    ],
    ids=["clone", "deepcopy", "pickle", "config"],
)
def test_a_copy_keeps_the_detector(model, duplicate):
    other = duplicate(model)
    other.set_weights(model.get_weights())
    assert_same_detector(other, model)
