"""Telling the user where large data was not learnt from in full."""

from collections.abc import Iterable
from dataclasses import replace

from harzoo.applications.recipe import steps_per_epoch
from harzoo.errors import OptionError
from harzoo.training.spec import ModelSpec
from harzoo.workflows.experiment import Experiment


def check_forest_windows(most: int) -> None:
    if not isinstance(most, int) or most < 0:
        raise OptionError(f"--forest-windows must be a whole number, or 0. Received: {most!r}")


def with_bounds(experiment: Experiment, specs: Iterable[ModelSpec], most: int) -> Experiment:
    """`most` is the size of the forest's sample."""
    check_forest_windows(most)
    count, said = max(len(fold.train) for fold in experiment.split.folds), []
    for spec in specs:
        recipe = spec.recipe
        if (seen := steps_per_epoch(recipe, count) * recipe.batch_size) < count:
            said.append(
                f"Each epoch of {spec.name} draws {seen:,} of the {count:,} training windows, to "
                f"stay within {recipe.max_steps:,} steps. --max-steps 0 or --epochs lifts that."
            )
    if 0 < most < count:
        said.append(
            f"The forest learns from {most:,} of the {count:,} training windows, even in people "
            "and classes. --forest-windows 0 lifts that."
        )
    data = replace(experiment.data, warnings=(*experiment.data.warnings, *said))
    return replace(experiment, data=data, forest_windows=most)
