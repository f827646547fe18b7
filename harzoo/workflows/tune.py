"""`harzoo tune`: a search on validation people that ends in an ordinary run."""

from __future__ import annotations

import shutil
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from harzoo.data.options import DataOptions
from harzoo.data.origin import Data
from harzoo.data.splits.folds import Fold, validation_split
from harzoo.data.splits.protocols import make_split, name_groups
from harzoo.data.windows import Windows
from harzoo.errors import ModelError, OptionError
from harzoo.files import write_csv
from harzoo.io.loading.data import load_data
from harzoo.seeding import check_seed
from harzoo.training.devices import require_tensorflow
from harzoo.tuning import store
from harzoo.tuning.options import Role, check_options
from harzoo.tuning.space import SearchSpace
from harzoo.workflows.bounds import check_forest_windows, with_bounds
from harzoo.workflows.destination import choose_folder
from harzoo.workflows.experiment import Experiment, command_line, inputs_of
from harzoo.workflows.holdout import train_and_save
from harzoo.workflows.options import RecipeOptions, SavingOptions, as_flags, omit, with_options
from harzoo.workflows.preparation import checked_spec, default_name, hardware_of
from harzoo.workflows.progress import say
from harzoo.workflows.run_folder import Run, to_ranges

if TYPE_CHECKING:
    from harzoo.tuning.trials import Trial

TRIALS_FILE = "trials.csv"


class TuneOptions(SavingOptions, DataOptions, total=False):
    pass


def _identity(space: SearchSpace, windows: Windows, fold: Fold, **options: Any) -> dict[str, Any]:
    return {
        "model": " and ".join(space.specs),
        "set of data": {"windows": windows.fingerprint(), "signal": windows.signal.to_dict()},
        "test split": {"windows": to_ranges(fold.test)},
        "search space": space.to_dict(),
        **{f"--{name.replace('_', '-')}": value for name, value in options.items()},
    }


def _report(verbose: bool, total: int, trial: Trial) -> None:
    outcome = "failed" if trial.macro_f1 is None else f"{trial.macro_f1:6.1%}"
    say(verbose, f"Trial {trial.number}/{total}: {outcome}  {trial.model}  {trial.failure}".strip())


def _write_trials(path: Path, trials: Sequence[Trial]) -> None:
    facts = "number,model,macro_f1,accuracy,parameters,size_bytes,seconds,shortened,failure"
    names = facts.split(",")
    settings = list(dict.fromkeys(name for trial in trials for name in trial.settings))
    rows = (
        [*(getattr(trial, name) for name in names), *map(trial.settings.get, settings)]
        for trial in trials
    )
    with path.open("w", encoding="utf-8", newline="") as stream:
        write_csv(stream, [*names, *settings], rows)


@with_options(SavingOptions)
def tune(
    data: Data = "watch",
    *,
    models: str | Sequence[str] = ("compact_har",),
    trials: int = 20,
    algorithm: str = "bayesian",
    minutes: float | None = None,
    max_kb: float | None = None,
    architecture_only: bool = False,
    workers: int = 1,
    **options: Unpack[TuneOptions],
) -> Run | None:
    """Searches for the best options on validation people, then trains and tests that model once.

    Finished trials are kept beside `out`, so the same call resumes after an interruption. The best
    options are `run.config["model"]["spec"]`.

    Args:
        models: As `train` takes them. A setting given here, or by `epochs`, `noise` and so on, is
            fixed. Each model's defaults are tried first.
        trials: How many in all, counting those of a resumed search.
        algorithm: `"bayesian"`, `"random"`, `"hyperband"` or `"grid"`.
        minutes: No trial starts after this long.
        max_kb: The largest `model.tflite` to accept.
        architecture_only: Search the registry's space alone, such as a paper's grid.
        workers: Trials at a time on this machine, each in a process of its own.
        options: Those of `train`. With `overwrite`, the same search goes on from its trials.
            `tensorboard` logs the final training.

    Returns:
        The run of the best model, or `None` on a machine that `KERASTUNER_TUNER_ID` makes a worker
        for another.

    >>> tune("watch", trials=10, max_kb=64).config["model"]["spec"]  # doctest: +SKIP
    """
    role = Role.from_environment()
    check_options(role, algorithm, trials, workers, minutes=minutes, max_kb=max_kb)
    seed, out, overwrite = options["seed"], options["out"], options["overwrite"]
    verbose, data_options = options["verbose"], omit(options, SavingOptions)
    check_seed(seed)
    check_forest_windows(options["forest_windows"])
    names: list[Any] = list(models) if isinstance(models, list | tuple) else [models]
    if any(not isinstance(name, str) or "::" in name for name in names):
        raise OptionError("A search needs a model's name. `register_model` gives yours one.")
    specs = [checked_spec(name, options) for name in names]
    space = SearchSpace(specs, architecture_only=architecture_only)
    inputs = inputs_of(data, data_options)
    # Beside a stored search the check waits, since its refusal cannot give the reason.
    if role.is_chief and (out is None or not Path(out, store.FILE).exists()):
        out = choose_folder(out, default_name(data, "tuned"), overwrite, inputs)
    loaded = load_data(data, **data_options)
    subjects = [str(subject) for subject in options["test_subjects"]]
    split = make_split(
        loaded.windows,
        "holdout",
        test_subjects=subjects,
        allow_untrained_classes=options["allow_untrained_classes"],
        data_name=loaded.name,
    )
    (fold,) = split.folds
    available = loaded.windows.take(fold.train)
    inner = validation_split(available, by=fold.by)
    require_tensorflow()

    from harzoo.report.tuning import search_section
    from harzoo.tuning import cluster
    from harzoo.tuning.search import Search
    from harzoo.tuning.trials import Job

    hardware = hardware_of(options)
    hardware.strategy()
    for spec in specs:
        spec.build(available)  # A bad option is the user's mistake, not a failed trial.
    choices = {"seed": int(seed), "algorithm": algorithm, "max_kb": max_kb and float(max_kb)}
    deciding = ["mixed_precision", *(["unknown"] if max_kb else [])]
    identity = _identity(
        space, loaded.windows, fold, **choices, **{name: dict(options)[name] for name in deciding}
    )
    job = Job(
        digest=store.digest(identity),
        space=space,
        train=available.take(inner.train),
        validation=available.take(inner.test),
        by=inner.by,
        seed=int(seed),
        max_bytes=None if max_kb is None else int(1000 * max_kb),
        hardware=hardware,
        unknown=options["unknown"],
    )
    if not role.is_chief:
        say(verbose, f"Working for the chief at {role.host}:{role.port}.")
        cluster.run_workers(job, role, workers)
        return None

    assert out is not None
    saved = store.SearchStore(Path(out), identity)
    job = saved.resumed(job)
    saved.load(overwrite)
    folder = choose_folder(out, "", overwrite, inputs)
    flags = {
        "model": list(space.specs),
        "trials": trials,
        **choices,
        "architecture_only": architecture_only,
        # The models' names hold the recipe's options.
        **as_flags({**options, **dict.fromkeys(RecipeOptions.__annotations__)}, SavingOptions),
    }
    validation = name_groups(available, inner.test, inner.by)
    with saved.claimed():
        search = Search(
            job, algorithm, trials, saved.save, saved.load(overwrite), minutes and 60 * minutes
        )
        resumed = f" Resuming, with {len(search.stored)} done." if search.stored else ""
        for warning in loaded.warnings:
            say(verbose, f"Warning: {warning}")
        say(
            verbose, f"Scoring trials by macro F1 on {validation}, none of them test data.{resumed}"
        )
        if not search.finished:
            cluster.run_chief(search, job, role, workers, partial(_report, verbose, trials))
        search.save()
        results = search.results()
        best = max(results, key=lambda trial: -1 if trial.macro_f1 is None else trial.macro_f1)
        if best.failure:
            saved.discard()
            raise ModelError(
                f"No trial succeeded, of {len(results)}. The first, {best.model}: {best.failure}"
            )

        def add_files(run_folder: Path) -> None:
            shutil.copyfile(saved.folder / store.FILE, run_folder / store.FILE)
            _write_trials(run_folder / TRIALS_FILE, results)

        method = (
            f"The {algorithm} search ran {len(results)} trials. Each was trained on "
            f"{name_groups(available, inner.train, inner.by)} and scored by macro F1 on "
            f"{validation}. The best was trained again on both, and only then tested."
        )
        say(verbose, f"Best: trial {best.number}. Training it again with the validation data.")
        repeat = command_line(["tune", data], {**data_options, **flags, "trials": len(results)})
        summary = {"trials": len(results), "best_trial": best.number, "validation": validation}
        experiment = Experiment(
            "tune", data, data_options, loaded, split, seed, folder, overwrite, repeat, verbose
        )
        run = train_and_save(
            with_bounds(experiment, [search.spec_of(best)], options["forest_windows"]),
            search.spec_of(best),
            hardware=hardware,
            unknown=job.unknown,
            tensorboard=options["tensorboard"],
            config={"search": {"models": list(space.specs), **choices, **summary}},
            sections=[search_section(results, best, method)],
            add_files=add_files,
        )
        saved.discard()
    return run
