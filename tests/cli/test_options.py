"""Python, the command line and the problem file share one list of options."""

import inspect
import re

import pytest
from typer.testing import CliRunner

from amlga_dist import minimize, resume
from amlga_dist.cli.main import app
from amlga_dist.cli.resume import resume as resume_command
from amlga_dist.cli.run import run
from amlga_dist.experiments.baselines import BASELINES
from amlga_dist.experiments.suites import SUITES

# Code, and what comes with the objective.
ONLY_IN_PYTHON = {"fun", "args", "constraints", "integrality", "callback", "run_dir"}


@pytest.mark.parametrize(
    ("function", "command", "kept"),
    [(minimize, run, set()), (resume, resume_command, {"bounds", "outputs", "vectorized", "algorithm", "islands"})],
)
def test_every_argument_is_an_option(function, command, kept):
    arguments = inspect.signature(function).parameters.keys() - ONLY_IN_PYTHON - kept
    assert not arguments - inspect.signature(command).parameters.keys()


def test_the_help_of_bench_names_every_suite_and_baseline():
    shown = CliRunner().invoke(app, ["bench", "--help"]).output
    assert {*SUITES, *BASELINES} <= set(re.findall(r"[\w-]+", shown))
