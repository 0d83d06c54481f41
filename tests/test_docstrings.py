"""`help()` on a public name tells of each parameter."""

import inspect
import re

import pytest

import amlga_dist
import amlga_dist.experiments
import amlga_functions
from amlga_dist.experiments.campaign import CampaignResult

# In NumPy's style, a line of names alone stands above their indented description.
HEADING = re.compile(r"^(\*{0,2}\w+(?:, \*{0,2}\w+)*)\n +\S", re.MULTILINE)
QUOTED_NAME = re.compile(r"`\*{0,2}(\w+)`")


def public_callables():
    yield pytest.param(CampaignResult, id="CampaignResult")
    yield pytest.param(amlga_functions.Benchmark.__call__, id="Benchmark.__call__")
    for package in (amlga_dist, amlga_dist.experiments, amlga_functions):
        for name in package.__all__:
            value = getattr(package, name)
            if callable(value):
                yield pytest.param(value, id=f"{package.__name__}.{name}")
            if inspect.isclass(value):
                for method in vars(value):
                    if not method.startswith("_") and callable(getattr(value, method)):
                        yield pytest.param(getattr(value, method), id=f"{package.__name__}.{name}.{method}")


def parameters(value):
    if inspect.isclass(value) and not inspect.isfunction(value.__init__):
        return set()  # an exception with Python's own constructor
    return {name for name in inspect.signature(value).parameters if name != "self" and not name.startswith("_")}


def documented(docstring):
    """The names that head a description, or that stand alone between backticks."""
    headings = " ".join(HEADING.findall(docstring))
    return {*re.findall(r"\w+", headings), *QUOTED_NAME.findall(docstring)}


@pytest.mark.parametrize("value", list(public_callables()))
def test_the_docstring_has_each_parameter(value):
    assert value.__doc__
    missing = parameters(value) - documented(inspect.cleandoc(value.__doc__))
    assert not missing
