"""What the suites hold."""

import pytest

from amlga_dist.experiments.suites import SUITES, Selection


@pytest.mark.parametrize(
    ("suite", "dims", "count"), [("paper", None, 71), ("variants", None, 27), ("shifted", [30], 40), ("bbob", [2], 120)]
)
def test_suites_have_their_cases(suite, dims, count):
    assert len(list(SUITES[suite].instances(Selection(None, dims, None)))) == count


@pytest.mark.parametrize(
    ("suite", "max_evals", "dims"),
    [
        ("engineering", 50_000, [6, 6, 10, 12, 13, 20, 30, 40, 64, 80]),
        ("simulators", 200, [5, 6, 6, 6, 8, 10, 11, 12, 13, 16, 20, 24, 30, 40]),
    ],
)
def test_sizes_and_budgets(suite, max_evals, dims):
    problems = [instance.problem for instance in SUITES[suite].instances(Selection(None, None, None))]
    assert [len(problem.bounds) for problem in problems] == dims
    assert {problem.options["max_evals"] for problem in problems} == {max_evals}
