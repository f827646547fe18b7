"""A model with its options and recipe, written as `name:option=value,...`."""

from __future__ import annotations

import uuid
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

import numpy as np

from harzoo.applications.own_models import Build, entry_of, function_in
from harzoo.applications.recipe import ARENA, Recipe
from harzoo.applications.registry import ModelEntry, Value, list_models, model_entry
from harzoo.applications.trained import Trained
from harzoo.data.windows import Windows
from harzoo.errors import ModelError, OptionError
from harzoo.lazy import keras
from harzoo.seeding import seeded
from harzoo.training.devices import grow_gpu_memory, require_tensorflow

Model = str | Build

_RECIPE_FIELDS = tuple(item.name for item in fields(Recipe))
# Chooses the recipe that the other fields then change.
_BASE = "recipe"
_TRAINING = (_BASE, *_RECIPE_FIELDS)


def _parse_value(text: str) -> Value:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text)


def recipe_text(recipe: Recipe | str) -> str:
    """A recipe as `--recipe` takes it."""
    if isinstance(recipe, str):
        return recipe
    if not isinstance(recipe, Recipe):
        raise OptionError(f"`recipe` must be a Recipe or a model's name. Received: {recipe!r:.100}")
    entry = model_entry("compact_har")
    usual = asdict(entry.recipe) | dict.fromkeys(("min_steps", "max_steps", "auto_rotation"))
    return str(ModelSpec(entry, {k: v for k, v in asdict(recipe).items() if v != usual[k]}))


@dataclass(frozen=True)
class ModelSpec:
    """A registry entry, and the constructor options and recipe fields that differ from it.

    Attributes:
        edition: For a model that is not the zoo's, and so may have been edited, a new name for
            each use. Nothing compiled or stored for another edition serves this one.
    """

    entry: ModelEntry
    settings: Mapping[str, Value] = field(default_factory=dict)
    edition: str = ""

    def __post_init__(self) -> None:
        if not self.entry.is_ours and not self.edition:
            object.__setattr__(self, "edition", uuid.uuid4().hex)
        for key in self.settings:
            if key not in self.entry.options and key not in _TRAINING:
                raise OptionError(
                    f"{self.name} has no option {key!r}. Its options: "
                    f"{', '.join(self.entry.options)}. Training: {', '.join(_TRAINING)}."
                )
        self.recipe  # noqa: B018  Refuses bad values now, not when training starts.

    @classmethod
    def of(cls, model: Model, recipe: Recipe | str | None = None) -> ModelSpec:
        """From MODEL, as every function takes it. A recipe in the model's own text comes first."""
        if isinstance(model, str):
            spec = cls(entry_of(function_in(model), model)) if "::" in model else cls.parse(model)
        elif callable(model) and not hasattr(model, "fit"):
            spec = cls(entry_of(model))
        elif hasattr(model, "layers"):
            raise OptionError(
                "Each fit needs new weights, so a built model will not do. Pass a function "
                "`(input_shape, classes)` that builds it; `harzoo.fit` trains a built one."
            )
        else:
            raise OptionError(
                "A model is a name, or a function `(input_shape, classes)` that returns a Keras "
                f"model; `evaluate` also takes a classifier. Received: {model!r:.100}"
            )
        if recipe is not None and ":" in (recipe := recipe_text(recipe)):
            return replace(spec, entry=replace(spec.entry, recipe=cls.parse(recipe).recipe))
        return spec.with_defaults(recipe=recipe)

    @classmethod
    def parse(cls, text: str) -> ModelSpec:
        name, _, rest = text.partition(":")
        settings = {}
        for item in filter(str.strip, rest.split(",")):
            key, equals, value = item.partition("=")
            if not equals:
                raise OptionError(
                    f"A model is written name:option=value,option=value. Received: {text!r}"
                )
            settings[key.strip().replace("-", "_")] = _parse_value(value.strip())
        return cls(model_entry(name.strip()), settings)

    def __str__(self) -> str:
        items = [
            f"{key}={str(value).lower() if isinstance(value, bool) else value}"
            for key, value in self.settings.items()
        ]
        return self.name + (":" + ",".join(items) if items else "")

    @property
    def name(self) -> str:
        return self.entry.name

    @property
    def options(self) -> dict[str, Value]:
        given = {key: value for key, value in self.settings.items() if key not in _TRAINING}
        return (
            {**self.entry.paper_options, **given} if self.settings.get(_BASE) == "paper" else given
        )

    @property
    def recipe(self) -> Recipe:
        changes: dict[str, Any] = {k: v for k, v in self.settings.items() if k in _RECIPE_FIELDS}
        if "epochs" in changes:
            changes = {"min_steps": 0, "max_steps": 0} | changes
        if changes.keys() & {"rotation", "any_way_up"}:
            changes.setdefault("auto_rotation", False)
        return replace(self._base_recipe(), **changes)

    def _base_recipe(self) -> Recipe:
        arena = replace(ARENA, jit_compile=self.entry.recipe.jit_compile)
        offered = {"default": self.entry.recipe, "paper": self.entry.paper_recipe, "arena": arena}
        chosen = self.settings.get(_BASE, "default")
        if chosen in list_models():
            return model_entry(str(chosen)).recipe
        if (recipe := offered.get(str(chosen))) is None:
            names = ", ".join(name for name, each in offered.items() if each) + " or a model's name"
            raise OptionError(f"`recipe` of {self.name} must be {names}. Received: {chosen!r}")
        return recipe

    def with_defaults(self, **settings: Value | None) -> ModelSpec:
        """Adds the settings that are not `None` and that the spec does not give itself."""
        given = {key: value for key, value in settings.items() if value is not None}
        return replace(self, settings={**given, **self.settings})

    def sized_for(self, weights: Trained, windows: Windows) -> ModelSpec:
        """With the paper's sizes, which were once the defaults, if the weights have those."""
        paper = self.with_defaults(**self.entry.paper_options)
        if paper.options == self.options:
            return self
        require_tensorflow()
        grow_gpu_memory()
        from harzoo.applications.weights import start_from

        try:
            start_from(paper.build(windows), weights)
        except ModelError:
            return self
        return paper

    def build(self, windows: Windows, seed: int = 0) -> keras.Model:
        """An untrained model for these training windows."""
        options = self.options
        if options.get("subject_aware"):
            options.setdefault("subjects", len(np.unique(windows.subject)))
        signal = windows.signal
        shape = signal.shape, len(signal.class_names)
        return seeded(lambda: self.entry.constructor(*shape, signal=signal, **options), seed)
