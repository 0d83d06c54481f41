"""`help()` names every choice."""

import re

from amlga_dist import experiments
from amlga_dist.experiments.scaling.design import MIGRATION_OPTIONS, OPTIONS
from amlga_dist.experiments.suites import SUITES


def test_every_suite_and_every_option_of_scale_is_named():
    assert set(SUITES) <= set(re.findall(r'"(\w+)"', experiments.bench.__doc__))
    assert set(OPTIONS) - set(MIGRATION_OPTIONS) <= set(re.findall(r"\w+", experiments.scale.__doc__))
