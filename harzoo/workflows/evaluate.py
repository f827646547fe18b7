"""`harzoo evaluate`: several models on the same folds."""

import shutil
from collections.abc import Sequence
from typing import Any, Unpack

from harzoo.applications.recipe import Recipe
from harzoo.data.options import DataOptions
from harzoo.data.origin import Data
from harzoo.data.splits.protocols import check_protocol
from harzoo.training.events.aim import Aim
from harzoo.workflows.comparison import Comparison, store_of
from harzoo.workflows.destination import reserving
from harzoo.workflows.options import TrainingOptions, with_options
from harzoo.workflows.preparation import prepare
from harzoo.workflows.run_folder import Run


class EvaluateOptions(TrainingOptions, DataOptions, total=False):
    pass


@with_options(TrainingOptions)
@reserving()
def evaluate(
    data: Data = "watch",
    *,
    models: Any = ("compact_har",),
    recipe: Recipe | str | None = None,
    seeds: int = 1,
    protocol: str | None = None,
    folds: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    event: str | Sequence[str] = (),
    recall: float | None = None,
    false_alarms: float | None = None,
    **options: Unpack[EvaluateOptions],
) -> Run:
    """Cross-validates models and the random forest on the same folds, and writes a run folder.

    The finished folds of the zoo's models are kept beside `out`, so the same call resumes after an
    interruption. Your own models always start again, since they may have been edited.

    Args:
        data: As for `train`.
        models: One, a list, or a dict by label. Each is a network as `train` takes it, a baseline
            such as `"svm"` or `"minirocket"`, or a scikit-learn classifier, which is cloned and
            given (n, time, channels). The forest is always added.
        recipe: A `Recipe`, or the name of the model to borrow one from, for all networks.
        seeds: How many to train with, from `seed` on, on the same folds.
        protocol: `"kfold"` (grouped), `"loso"`, `"loto"`, `"fold"` (an `.npz`'s own), `"holdout"`
            (as `train`), or the leaky `"snow"` and `"fnow"`. By default `"fold"` or `"kfold"`.
        folds: How many: by default 5 for `kfold`, and 10 for `loto`, `snow` and `fnow`.
        jobs: Folds at a time; by default one a core, up to 4. Results do not depend on it.
        scheduler: The address of a Dask scheduler whose workers run the folds.
        event: As for `train`. Each fold chooses its own thresholds.
        recall: Likewise.
        false_alarms: Likewise.
        options: As for `train`.

    Returns:
        The run. Its `table()` has the scores, with their spread over the seeds.

    >>> evaluate("watch", models={"mine": build, "svm": "svm"}, seeds=3).table()  # doctest: +SKIP
    """
    comparison = Comparison(models, recipe, seeds, jobs, scheduler, options)
    check_protocol(protocol, folds)
    own, aim = comparison.flags, Aim.of(event, recall, false_alarms)
    experiment = prepare(
        "evaluate", data, options, own, suffix="evaluation", protocol=protocol, folds=folds, aim=aim
    )
    store = store_of(experiment.out)
    run, _ = comparison.run(comparison.checked(experiment), store, options["tensorboard"])
    shutil.rmtree(store, ignore_errors=True)
    return run
