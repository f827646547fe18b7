"""Public names have docstrings to build the API reference from, and their examples hold."""

import doctest
import inspect
import pkgutil
from importlib import import_module

import numpy as np
import pytest

import harzoo

PACKAGES = (harzoo, harzoo.applications, harzoo.layers, harzoo.explain, harzoo.deploy)
PUBLIC = {name: getattr(package, name) for package in PACKAGES for name in package.__all__}
# Users are handed these, and construct none.
RESULTS = {"Run", "ExportResult", "MicroResult", "Prediction"}
RESULTS |= {"Attention", "AttentionMap", "Attribution", "Overlap", "SensorRemoval"}


def documented(thing):
    is_exception = inspect.isclass(thing) and issubclass(thing, Exception)
    return callable(thing) and not is_exception


@pytest.mark.parametrize("name", [name for name in PUBLIC if documented(PUBLIC[name])])
def test_public_docstrings_have_arguments_a_result_and_an_example(name):
    thing = PUBLIC[name]
    text, signature = inspect.getdoc(thing), inspect.signature(thing)
    own = vars(thing).get("__init__", thing)  # Keras hides a layer's arguments behind `*args`.
    named = set(inspect.signature(own).parameters) - {"self", "args", "kwargs"}
    if named and name != "Recordings":  # Made by `read` and `from_arrays`.
        assert "Args:" in text or "Attributes:" in text
    if inspect.isfunction(thing) and signature.return_annotation not in (None, "None"):
        assert "Returns:" in text
    assert name in RESULTS or ">>>" in text


@pytest.mark.slow
def test_docstring_examples_hold(scratch):
    names = [module.name for module in pkgutil.walk_packages(harzoo.__path__, "harzoo.")]
    usual = {"harzoo": harzoo, "np": np}  # The examples leave these two imports out.
    results = [doctest.testmod(import_module(name), extraglobs=usual) for name in names]
    assert sum(result.attempted for result in results) > 10
    assert not sum(result.failed for result in results)
