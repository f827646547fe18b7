import importlib
import pkgutil
import subprocess
import sys

import keras
import pytest

import harzoo
from tests.synthetic import save_npz, waves

LAYERS_ARE_KNOWN = """
import keras
for name in ("Augment", "Standardize", "SubjectAwareHead", "WindowStatistics"):
    assert keras.saving.get_registered_object("harzoo>" + name), name
"""
DATASETS_ARE_KNOWN = """
import tensorflow_datasets as tfds
assert tfds.builder_cls("watch_windows").__module__.startswith("tfds_builders.")
"""


def run(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    "imports",
    [
        # Keras arrives while one of our modules is half made, and TFDS after harzoo.
        "import harzoo.layers.attention",
        "import keras, tensorflow_datasets, harzoo",
    ],
)
def test_layers_and_datasets_are_registered_in_any_order(imports):
    run(imports + LAYERS_ARE_KNOWN + DATASETS_ARE_KNOWN)


def test_public_packages_are_attributes_and_the_import_alone_loads_nothing_heavy():
    run("""
import sys, harzoo
assert not {"numpy", "keras", "tensorflow_datasets"} & set(sys.modules)
assert harzoo.applications.registry.model_entry("danhar").constructor is harzoo.applications.DanHAR
harzoo.deploy.Prediction, harzoo.errors.DataError
assert "keras" not in sys.modules
""")


@pytest.mark.parametrize("name", ["", ".applications", ".deploy", ".explain", ".layers"])
def test_every_public_name_resolves_and_is_listed(name):
    package = importlib.import_module("harzoo" + name)
    assert all(hasattr(package, each) for each in package.__all__)
    assert set(package.__all__) <= set(dir(package))
    assert not hasattr(package, "nothing_of_the_kind")


def test_keras_is_offered_every_class_that_is_registered():
    for module in pkgutil.walk_packages(harzoo.__path__, "harzoo."):
        importlib.import_module(module.name)
    found = {
        (known.__module__.removeprefix("harzoo."), known.__qualname__)
        for name, known in keras.saving.get_custom_objects().items()
        if name.startswith("harzoo>")
    }
    listed = harzoo._SERIALIZABLE.items()
    assert found == {(module, name) for module, names in listed for name in names.split()}


@pytest.mark.slow
def test_a_model_loads_while_another_thread_first_touches_the_package():
    run("""
from concurrent.futures import ThreadPoolExecutor
import harzoo
preset = harzoo.open_run("watch_shoulder")
def plainly():
    import keras
    return keras.saving.get_registered_object("harzoo>MotionFeatures").from_config({})
with ThreadPoolExecutor() as pool:
    jobs = [lambda: (harzoo.train, harzoo.layers.Standardize), preset.load_model, plainly]
    assert all(job.result() is not None for job in [pool.submit(job) for job in jobs])
""")


def test_another_backend_gets_one_clear_error(monkeypatch, tmp_path):
    monkeypatch.setattr("keras.config.backend", lambda: "jax")
    with pytest.raises(harzoo.HarzooError, match="KERAS_BACKEND=tensorflow"):
        harzoo.train(save_npz(tmp_path / "waves.npz", waves()), out=tmp_path / "r")
