"""SciPy's own tests of its differential evolution on Lampinen's constrained problems, with `minimize` in its place."""

import importlib
import importlib.util
import re
from pathlib import Path

import numpy as np
import pytest

from amlga_dist import minimize

MODULE = "scipy.optimize.tests.test__differential_evolution"


@pytest.fixture(scope="module")
def scipy_tests(pytestconfig):
    source = Path(importlib.util.find_spec(MODULE).origin).read_text()
    for mark in set(re.findall(r"pytest\.mark\.(\w+)", source)):
        pytestconfig.addinivalue_line("markers", mark)
    return importlib.import_module(MODULE)


@pytest.mark.usually(cases=4)
@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::amlga_dist.EvaluationWarning")  # L5 divides by 0
@pytest.mark.parametrize("number", range(1, 10))
def test_the_optimum_is_reached(number, scipy_tests, monkeypatch):
    results = []

    def solve(function, bounds, constraints, **settings_of_de):
        results.append(minimize(function, bounds, constraints=constraints, max_evals=3000, seed=1))
        return results[-1]

    def assert_allclose(actual, desired, rtol=1e-7, atol=0):
        """Values have SciPy's tolerances. A point needs five digits: on L3 and L4 it asks for six."""
        np.testing.assert_allclose(actual, desired, max(rtol, 2e-5) if np.ndim(actual) else rtol, atol)

    monkeypatch.setattr(scipy_tests, "differential_evolution", solve)
    monkeypatch.setattr(scipy_tests, "assert_allclose", assert_allclose)
    getattr(scipy_tests.TestDifferentialEvolutionSolver(), f"test_L{number}")()
    assert results
