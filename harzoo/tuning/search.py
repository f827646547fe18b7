"""A search: Keras Tuner's oracles suggest trials, and further folds decide among the leaders."""

import copy
import hashlib
import itertools
import math
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import keras_tuner
import numpy as np
from keras_tuner import oracles
from keras_tuner.engine.trial import Trial as TunerTrial
from keras_tuner.engine.trial import TrialStatus
from scipy import stats

from harzoo.evaluation.workers import Task, WorkerDiedError, Workers
from harzoo.training.spec import ModelSpec
from harzoo.tuning.space import Values, settings_of
from harzoo.tuning.trials import FULL_LENGTH, OBJECTIVE, Job, Outcome, Trial, run_trial

# So many leading trials are scored on the first folds, and only the best of them on the rest.
LEADERS, FIRST_FOLDS = 3, 2
# How sure it must be that a trial is better, for it to replace the defaults.
CONFIDENCE = 0.9

_MOST_DRAWS = 200
_ORACLES = {
    "random": oracles.RandomSearchOracle,
    # By default it would draw at random for a whole short search, and take scores as exact.
    "bayesian": partial(oracles.BayesianOptimizationOracle, num_initial_points=5, alpha=0.05),
    "hyperband": partial(
        oracles.HyperbandOracle, max_epochs=FULL_LENGTH, hyperband_iterations=10**6
    ),
    # Keras Tuner's grid forgets its place when it is resumed, so this one only keeps the trials.
    "grid": keras_tuner.Oracle,
}
# The space is not stored with the oracle, since it comes from the job.
_NO_SPACE: dict[str, Any] = {"space": [], "values": {}}

State = dict[str, Any]
# Takes a trial, the number of a further fold, its score there, and why it failed if it did.
OnFold = Callable[[Trial, int, float, str], None]


@dataclass(frozen=True)
class Decision:
    """Which trial a search chose, and on what evidence. Trials are given by number.

    Attributes:
        default_trial: The best of the models' defaults, unless they all failed.
        leading_trial: Its best rival, if any trial beat it on the validation windows.
        folds: How many further folds the two were scored on.
        best_score: The leading trial's mean macro F1 on those.
        default_score: That of the defaults.
        noise: The gain over the defaults that luck alone would seldom exceed.
    """

    best_trial: int
    default_trial: int | None = None
    leading_trial: int | None = None
    folds: int = 0
    best_score: float | None = None
    default_score: float | None = None
    noise: float | None = None
    beats_defaults: bool = False


def _compare(leader: Trial, defaults: Trial) -> Decision:
    """A one-sided paired t test over the further folds."""
    gains = np.subtract(leader.fold_scores, defaults.fold_scores)
    noise = float(stats.t.ppf(CONFIDENCE, len(gains) - 1) * stats.sem(gains))
    is_better = bool(gains.mean() > noise)
    return Decision(
        best_trial=leader.number if is_better else defaults.number,
        default_trial=defaults.number,
        leading_trial=leader.number,
        folds=len(gains),
        best_score=float(np.mean(leader.fold_scores)),
        default_score=float(np.mean(defaults.fold_scores)),
        noise=noise,
        beats_defaults=is_better,
    )


def _run_task(job: Job, trial_id: str, values: Values, fold: int | None) -> Outcome:
    return run_trial(job, values, fold)


class Search:
    """Tries each model's defaults first, nothing twice, and nothing known not to fit.

    Args:
        job: The space, the windows and the size limit.
        trials: How many the whole search may have, counting those of `state`.
        store: Called with the whole state after each change. Keras Tuner's own files are several,
            and a kill can leave them torn.
        state: What `store` was last given, to resume from.
    """

    def __init__(
        self,
        job: Job,
        algorithm: str,
        trials: int,
        store: Callable[[State], None],
        state: State | None = None,
    ) -> None:
        self._job, self._algorithm, self._most_trials, self._store = job, algorithm, trials, store
        self._space = keras_tuner.HyperParameters()
        job.space.declare(self._space)
        self._oracle = self._make_oracle(algorithm, job.seed + 1)  # It takes 0 for no seed.
        self._trials: dict[str, TunerTrial] = self._oracle.trials
        self._verdicts: dict[str, bool] = {}  # Of `_is_worth_a_trial`, by architecture.
        # By the trial's id, and then by a hash of the fold, which a later release may draw anew.
        self._fold_scores: dict[str, dict[str, float]] = {}
        self._fold_keys = [
            hashlib.sha256(fold.test.tobytes()).hexdigest()[:12] for fold in job.further_folds
        ]
        if state is not None:
            for saved in state["trials"]:
                hyperparameters = {"space": [], "values": saved["hyperparameters"]}
                trial = TunerTrial.from_state({**saved, "hyperparameters": hyperparameters})
                self._trials[trial.trial_id] = trial
            self._restore_oracle(state["oracle"])
            self._fold_scores = state["fold_scores"]

    def _make_oracle(self, algorithm: str, seed: int) -> keras_tuner.Oracle:
        objective = keras_tuner.Objective(OBJECTIVE, "max")
        return _ORACLES[algorithm](objective, hyperparameters=self._space, seed=seed)

    def _restore_oracle(self, state: State) -> None:
        self._oracle.set_state({**state, "hyperparameters": _NO_SPACE})
        self._oracle.hyperparameters = self._space

    def state(self) -> State:
        trials = [
            {**trial.get_state(), "hyperparameters": trial.hyperparameters.values}
            for trial in self._trials.values()
        ]
        oracle = {**self._oracle.get_state(), "ongoing_trials": {}, "hyperparameters": _NO_SPACE}
        return {"oracle": oracle, "trials": trials, "fold_scores": self._fold_scores}

    def _is_worth_a_trial(self, values: Values) -> bool:
        """False for a model that is too large, or whose pooling leaves too little of the window."""
        spec, limit = self._job.spec(values), self._job.max_bytes
        is_pooled = spec.options.get("time_pooling", 1) != 1
        if limit is None and not is_pooled:
            return True
        architecture = repr((spec.name, spec.options))
        if architecture not in self._verdicts:
            try:
                self._verdicts[architecture] = self._job.kernel_bytes(spec) <= (limit or math.inf)
            except ValueError:
                # If pooling is not the cause, its trial will say what is.
                self._verdicts[architecture] = not is_pooled
        return self._verdicts[architecture]

    def _suggest_values(self, trial_id: str) -> Iterator[Values | None]:
        """Each suggestion is made only if the one before it was turned down."""
        oracle = self._oracle
        if self._algorithm == "bayesian":
            with warnings.catch_warnings(action="ignore"):
                values = oracle.populate_space(trial_id)["values"]
            yield values
            # Asked again, it would say the same.
            oracle = self._make_oracle("random", oracle.seed + 10**4 * len(self._trials))
        for _ in range(0 if self._algorithm == "grid" else _MOST_DRAWS):
            before = copy.deepcopy(self._oracle.get_state())
            yield oracle.populate_space(trial_id)["values"]
            # Hyperband has given that suggestion a place in a bracket, which it must take back.
            self._restore_oracle({**before, "seed_state": self._oracle.get_state()["seed_state"]})
        # Random draws can miss the last few combinations.
        yield from self._job.space.grid()

    def _choose_values(self, trial_id: str) -> Values | None:
        space = self._job.space
        if len(self._trials) < len(space.specs):
            return next(itertools.islice(space.grid(), len(self._trials), None))
        # A candidate that Hyperband promotes names its earlier trial, and so counts as new.
        names = [*(parameter.name for parameter in self._space.space), "tuner/trial_id"]
        tried = [trial.hyperparameters.values for trial in self._trials.values()]
        combinations = {tuple(map(values.get, names)) for values in tried}
        for values in self._suggest_values(trial_id):
            if values is None or tuple(map(values.get, names)) in combinations:
                continue
            if self._is_worth_a_trial(values):
                return values
        return None

    def _add_trial(self) -> TunerTrial | None:
        trial_id = str(len(self._trials))
        values = self._choose_values(trial_id)
        if values is None:
            return None
        chosen = keras_tuner.HyperParameters.from_config({"space": [], "values": values})
        self._trials[trial_id] = TunerTrial(chosen, trial_id)
        self._oracle.start_order.append(trial_id)
        self._store(self.state())
        return self._trials[trial_id]

    def _finish_trial(self, trial_id: str, outcome: Outcome | WorkerDiedError) -> None:
        trial = self._oracle.ongoing_trials.pop(trial_id)
        if isinstance(outcome, str | WorkerDiedError):
            trial.status, trial.message = TrialStatus.FAILED, str(outcome)
        else:
            for name, value in outcome.items():
                trial.metrics.update(name, value)
            trial.status, trial.score = TrialStatus.COMPLETED, outcome[OBJECTIVE]
        self._oracle.end_order.append(trial_id)
        self._store(self.state())

    def run_trials(self, workers: Workers, seconds: float = math.inf) -> Iterator[Trial]:
        """Yields each trial as it finishes. No new one starts after `seconds`, but the first."""
        interrupted = [t for t in self._trials.values() if t.status == TrialStatus.RUNNING]
        deadline, first = time.monotonic() + seconds, len(self._trials)

        def next_task() -> Task | None:
            is_late = len(self._trials) > first and time.monotonic() >= deadline
            if not interrupted and (is_late or len(self._trials) >= self._most_trials):
                return None
            trial = interrupted.pop(0) if interrupted else self._add_trial()
            if trial is None:
                return None
            self._oracle.ongoing_trials[trial.trial_id] = trial
            return trial.trial_id, trial.hyperparameters.values, None

        for (trial_id, _, _), outcome in workers.run(_run_task, next_task):
            self._finish_trial(trial_id, outcome)
            yield self._describe(trial_id)

    def _score_on_folds(
        self, workers: Workers, trials: Sequence[Trial], count: int, on_fold: OnFold
    ) -> list[Trial]:
        """The trials, each with its scores on the first `count` of the further folds."""
        ids = [list(self._trials)[trial.number - 1] for trial in trials]
        tasks = [
            (trial_id, self._trials[trial_id].hyperparameters.values, fold)
            for fold, key in enumerate(self._fold_keys[:count])
            for trial_id in ids
            if key not in self._fold_scores.get(trial_id, {})
        ]
        next_task = partial(next, iter(tasks), None)
        for (trial_id, _, fold), outcome in workers.run(_run_task, next_task):
            if isinstance(outcome, str | WorkerDiedError):
                score, failure = 0.0, str(outcome)
            else:
                score, failure = outcome[OBJECTIVE], ""
            self._fold_scores.setdefault(trial_id, {})[self._fold_keys[fold]] = score
            self._store(self.state())
            on_fold(self._describe(trial_id), fold + 1, score, failure)
        return [self._describe(trial_id) for trial_id in ids]

    def decide(self, workers: Workers, on_fold: OnFold) -> Decision | None:
        """Keeps the defaults unless a trial beats them on more people. `None` if all failed.

        The best of many scores on the same few people is partly the luckiest, so those scores
        only choose the leaders.
        """
        scored = [trial for trial in self.results() if not trial.failure]
        scored.sort(key=lambda trial: -(trial.macro_f1 or 0))
        if not scored:
            return None
        # Each model's defaults come first, so a trial that only equals them sorts after them.
        defaults = next((t for t in scored if t.number <= len(self._job.space.specs)), None)
        leaders = scored[: scored.index(defaults)] if defaults else scored
        if defaults and defaults.macro_f1 == 1:  # Validation was too easy to tell them apart.
            leaders = [trial for trial in scored[1:] if trial.macro_f1 == 1]
        if defaults and not leaders:
            return Decision(defaults.number, default_trial=defaults.number)

        leaders, baseline = leaders[:LEADERS], [defaults] if defaults else []
        if len(leaders) > 1:
            rescored = self._score_on_folds(workers, leaders + baseline, FIRST_FOLDS, on_fold)
            leaders = rescored[: len(leaders)]
        leader = max(leaders, key=lambda trial: sum(trial.fold_scores[:FIRST_FOLDS]))
        if defaults is None:
            return Decision(leader.number, leading_trial=leader.number)
        count = len(self._fold_keys)
        return _compare(*self._score_on_folds(workers, [leader, defaults], count, on_fold))

    def _describe(self, trial_id: str) -> Trial:
        trial = self._trials[trial_id]
        values = trial.hyperparameters.values
        spec, family = self._job.spec(values), self._job.space.key(values)
        settings, by_fold = settings_of(spec), self._fold_scores.get(trial_id, {})
        measured: dict[str, Any] = {}
        if trial.status == TrialStatus.COMPLETED:
            for name in trial.metrics.metrics:
                value = float(trial.metrics.get_best_value(name))
                measured[name] = round(value) if name in ("parameters", "size_bytes") else value
        return Trial(
            number=list(self._trials).index(trial_id) + 1,
            model=str(spec),
            family=family,
            settings={name: settings[name] for name in self._job.space.axes[family]},
            shortened=values.get("tuner/epochs", FULL_LENGTH) < FULL_LENGTH,
            failure="" if measured else trial.message or "It gave no score.",
            fold_scores=tuple(by_fold[key] for key in self._fold_keys if key in by_fold),
            **measured,
        )

    def results(self) -> list[Trial]:
        """The finished trials, in the order in which they started."""
        finished = set(self._oracle.end_order)
        return [self._describe(trial_id) for trial_id in self._trials if trial_id in finished]

    def spec_of(self, number: int) -> ModelSpec:
        return self._job.spec(list(self._trials.values())[number - 1].hyperparameters.values)
