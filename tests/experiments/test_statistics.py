import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from amlga_dist.experiments import statistics
from amlga_dist.experiments.rows import Row


def row(algorithm="a", best=1.0, function="f", **columns):
    return Row(function, 2, 1, algorithm, 1, 1, best=best, **columns)


def solved(algorithm, evaluations):
    return row(algorithm, 0.0, success=True, nfev=evaluations + 7, nfev_to_target=evaluations, nit=evaluations // 100)


def one_case(rows):
    (case,) = statistics.group_cases(rows)
    return case


def test_costs_of_success_follow_their_definitions():
    unsolved = [row("a", nfev=1000), row("a", None, failure="crash", max_evals=1000), row("c", nfev=1000)]
    case = one_case([solved("a", 100), solved("a", 300), solved("b", 100), *unsolved])
    sample = case.samples["a"]
    assert (sample.success_rate, sample.evaluations_to_success, sample.generations_to_success) == (0.5, 200, 2)
    assert sample.expected_running_time == (100 + 300 + 1000 + 1000) / 2
    assert [case.normalised_success_performance(name) for name in "ab"] == [4, 1]
    assert math.isnan(case.normalised_success_performance("c"))


def test_share_of_targets_is_read_from_the_trace():
    run = row(minimum=10.0, trace_nfev=[3, 200, 201], trace_best=[110.0, 11.0, 10.0])
    shares = statistics.target_shares(one_case([run]), "a", [1, 2, 100, 1000])
    assert (shares * 51).round().tolist() == [[0, 1, 11, 51]]


def test_standard_error_counts_only_the_scatter_within_cases():
    cases = statistics.group_cases(row(best=base + step, function=str(base)) for base in (0, 100) for step in (0, 2))
    assert statistics.average(cases, lambda case: case.samples["a"].values) == (51, pytest.approx(math.sqrt(2) / 2))


def test_successes_and_rounding_noise_tie_and_bad_runs_rank_last():
    rows = [row("a", 1e-12, success=True), row("b", 1e-11, success=True), row("c", 5.0), row("d", 5.0 + 1e-13)]
    rows += [row("e", -1.0, violation=0.5), row("f", -1.0, failure="boom"), row("g", None)]
    ranks, _ = statistics.mean_ranks([one_case(rows)])
    assert [rank.mean for rank in ranks.values()] == [1.5, 1.5, 3.5, 3.5, 6, 6, 6]


def test_with_half_of_its_runs_solved_an_algorithm_ranks_by_its_median_error():
    rows = [solved("half", 100), solved("half", 100), row("half", 6.0), row("half", 7.0)]
    rows += [row("better", 2.0), row("worse", 4.0)]
    rows += [solved("most", 100), solved("most", 100), row("most", 9.0)]
    ranks, _ = statistics.mean_ranks([one_case(rows)])
    assert {name: rank.mean for name, rank in ranks.items()} == {"most": 1, "better": 2, "half": 3, "worse": 4}


def test_the_highest_ranks_first_when_maximising():
    ranks, _ = statistics.mean_ranks([one_case([row("low", 1.0, maximize=True), row("high", 2.0, maximize=True)])])
    assert (ranks["high"].mean, ranks["low"].mean) == (1, 2)


def test_friedman_on_a_unanimous_order():
    cases = statistics.group_cases(row(name, at, function) for function in "wxyz" for at, name in enumerate("abc"))
    assert statistics.mean_ranks(cases)[1] == pytest.approx(math.exp(-8 / 2))  # chi-squared is 8, on 2 degrees


def test_rank_sums_are_corrected_and_point_the_right_way():
    offsets = {"reference": 0, "worse": 100, "better": -100, "alike": 0.5}
    case = one_case(row(name, offset + seed) for name, offset in offsets.items() for seed in range(6))
    tests = statistics.rank_sum_tests(case, "reference")
    assert {name: test.verdict for name, test in tests.items()} == {"worse": 1, "better": -1, "alike": 0}
    assert tests["worse"].p_value == pytest.approx(2 / math.comb(12, 6))
    assert tests["worse"].corrected == pytest.approx(3 * tests["worse"].p_value)


def test_identical_samples_show_no_difference():
    case = one_case(solved(name, 100) for name in "ab" for _ in range(10))
    assert statistics.rank_sum_tests(case, "a")["b"] == statistics.Comparison(1.0, 1.0, 0)


def test_holm_on_a_worked_example():
    assert statistics.holm(np.array([0.01, 0.04, 0.03, 0.005])) == pytest.approx([0.03, 0.06, 0.06, 0.02])


@given(st.lists(st.floats(0, 1), min_size=1, max_size=8))
def test_holm_lies_between_no_correction_and_bonferroni(p_values):
    p_values = np.array(p_values)
    corrected = statistics.holm(p_values)
    assert (p_values <= corrected).all() and (corrected <= np.minimum(1, len(p_values) * p_values)).all()


def test_averages_leave_out_cases_that_an_algorithm_lacks():
    cases = statistics.group_cases([row("a"), row("b"), row("a", function="g")])
    assert [case.function for case in statistics.by_dimension(cases)[2]] == ["f"]
