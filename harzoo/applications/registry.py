"""The one table of models."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, TypeVar, cast

from harzoo.applications.recipe import Recipe
from harzoo.errors import ModelError, OptionError
from harzoo.lazy import keras

Constructor = TypeVar("Constructor", bound="Callable[..., keras.Model]")
Value = bool | int | float | str

# The name of every model's last layer.
CLASSIFIER = "predictions"

_MODULES = (
    "attend_discriminate",
    "attnsense",
    "cnn_2d",
    "cnn_har",
    "compact_har",
    "compact_har_tiny",
    "continuous_attention_lstm",
    "danhar",
    "deep_convlstm",
    "mlp",
    "self_attention_convlstm",
    "tinierhar",
    "tinyhar",
)
_COMMON_ARGUMENTS = frozenset(
    ("input_shape", "classes", "include_top", "weights", "classifier_activation", "name", "signal")
)


@dataclass(frozen=True)
class ModelEntry:
    """All that harzoo knows about a model. `register_model` describes the fields."""

    name: str
    constructor: Callable[..., keras.Model]
    summary: str
    citation: str
    recipe: Recipe
    search_space: Mapping[str, Sequence[Value]]
    small: Mapping[str, Value] = field(default_factory=dict)
    paper_recipe: Recipe | None = None
    paper_options: Mapping[str, Value] = field(default_factory=dict)

    @property
    def is_ours(self) -> bool:
        """Whether it comes with harzoo, and so cannot have been edited since it last ran."""
        return getattr(self.constructor, "__module__", "").startswith("harzoo.applications.")

    @property
    def options(self) -> dict[str, Any]:
        """The constructor's own options, with their defaults."""
        parameters = inspect.signature(self.constructor).parameters
        return {name: p.default for name, p in parameters.items() if name not in _COMMON_ARGUMENTS}


_ENTRIES: dict[str, ModelEntry] = {}


@functools.cache
def _entries() -> dict[str, ModelEntry]:
    for module in _MODULES:
        import_module(f"harzoo.applications.{module}")
    return _ENTRIES


def _build_for_weights(
    build: Callable[..., keras.Model], options: dict[str, Any], paper_options: Mapping[str, Value]
) -> keras.Model:
    """Stored weights may have the paper's sizes, which were once the defaults."""
    try:
        return build(**options)
    except ModelError:
        if paper_options and options.get("weights"):
            with suppress(ModelError):
                return build(**{**paper_options, **options})
        raise


def register_model(
    name: str,
    *,
    summary: str,
    citation: str,
    recipe: Recipe,
    search_space: Mapping[str, Sequence[Value]],
    small: Mapping[str, Value] | None = None,
    paper_recipe: Recipe | None = None,
    paper_options: Mapping[str, Value] | None = None,
) -> Callable[[Constructor], Constructor]:
    """Adds the decorated constructor to the registry, in place of an earlier one of yours.

    Args:
        name: What `create_model` and `model=` call it. The zoo's own names are refused.
        summary: One sentence on what the model is good for.
        citation: Its source.
        recipe: How it is trained.
        search_space: The values to try for each constructor option or recipe field.
        small: Options for a quick, small version.
        paper_recipe: The paper's own training, which `name:recipe=paper` selects.
        paper_options: The paper's sizes where the defaults differ, which `recipe=paper` selects
            too. Weights of those sizes load without naming them.

    Returns:
        A decorator for the constructor.

    >>> about = dict(summary="Mine.", citation="Mine.", recipe=Recipe(), search_space={})
    >>> Mine = register_model("mine", **about)(harzoo.applications.MLP)
    >>> "mine" in list_models()
    True
    """

    def add(build: Constructor) -> Constructor:
        @functools.wraps(build)
        def constructor(*arguments: Any, **options: Any) -> keras.Model:
            from harzoo.layers.standardize import find_standardize

            model = _build_for_weights(
                functools.partial(build, *arguments), options, entry.paper_options
            )
            if scaling := find_standardize(model):
                scaling.architecture = name
            return model

        entry = ModelEntry(
            name,
            constructor,
            summary,
            citation,
            recipe,
            search_space,
            small or {},
            paper_recipe,
            paper_options or {},
        )
        # The zoo's files are imported one by one; a user's model must not take a name of theirs.
        if not entry.is_ours and name in _entries() and _ENTRIES[name].is_ours:
            raise OptionError(f"{name!r} is a model of the zoo. Give yours another name.")
        _ENTRIES[name] = entry
        return cast(Constructor, constructor)

    return add


def list_models() -> list[str]:
    """Lists the models in the registry.

    Returns:
        The names that `create_model` and `model=` accept.

    >>> "danhar" in list_models()
    True
    """
    return sorted(_entries())


def model_entry(name: str) -> ModelEntry:
    if name not in _entries():
        raise OptionError(f"Unknown model {name!r}. Choose from: {', '.join(list_models())}.")
    return _ENTRIES[name]


def create_model(
    name: str,
    /,
    input_shape: Sequence[int | None] | None = None,
    classes: int | None = None,
    **options: Any,
) -> keras.Model:
    """Builds a model by its registry name.

    Args:
        name: One of `list_models()`.
        input_shape: `(time, channels)`.
        classes: How many there are.
        **options: Those of the model's constructor. With `signal`, the last two are optional.

    Returns:
        An untrained Keras model, unless `weights` is among the options.

    >>> create_model("compact_har", input_shape=(128, 6), classes=7).output_shape
    (None, 7)
    """
    entry = model_entry(name)
    if unknown := sorted(options.keys() - entry.options.keys() - _COMMON_ARGUMENTS):
        raise OptionError(
            f"{name} has no option {unknown[0]!r}. Its options: {', '.join(entry.options)}."
        )
    return entry.constructor(input_shape, classes, **options)
