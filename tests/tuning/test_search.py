import json
from itertools import islice

import keras
import numpy as np
import pytest

from harzoo.applications.own_models import entry_of
from harzoo.evaluation.workers import WorkerDiedError
from harzoo.training.spec import ModelSpec
from harzoo.tuning import search as searches
from harzoo.tuning.trials import OBJECTIVE, run_trial
from harzoo.workflows.tune import ALGORITHMS


def by_width(trial, values, fold):
    return values.get("width", 40) / 100


class Search(searches.Search):
    """A search, and its workers, whose made-up scores take no training."""

    def __init__(self, job, trials, algorithm="random", saved=None, score=by_width, at_a_time=1):
        self.job, self.saved, self.score, self.at_a_time = job, saved, score, at_a_time
        self.tasks = []
        super().__init__(job, algorithm, trials, self.store, saved)

    def store(self, state):
        self.saved = json.loads(json.dumps(state, allow_nan=False))

    def run(self, function, next_task):
        while tasks := list(islice(iter(next_task, None), self.at_a_time)):
            self.tasks += tasks
            for task in tasks:
                outcome = self.score(int(task[0]) + 1, *task[1:])
                yield task, {OBJECTIVE: outcome} if isinstance(outcome, float) else outcome

    def finish(self, **options):
        list(self.run_trials(self, **options))
        return self.results()

    def choose(self):
        self.finish()
        return self.decide(self, lambda *_: None)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_defaults_come_first_and_a_killed_search_resumes(job_of, algorithm):
    def stop_at_the_fourth(trial, values, fold):
        if trial == 4:
            raise KeyboardInterrupt
        return by_width(trial, values, fold)

    job = job_of("compact_har", "mlp:epochs=18")
    killed = Search(job, 6, algorithm, score=stop_at_the_fourth)
    with pytest.raises(KeyboardInterrupt):
        killed.finish()

    resumed = Search(job, 6, algorithm, killed.saved)
    trials = resumed.finish()

    assert [trial.model for trial in trials[:2]] == ["compact_har", "mlp:epochs=18"]
    assert trials[:3] == killed.results()
    assert resumed.tasks[0] == killed.tasks[-1]
    assert len({trial.model for trial in trials}) == 6
    assert trials == Search(job, 6, algorithm).finish()
    again = Search(job, 6, algorithm, resumed.saved)
    assert (again.finish(), again.tasks) == (trials, [])


@pytest.mark.parametrize("algorithm", ["random", "grid"])
def test_a_small_space_is_tried_whole_and_once(job_of, algorithm):
    job = job_of("mlp", architecture_only=True)
    models = sorted(trial.model for trial in Search(job, 999, algorithm).finish())
    assert models == sorted(str(job.spec(values)) for values in job.space.grid())


def test_the_seed_decides_the_trials(job_of):
    first, again, other = (Search(job_of("compact_har", seed=n), 4).finish() for n in (0, 0, 1))
    assert first == again != other


def test_hyperband_gives_the_best_short_trials_more_epochs(job_of):
    trials = Search(job_of("compact_har:epochs=18"), 14, "hyperband").finish()
    epochs = [ModelSpec.parse(trial.model).recipe.epochs for trial in trials]
    assert epochs == [18, *[2] * 9, *[6] * 3, 18]
    assert [trial.shortened for trial in trials] == [count < 18 for count in epochs]
    assert trials[-1].macro_f1 == max(trial.macro_f1 for trial in trials[1:10])


@pytest.mark.slow
def test_a_size_limit_spends_no_trial_on_models_known_to_be_too_large(job_of):
    job = job_of("compact_har:blocks=1,kernel_size=3", max_bytes=27_000)
    defaults, *others = Search(job, 6).finish()
    assert run_trial(job, next(job.space.grid()), None).startswith("Too large: its weights alone")
    assert len(others) == 5
    assert all(job.kernel_bytes(ModelSpec.parse(trial.model)) <= 27_000 for trial in others)
    assert job.kernel_bytes(ModelSpec.parse(defaults.model)) > 27_000


@pytest.mark.slow
def test_our_additions_are_searched_where_the_window_allows(job_of):
    """The model needs 8 samples, so the window of 16 can be halved but not quartered."""
    job = job_of("cnn_2d")
    (axes,) = job.space.axes.values()
    for name in axes.keys() - {"motion_features", "time_pooling"}:
        del axes[name]
    tried = {tuple(trial.settings.values()) for trial in Search(job, 9, "grid").finish()}
    assert tried == {(False, 1), (True, 1), (False, 2), (True, 2)}
    assert "time_pooling" not in job_of("mlp", architecture_only=True).space.axes["mlp"]


def test_no_trial_starts_after_the_time_is_up(job_of):
    assert len(Search(job_of("mlp"), 9).finish(seconds=1e-9)) == 1


def test_failures_are_kept_with_their_reason_and_never_end_the_search(job_of):
    outcomes = {1: "It diverged.", 2: WorkerDiedError("Its workers died."), 3: 0.5}
    search = Search(job_of("mlp"), 3, score=lambda trial, *_: outcomes[trial])
    assert search.choose() == searches.Decision(3, leading_trial=3)
    trials = Search(search.job, 4, saved=search.saved).finish()
    assert [trial.failure for trial in trials] == ["It diverged.", "Its workers died.", "", ""]
    assert Search(search.job, 2, score=lambda *_: "It diverged.").choose() is None


@pytest.mark.slow
def test_a_fault_in_a_model_or_its_training_fails_the_trial(job_of):
    def raises(input_shape, classes):
        raise ZeroDivisionError("a fault in the model")

    def diverges(input_shape, classes):
        x = keras.Input(input_shape)
        pooled = keras.layers.GlobalAveragePooling1D()(x) * float("nan")
        return keras.Model(x, keras.layers.Dense(classes, "softmax")(pooled))

    for build, reason in ((raises, "a fault in the model"), (diverges, "diverged")):
        job = job_of(ModelSpec(entry_of(build), {"epochs": 1, "jit_compile": False}))
        assert reason in run_trial(job, {}, None)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_several_workers_never_get_the_same_trial(job_of, algorithm):
    job = job_of("compact_har:blocks=1", architecture_only=True)
    trials = Search(job, 8, algorithm, at_a_time=2).finish()
    assert len({trial.model for trial in trials}) == 8


@pytest.mark.parametrize(("people", "count"), [("abcdefghij", 4), ("abc", 2)])
def test_further_folds_test_each_of_the_other_people_once(job_of, people, count):
    job = job_of("mlp", people=people)
    subject = job.windows.subject
    assert len(job.further_folds) == count
    tested = np.concatenate([fold.test for fold in job.further_folds])
    assert sorted(tested) == sorted(job.validation.train)
    for fold in job.further_folds:
        assert set(subject[fold.train]) == set(people) - set(subject[fold.test])


def scores_from(table):
    """`table` gives each trial's validation score, and then its score on each further fold."""
    return lambda trial, _, fold: table[trial][0 if fold is None else fold + 1]


DEFAULTS = (0.80, 0.70, 0.90, 0.80, 0.60)


def test_a_steady_gain_wins_over_the_luckiest_trial_and_is_not_scored_twice(job_of):
    table = {
        1: DEFAULTS,
        2: (0.95, 0.69, 0.90),
        3: (0.85, 0.73, 0.92, 0.84, 0.63),
        4: (0.84, 0.60, 0.80),
        5: (0.83,),
        6: (0.50,),
    }
    search = Search(job_of("mlp"), 6, score=scores_from(table))
    decision = search.choose()
    assert (decision.best_trial, decision.beats_defaults, decision.folds) == (3, True, 4)
    assert (decision.best_score, decision.default_score) == pytest.approx((0.78, 0.75))
    # The gains are 3, 2, 4 and 3 points, and t is 1.638 for three degrees of freedom.
    assert decision.noise == pytest.approx(1.638 * 0.008165 / 2, rel=1e-3)
    assert [trial.fold_scores for trial in search.results()] == [row[1:] for row in table.values()]
    resumed = Search(search.job, 6, saved=search.saved)
    assert (resumed.choose(), resumed.tasks) == (decision, [])


@pytest.mark.parametrize(
    "rival",
    [
        (0.9, 0.80, 0.85, 0.86, 0.57),
        (0.9, *DEFAULTS[1:]),
        (0.9, 0.8, 0.99, "Diverged.", 0.7),
        (0.8,),
    ],
    ids=["within the noise", "equal", "fails on a fold", "no better on validation"],
)
def test_the_defaults_are_kept_without_a_clear_gain(job_of, rival):
    decision = Search(job_of("mlp"), 2, score=scores_from({1: DEFAULTS, 2: rival})).choose()
    assert (decision.best_trial, decision.beats_defaults) == (1, False)


def test_further_folds_decide_among_perfect_validation_scores(job_of):
    table = {1: (1.0, *DEFAULTS[1:]), 2: (1.0, 0.73, 0.92, 0.84, 0.63), 3: (0.99,)}
    assert Search(job_of("mlp"), 3, score=scores_from(table)).choose().best_trial == 2


def test_luck_alone_seldom_replaces_the_defaults(job_of):
    """Synthetic: every trial is two points worse than the defaults, with noise of two points."""
    job, random = job_of("compact_har"), np.random.default_rng(0)

    def score(trial, values, fold):
        return float(0.8 - 0.02 * (trial > 1) + random.normal(0, 0.02))

    runs = [Search(job, 8, "grid", score=score) for _ in range(30)]
    replaced = sum(search.choose().best_trial > 1 for search in runs)
    luckiest = sum(max(s.results(), key=lambda t: t.macro_f1).number > 1 for s in runs)
    assert replaced <= 2 < 10 < luckiest
