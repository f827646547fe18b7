import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import f1_score

from harzoo.evaluation.evidence import clustered_interval, spread


def test_many_people_with_a_window_each_give_the_exact_binomial_interval():
    right = np.arange(2000) < 1800
    expected = stats.binomtest(1800, 2000).proportion_ci()
    assert clustered_interval(right, np.ones(2000)) == pytest.approx(expected, abs=1e-4)


def test_more_windows_of_the_same_people_do_not_narrow_the_interval():
    right, tested = np.array([99, 80, 95, 70]), np.full(4, 100)
    few, many = clustered_interval(right, tested), clustered_interval(50 * right, 50 * tested)
    assert few == pytest.approx(many, abs=0.005)


def test_two_faultless_people_are_no_proof_and_one_gives_no_interval():
    found = spread(y := np.arange(900) % 3, y, np.arange(900) % 2, "accuracy")
    assert (found["count"], found["lowest"], found["highest"]) == (2, 1, 1)
    assert found["interval"] == [pytest.approx(0.84, abs=0.01), 1]
    assert spread(y, y, np.zeros(900), "accuracy")["interval"] is None


@pytest.mark.parametrize(("people", "at_most"), [(2, 1), (5, 1), (20, 0.98)])
def test_the_interval_holds_the_accuracy_of_a_synthetic_population(people, at_most):
    rng, covered = np.random.default_rng(0), 0
    for _ in range(200):
        tested = rng.integers(200, 600, people)
        low, high = clustered_interval(rng.binomial(tested, rng.beta(18, 2, people)), tested)
        covered += low <= 0.9 <= high
    assert 0.9 <= covered / 200 <= at_most


@pytest.mark.parametrize("people", [5, 20])
def test_the_interval_holds_the_macro_f1_of_a_synthetic_population(people):
    rng = np.random.default_rng(0)

    def draw(count):
        who = np.repeat(np.arange(count), 200)
        true = (rng.random(len(who)) < 0.15).astype(int)
        return true, true ^ (rng.random(len(who)) < rng.beta(2, 14, count)[who]), who

    population = f1_score(*draw(3000)[:2], average="macro")
    intervals = [spread(*draw(people), "macro_f1")["interval"] for _ in range(200)]
    assert 0.9 <= np.mean([low <= population <= high for low, high in intervals]) <= 0.99
