"""`help()` is enough to use the public names."""

import inspect
import re

import pytest

import amlga_functions
from amlga_dist import experiments
from amlga_dist.experiments.campaign import CampaignResult
from amlga_dist.experiments.scaling.design import MIGRATION_OPTIONS, OPTIONS
from amlga_dist.experiments.suites import SUITES

EXPORTED = [getattr(package, name) for package in (experiments, amlga_functions) for name in package.__all__]
PUBLIC = [*filter(callable, EXPORTED), CampaignResult, amlga_functions.Benchmark.__call__]


@pytest.mark.parametrize("public", PUBLIC, ids=lambda public: public.__qualname__)
def test_each_parameter_has_an_entry(public):
    headings = re.findall(r"^(\S.*)\n    \S", inspect.getdoc(public), re.MULTILINE)
    documented = set(re.findall(r"\w+", " ".join(headings)))
    parameters = {name for name in inspect.signature(public).parameters if not name.startswith("_")}
    assert parameters - {"self"} <= documented


def test_every_suite_and_every_option_of_scale_is_named():
    assert set(SUITES) <= set(re.findall(r'"(\w+)"', experiments.bench.__doc__))
    assert set(OPTIONS) - set(MIGRATION_OPTIONS) <= set(re.findall(r"\w+", experiments.scale.__doc__))
