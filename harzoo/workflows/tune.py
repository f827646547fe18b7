"""`harzoo tune`: a search on the training people that ends in an ordinary run."""

from __future__ import annotations

import io
import json
import math
import shutil
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from harzoo.data.options import flag
from harzoo.data.origin import Data
from harzoo.data.splits import describe_groups, validation_split
from harzoo.errors import HarzooError, ModelError, OptionError, OutputError
from harzoo.evaluation.workers import Workers, dask_workers, local_workers
from harzoo.files import write_csv, write_json
from harzoo.training.devices import is_single_threaded, require_tensorflow
from harzoo.tuning.space import SearchSpace
from harzoo.workflows.destination import default_name, inputs_of, reserve_folder
from harzoo.workflows.experiment import Experiment, load_and_split
from harzoo.workflows.options import SavingOptions, command_line, split_options
from harzoo.workflows.progress import say
from harzoo.workflows.run import Run
from harzoo.workflows.run_format import to_ranges
from harzoo.workflows.train import DEFAULT_MODEL, train_and_save

if TYPE_CHECKING:
    from harzoo.tuning.search import Decision, Search, State
    from harzoo.tuning.trials import Job, Trial

ALGORITHMS = ("random", "bayesian", "hyperband", "grid")
MOST_TRIALS, MOST_WORKERS = 2000, 64
# XLA never frees what it compiles, so only a new process keeps memory level.
TRIALS_A_PROCESS = 6

SEARCH_FILE, TRIALS_FILE = "search.json", "trials.csv"
# Format 1 had no scores on further folds.
SEARCH_FORMAT = 2
_SPACE, _UNKNOWN = "search space", "--unknown"


def tune(
    data: Data = "watch",
    *,
    models: str | Sequence[str] = (DEFAULT_MODEL,),
    trials: int = 20,
    algorithm: str = "bayesian",
    minutes: float | None = None,
    max_kb: float | None = None,
    architecture_only: bool = False,
    workers: int = 1,
    scheduler: str | None = None,
    **options: Any,
) -> Run:
    """Searches for options that beat the defaults, then trains and tests the chosen model once.

    Finished trials are kept in `out`, so the same call resumes after an interruption.

    Args:
        data: As `train` takes it.
        models: As `train` takes them. A setting given here, or by `epochs`, `noise` and so on, is
            fixed. Each model's defaults are tried first.
        trials: How many in all, counting those of a resumed search.
        algorithm: `"bayesian"`, `"random"`, `"hyperband"` or `"grid"`.
        minutes: No trial starts after this long. The leaders are still compared.
        max_kb: The largest `model.tflite` to accept.
        architecture_only: Search the registry's space alone, such as a paper's grid.
        workers: Trials at a time on this machine, each in a process of its own.
        scheduler: The address of a Dask scheduler whose workers run the trials.
        **options: Those of `train`. With `overwrite`, the same search goes on from its trials.
            `tensorboard` logs the final training.

    Returns:
        The run of the chosen model. Its options are `run.config["model"]["spec"]`, and the reason
        for the choice is in `run.config["search"]`.

    >>> tune("watch", trials=10, max_kb=64).config["model"]["spec"]  # doctest: +SKIP
    """
    settings, data_options = split_options(SavingOptions, options)
    _check_options(algorithm, trials, workers, scheduler, minutes=minutes, max_kb=max_kb)
    names: list[Any] = list(models) if isinstance(models, list | tuple) else [models]
    if any(not isinstance(name, str) or "::" in name for name in names):
        raise OptionError("A search needs a model's name. `register_model` gives yours one.")
    specs = [settings.model_spec(name) for name in names]
    space = SearchSpace(specs, architecture_only=architecture_only)
    max_kb = None if max_kb is None else float(max_kb)
    choices = {"seed": int(settings.seed), "algorithm": algorithm, "max_kb": max_kb}
    flags = {"model": names, "trials": trials, **choices, "architecture_only": architecture_only}

    name, inputs = default_name(data, "tuned"), inputs_of(data, data_options)
    with reserve_folder(settings.out, name, settings.overwrite, inputs) as destination:
        experiment = load_and_split("tune", data, data_options, settings, destination, flags)
        store = SearchStore(destination.path, _identify(experiment, space, settings, choices))
        job = store.restore_space(_make_job(experiment, space, settings, max_kb))

        from harzoo.tuning.search import Search

        search = Search(job, algorithm, trials, store.save, store.load(settings.overwrite))
        experiment.announce()
        validation = describe_groups(job.windows, job.validation.test, job.validation.by)
        done = len(search.results())
        resuming = f" Resuming, with {done} done." if done else ""
        say(settings.verbose, f"Scoring trials by macro F1 on {validation}.{resuming}")
        with _open_workers(job, workers, scheduler) as pool:
            decision = _run_search(search, pool, trials, minutes, settings.verbose)
        results = search.results()
        if decision is None:
            store.discard()
            first = results[0]
            raise ModelError(
                f"No trial succeeded, of {len(results)}. The first, {first.model}: {first.failure}"
            )

        record = {
            "models": list(space.specs),
            **choices,
            "trials": len(results),
            "validation": validation,
            "trained_on": describe_groups(job.windows, job.validation.train, job.validation.by),
            **asdict(decision),
        }
        # A time limit may have cut the search short.
        flags = {**data_options, **flags, "trials": len(results), **settings.flags()}
        run = train_and_save(
            replace(experiment, repeat=command_line(["tune", data], flags)),
            search.spec_of(decision.best_trial),
            replace(settings, unknown=job.unknown),
            config={"search": record},
            files={SEARCH_FILE: store.encode(search.state()), TRIALS_FILE: _encode_csv(results)},
            trials=results,
        )
        store.discard()
    return run


def _check_options(
    algorithm: str, trials: int, workers: int, scheduler: str | None, **positive: float | None
) -> None:
    if algorithm not in ALGORITHMS:
        raise OptionError(f"Unknown algorithm {algorithm!r}. Choose from: {', '.join(ALGORITHMS)}.")
    for name, count, most in (("trials", trials, MOST_TRIALS), ("workers", workers, MOST_WORKERS)):
        if not isinstance(count, int) or not 1 <= count <= most:
            raise OptionError(f"{flag(name)} must be from 1 to {most}. Received: {count!r}")
    for name, value in positive.items():
        if value is not None and not 0 < value < math.inf:
            raise OptionError(f"{flag(name)} must be above 0. Received: {value!r}")
    if scheduler and workers > 1:
        raise OptionError("With --scheduler, the cluster decides how many run. Drop --workers.")


def _make_job(
    experiment: Experiment, space: SearchSpace, settings: SavingOptions, max_kb: float | None
) -> Job:
    (fold,) = experiment.split.folds
    windows = experiment.windows.take(fold.train)
    validation = validation_split(windows, by=fold.by)
    require_tensorflow()

    from harzoo.tuning.trials import Job

    # A bad device or option is the user's mistake, and must not count as a failed trial.
    settings.hardware.strategy()
    for spec in space.specs.values():
        spec.build(windows)
    return Job(
        space=space,
        windows=windows,
        validation=validation,
        seed=int(settings.seed),
        max_bytes=None if max_kb is None else int(1000 * max_kb),
        hardware=settings.hardware,
        unknown=settings.unknown,
    )


def _open_workers(job: Job, count: int, scheduler: str | None) -> AbstractContextManager[Workers]:
    if scheduler:
        return dask_workers(job, scheduler)
    one_thread = count > 1 or is_single_threaded()
    return local_workers(job, count, tasks_each=TRIALS_A_PROCESS, one_thread=one_thread)


def _run_search(
    search: Search, workers: Workers, trials: int, minutes: float | None, verbose: bool
) -> Decision | None:
    def show(title: str, score: float | None, trial: Trial, failure: str) -> None:
        outcome = "failed" if failure else f"{score:6.1%}"
        say(verbose, f"{title}: {outcome}  {trial.model}  {failure}".strip())

    def show_fold(trial: Trial, fold: int, score: float, failure: str) -> None:
        show(f"Trial {trial.number} on further fold {fold}", score, trial, failure)

    for trial in search.run_trials(workers, 60 * (minutes or math.inf)):
        show(f"Trial {trial.number}/{trials}", trial.macro_f1, trial, trial.failure)
    return search.decide(workers, show_fold)


def _encode_csv(trials: Sequence[Trial]) -> bytes:
    facts = "number,model,macro_f1,accuracy,parameters,size_bytes,seconds,shortened,failure"
    names = facts.split(",")
    settings = list(dict.fromkeys(name for trial in trials for name in trial.settings))
    folds = range(max(len(trial.fold_scores) for trial in trials))
    rows = [
        [
            *(getattr(trial, name) for name in names),
            *map(trial.settings.get, settings),
            *trial.fold_scores,
            *(None for _ in folds[len(trial.fold_scores) :]),
        ]
        for trial in trials
    ]
    stream = io.StringIO()
    write_csv(stream, [*names, *settings, *(f"fold_{fold + 1}_macro_f1" for fold in folds)], rows)
    return stream.getvalue().encode()


def _identify(
    experiment: Experiment, space: SearchSpace, settings: SavingOptions, choices: Mapping[str, Any]
) -> dict[str, Any]:
    """All that makes a search what it is, under names that suit a message."""
    windows, (fold,) = experiment.windows, experiment.split.folds
    options = {**choices, "mixed_precision": settings.mixed_precision}
    if choices["max_kb"]:
        options["unknown"] = settings.unknown
    return {
        "model": " and ".join(space.specs),
        "set of data": {"windows": windows.fingerprint(), "signal": windows.signal.to_dict()},
        "test split": {"windows": to_ranges(fold.test)},
        _SPACE: space.to_dict(),
        **{flag(name): value for name, value in options.items()},
    }


def _make_comparable(identity: Mapping[str, Any]) -> dict[str, Any]:
    """As JSON gives it, and without what a later release may know of the very same windows."""
    later = ("signs", "dataset_version")
    return json.loads(
        json.dumps(identity),
        object_hook=lambda found: {key: found[key] for key in found if key not in later},
    )


def _describe_difference(old: Mapping[str, Any], new: Mapping[str, Any]) -> str | None:
    old = _make_comparable(old)
    for name, value in _make_comparable(new).items():
        if old.get(name) != value:
            if isinstance(value, dict):
                return f"it has another {name}"
            return f"its {name} is {old.get(name)}, not {value}"
    return None


class SearchStore:
    """A search's state, in a hidden file of its run folder until the run is written."""

    def __init__(self, run: Path, identity: Mapping[str, Any]) -> None:
        self._run, self._identity = run, identity
        self._unfinished = run / ".harzoo-search.json"
        # Earlier releases kept an unfinished search here.
        self._beside = run.resolve().parent / f".{run.resolve().name}.search"

    def _list_files(self) -> list[Path]:
        places = (self._unfinished, self._beside / SEARCH_FILE, self._run / SEARCH_FILE)
        return [path for path in places if path.is_file()]

    def _read(self, path: Path) -> State:
        advice = "Choose another --out, or pass --overwrite to discard it."
        try:
            content = json.loads(path.read_text(encoding="utf-8"))
            is_newer = content["format"] > SEARCH_FORMAT
            if not is_newer:
                difference = _describe_difference(content["search"], self._identity)
                state = {name: content[name] for name in ("oracle", "trials")}
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            raise OutputError(f"The saved search {path} is damaged. {advice}") from error
        if is_newer:
            raise OutputError(f"The saved search {path} comes from a newer harzoo. {advice}")
        if difference:
            raise OutputError(f"{self._run} belongs to a different search: {difference}. {advice}")
        return state | {"fold_scores": content.get("fold_scores", {})}

    def restore_space(self, job: Job) -> Job:
        """The job with the defaults and choices that a search here began with, if there is one."""
        for path in self._list_files():
            # `load` says what is wrong with a file.
            with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
                stored = json.loads(path.read_text(encoding="utf-8"))["search"]
                space = job.space.as_stored(stored[_SPACE])
                expected = {**self._identity, _SPACE: stored[_SPACE]}
                unknown = job.unknown
                if _UNKNOWN in expected and _UNKNOWN not in stored:
                    # Its sizes were measured before models had a detector, and hold only without.
                    del expected[_UNKNOWN]
                    unknown = False
                if space and not _describe_difference(stored, expected):
                    self._identity = stored
                    return replace(job, space=space, unknown=unknown)
        return job

    def load(self, overwrite: bool) -> State | None:
        """The state to resume from. Anything else in its place is refused, unless `overwrite`."""
        for path in self._list_files():
            try:
                return self._read(path)
            except HarzooError:
                if not overwrite:
                    raise
        return None

    def _with_header(self, state: State) -> State:
        return {"format": SEARCH_FORMAT, "search": self._identity, **state}

    def encode(self, state: State) -> bytes:
        return json.dumps(self._with_header(state), indent=2).encode()

    def save(self, state: State) -> None:
        write_json(self._unfinished, self._with_header(state))

    def discard(self) -> None:
        self._unfinished.unlink(missing_ok=True)
        shutil.rmtree(self._beside, ignore_errors=True)
