import numpy as np
import pytest

from harzoo.evaluation.metrics import compare, holm, mean_interval, score_probabilities, scores


def test_scores_on_numbers_worked_by_formula():
    # F1 is 4/5 for class 0 and 2/3 for class 1.
    result = scores(np.array([0, 0, 0, 1]), np.array([0, 0, 1, 1]))
    assert result == pytest.approx({"accuracy": 0.75, "macro_f1": 11 / 15, "weighted_f1": 23 / 30})


def test_interval_uses_students_t():
    assert mean_interval([1, 2, 3]) == pytest.approx((2 - 2.4841, 2 + 2.4841), abs=1e-4)
    assert mean_interval([1]) is None


def test_holm_scales_by_rank_and_never_reorders():
    assert holm([0.04, 0.01, 0.03, 0.9]) == pytest.approx([0.09, 0.04, 0.09, 0.9])


def test_paired_tests_are_corrected_for_the_number_of_pairs():
    base = np.array([0.5, 0.9, 0.6, 0.8, 0.7, 0.4])
    better = base + np.arange(1, 7) / 100
    (alone,) = compare({"a": better, "b": base})
    assert alone["mean_difference"] == pytest.approx(0.035)
    assert alone["wilcoxon_p"] == pytest.approx(2 / 64)
    assert alone["t_test_p"] == pytest.approx(0.00593, abs=1e-5)
    first, _, same = compare({"a": better, "b": base, "c": base})
    assert first["wilcoxon_p"] == pytest.approx(3 * 2 / 64)
    assert same["t_test_p"] == same["wilcoxon_p"] == 1


def test_scores_of_probabilities_on_numbers_worked_by_formula():
    probabilities = np.array([[0.9, 0.1], [0.9, 0.1], [0.3, 0.7], [0.0, 1.0]])
    assert score_probabilities(np.array([0, 1, 1, 1]), probabilities) == pytest.approx(
        {
            "log_loss": -np.log([0.9, 0.1, 0.7, 1]).mean(),
            "brier_score": (0.02 + 1.62 + 0.18 + 0) / 4,
            "calibration_error": (2 * (0.9 - 0.5) + (1 - 0.7) + 0) / 4,
        }
    )


@pytest.mark.parametrize("row", [[0.0, 1.0], [np.nan, np.nan]])
def test_no_probability_for_the_true_class_gives_a_finite_loss(row):
    found = score_probabilities(np.array([0]), np.array([row]))
    assert found["log_loss"] == pytest.approx(-np.log(1e-7))
