"""Importing late, so that what needs no TensorFlow does not wait for it.

`from harzoo.lazy import keras, tf` gives stand-ins that import the library at the first use of an
attribute. A file that takes them needs `from __future__ import annotations`.
"""

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any

import wrapt

__all__ = ["StandIn", "after_import", "keras", "tf"]


class StandIn:
    """A module, or a class in it, that is imported when it is first used."""

    def __init__(self, module: str, name: str = "") -> None:
        self._module, self._name = module, name

    def _real(self) -> Any:
        module = import_module(self._module)
        return getattr(module, self._name) if self._name else module

    def __getattr__(self, name: str) -> Any:
        # Tools that look through a file's names, such as doctest and pickle, ask for these.
        if name.startswith("_") and name not in ("__version__", "__name__"):
            raise AttributeError(name)
        return getattr(self._real(), name)

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self._real()(*arguments, **options)


if TYPE_CHECKING:
    import keras
    import tensorflow as tf
else:
    keras, tf = StandIn("keras"), StandIn("tensorflow")


def after_import(library: str, action: Callable[[], object]) -> None:
    """Calls `action` once the library is imported, or now if it already is."""
    wrapt.register_post_import_hook(lambda _: action(), library)
