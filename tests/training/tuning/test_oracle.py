import json

import pytest

from harzoo.errors import HarzooError
from harzoo.training.spec import ModelSpec
from harzoo.training.tuning import oracle as oracles
from harzoo.training.tuning.oracle import FAILURE, oracle_class
from harzoo.training.tuning.trials import OBJECTIVE

ALGORITHMS = ["random", "grid", "hyperband", "bayesian"]


class Search:
    """An oracle whose trials take no training: a made-up score rises with the width."""

    def __init__(self, job, trials, algorithm="random", state=None, **options):
        self.job, self.state = job, state
        self.oracle = oracle_class(algorithm)(job, trials, self.store, state, **options)

    def store(self, state):
        self.state = json.loads(json.dumps(state, allow_nan=False))

    def finish(self, trial):
        width = self.job.spec(trial.hyperparameters.values).options.get("width", 40)
        self.oracle.update_trial(trial.trial_id, {OBJECTIVE: width / 100})
        trial.status = "COMPLETED"
        self.oracle.end_trial(trial)

    def run(self, count=1000):
        for _ in range(count):
            trial = self.oracle.create_trial("worker")
            if trial.status != "RUNNING":
                break
            self.finish(trial)
        return self.oracle.results()


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_defaults_come_first_and_a_killed_search_resumes(job_of, algorithm):
    job = job_of("compact_har", "mlp:epochs=18")
    killed = Search(job, 6, algorithm)
    before = killed.run(3)
    unfinished = killed.oracle.create_trial("worker")

    resumed = Search(job, 6, algorithm, killed.state)
    trials = resumed.run()

    assert [trial.model for trial in trials[:2]] == ["compact_har", "mlp:epochs=18"]
    assert trials[:3] == before
    assert trials[3].model == str(job.spec(unfinished.hyperparameters.values))
    assert len({trial.model for trial in trials}) == 6
    assert trials == Search(job, 6, algorithm).run()
    assert Search(job, 6, algorithm, resumed.state).oracle.finished
    assert not Search(job, 7, algorithm, resumed.state).oracle.finished


@pytest.mark.parametrize("algorithm", ["random", "grid"])
def test_a_small_space_is_tried_whole_and_once(job_of, algorithm):
    job = job_of("compact_har:blocks=1", architecture_only=True)
    search = Search(job, 99, algorithm)
    models = sorted(trial.model for trial in search.run())
    assert models == sorted(str(job.spec(values)) for values in job.space.grid())
    assert search.oracle.finished


def test_the_seed_decides_the_trials(job_of):
    first, again, other = (Search(job_of("compact_har", seed=seed), 4).run() for seed in (0, 0, 1))
    assert first == again != other


def test_hyperband_gives_the_best_short_trials_more_epochs(job_of):
    trials = Search(job_of("compact_har:epochs=18"), 14, "hyperband").run()
    epochs = [ModelSpec.parse(trial.model).recipe.epochs for trial in trials]
    assert epochs == [18, *[2] * 9, *[6] * 3, 18]
    assert [trial.shortened for trial in trials] == [count < 18 for count in epochs]
    assert trials[-1].macro_f1 == max(trial.macro_f1 for trial in trials[1:10])


def test_a_size_limit_spends_no_trial_on_models_known_to_be_too_large(job_of):
    job = job_of("compact_har:blocks=1,kernel_size=3", max_bytes=27_000)
    defaults, *others = Search(job, 6).run()
    with pytest.raises(HarzooError, match="Too large: its weights alone take"):
        job.run(next(job.space.grid()))
    assert len(others) == 5
    assert all(trial.settings["width"] < defaults.settings["width"] for trial in others)


def test_no_trial_starts_after_the_time_is_up(job_of):
    search = Search(job_of("mlp"), 9, seconds=1e-9)
    assert len(search.run()) == 1
    assert search.oracle.finished


def test_failures_are_kept_with_their_reason_and_never_end_the_search(job_of):
    search = Search(job_of("mlp"), 6)
    for _ in range(5):
        trial = search.oracle.create_trial("worker")
        trial.status, trial.hyperparameters.values[FAILURE] = "FAILED", "It diverged."
        search.oracle.end_trial(trial)
    trials = Search(search.job, 6, state=search.state).run()
    assert [trial.failure for trial in trials] == [*["It diverged."] * 5, ""]


def test_a_trial_that_kills_two_workers_is_given_up(job_of):
    search = Search(job_of("mlp"), 3)
    first, second, third = (search.oracle.create_trial("worker").trial_id for _ in range(3))
    assert first == second != third
    assert "Two workers died" in search.oracle.results()[0].failure


def test_a_silent_machines_trial_goes_to_a_waiting_worker(job_of, monkeypatch):
    search = Search(job_of("mlp"), 1)
    lost = search.oracle.create_trial("far")
    assert search.oracle.create_trial("near").status == "IDLE"
    monkeypatch.setattr(oracles, "SILENT_SECONDS", -1)
    assert len(search.run()) == 1
    search.finish(lost)
    assert search.oracle.stored == [lost.trial_id]
