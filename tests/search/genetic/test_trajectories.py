"""A seed gives the nine published variants the same run in every release."""

import json

import pytest

import pinned
from amlga_dist import minimize
from support import TESTS

EXPECTED = json.loads((TESTS / "samples" / "release-1" / "expected.json").read_text())


@pytest.mark.filterwarnings("ignore::amlga_dist.EvaluationWarning")
@pytest.mark.parametrize("scenario", pinned.SCENARIOS)
@pytest.mark.parametrize("variant", pinned.VARIANTS)
def test_the_run_is_that_of_the_first_release(variant, scenario, tmp_path):
    assert pinned.trajectory(minimize, variant, scenario, tmp_path) == EXPECTED[f"{variant}, {scenario}"]
