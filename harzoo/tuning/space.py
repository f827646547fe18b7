"""The settings that a search tries, and their translation to and from Keras Tuner's values."""

from __future__ import annotations

import copy
import inspect
import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from harzoo.applications.recipe import Recipe
from harzoo.applications.registry import Value
from harzoo.errors import OptionError
from harzoo.training.spec import ModelSpec

if TYPE_CHECKING:
    import keras_tuner

MODEL = "model"

Values = dict[str, Any]

_AUGMENTATION: dict[str, Sequence[Value]] = {
    "rotation": (0.0, 10.0, 20.0),
    "scaling": (0.0, 0.15, 0.3),
    "time_warp": (0.0, 0.15, 0.3),
    "noise": (0.0, 0.05),
}
# harzoo's additions to the papers' architectures, for the models that have these options.
_ADDITIONS: dict[str, Sequence[Value]] = {
    "motion_features": (False, True),
    "time_pooling": (1, 2, 4),
}


def settings_of(spec: ModelSpec) -> Values:
    """Every constructor option and recipe field, with the value that the spec gives it."""
    return {**spec.entry.options, **asdict(spec.recipe), **spec.options}


def _list_choices(spec: ModelSpec, architecture_only: bool) -> dict[str, list[Value]]:
    rate = spec.recipe.learning_rate
    offered: dict[str, Sequence[Value]] = {}
    if not architecture_only:
        offered |= _AUGMENTATION
        offered["learning_rate"] = [float(f"{rate * factor:.2g}") for factor in (1 / 3, 3)]
        offered |= {name: _ADDITIONS[name] for name in _ADDITIONS if name in spec.entry.options}
    offered |= spec.entry.search_space
    defaults, axes = settings_of(spec), {}
    for name, values in offered.items():
        if name in spec.settings:
            continue
        choices = {*values, defaults[name]}
        if any(isinstance(value, float) for value in choices):
            choices = set(map(float, choices))
        axes[name] = sorted(choices)
    return axes


def _restore_saved_defaults(spec: ModelSpec, stored: Values) -> ModelSpec:
    """The spec with each default that has changed since a search was saved set back.

    A setting that the search did not know takes the value that turns it off.
    """
    parameters = inspect.signature(spec.entry.constructor).parameters
    neutral = {name: parameters[name].default for name in spec.entry.options} | asdict(Recipe())
    for name, value in (neutral | stored).items():
        # One at a time, since giving `epochs` changes `min_steps`.
        if settings_of(spec).get(name) != value:
            spec = ModelSpec(spec.entry, {**spec.settings, name: value})
    return spec


class SearchSpace:
    """The choices for one or more models. A setting that a spec gives is not searched.

    With one model a hyperparameter has its setting's name. With several, `model` chooses among
    them and each one's hyperparameters are named `<model>/<setting>`.
    """

    def __init__(self, specs: Sequence[ModelSpec], *, architecture_only: bool = False) -> None:
        self.specs = {str(spec): spec for spec in specs}
        if not self.specs:
            raise OptionError("A search needs at least one model. Received none.")
        self.axes = {
            key: _list_choices(spec, architecture_only) for key, spec in self.specs.items()
        }
        self.architecture_only = architecture_only

    def to_dict(self) -> dict[str, Values]:
        return {
            key: {
                "defaults": settings_of(spec),
                "choices": self.axes[key],
                "architecture_only": self.architecture_only,
            }
            for key, spec in self.specs.items()
        }

    def as_stored(self, stored: Mapping[str, Values]) -> SearchSpace | None:
        """This space with the defaults and choices of an earlier `to_dict`, if that is of it."""
        space = copy.copy(self)
        space.specs, space.axes = {}, {}
        for key, spec in self.specs.items():
            choices = stored[key]["choices"]
            # The first release did not store the flag, but its choices show it.
            unfixed = _AUGMENTATION.keys() - spec.settings.keys()
            implied = not unfixed & choices.keys() if unfixed else self.architecture_only
            if stored[key].get("architecture_only", implied) != self.architecture_only:
                return None
            space.specs[key] = _restore_saved_defaults(spec, stored[key]["defaults"])
            space.axes[key] = choices
        return space

    def _name(self, key: str, setting: str) -> str:
        return f"{key}/{setting}" if len(self.specs) > 1 else setting

    def declare(self, hp: keras_tuner.HyperParameters) -> None:
        """Adds the hyperparameters that `hp` does not define yet."""
        defined = {parameter.name for parameter in hp.space}
        several = len(self.specs) > 1
        if several and MODEL not in defined:
            hp.Choice(MODEL, list(self.specs))
        for key, axes in self.axes.items():
            defaults = settings_of(self.specs[key])
            missing = [name for name in axes if not {name, self._name(key, name)} & defined]
            if not missing:
                continue
            with hp.conditional_scope(MODEL, [key]) if several else nullcontext():
                for setting in missing:
                    name, choices = self._name(key, setting), axes[setting]
                    default = choices[choices.index(defaults[setting])]
                    if isinstance(default, bool):
                        hp.Boolean(name, default)
                    else:
                        hp.Choice(name, choices, default=default)

    def key(self, values: Mapping[str, Any]) -> str:
        """Which of the models these values choose."""
        if len(self.specs) == 1:
            return next(iter(self.specs))
        if values[MODEL] not in self.specs:
            raise OptionError(
                f"`model` must be one of {', '.join(self.specs)}. Received: {values[MODEL]!r}"
            )
        return values[MODEL]

    def spec(self, values: Mapping[str, Any]) -> ModelSpec:
        """The model that these values choose, with the settings that differ from its defaults."""
        key = self.key(values)
        base, changes = self.specs[key], {}
        for setting, default in settings_of(base).items():
            value = values.get(self._name(key, setting), values.get(setting, default))
            if value != default:
                # A Choice turns true and false into 1 and 0.
                changes[setting] = bool(value) if isinstance(default, bool) else value
        return ModelSpec(base.entry, {**base.settings, **changes})

    def _grid_of(self, key: str) -> Iterator[Values]:
        defaults = settings_of(self.specs[key])
        columns = {
            self._name(key, setting): sorted(choices, key=lambda v: v != defaults[setting])
            for setting, choices in self.axes[key].items()
        }
        chosen = {MODEL: key} if len(self.specs) > 1 else {}
        for row in itertools.product(*columns.values()):
            yield {**chosen, **dict(zip(columns, row, strict=True))}

    def grid(self) -> Iterator[Values]:
        """Every combination, taking the models in turn, and each one's defaults first."""
        for row in itertools.zip_longest(*map(self._grid_of, self.specs)):
            yield from (values for values in row if values is not None)
