"""Python, the command line and the problem file share one list of options."""

import inspect

import pytest

from amlga_dist import minimize, resume
from amlga_dist.cli.resume import resume as resume_command
from amlga_dist.cli.run import run

# Code, and what comes with the objective.
ONLY_IN_PYTHON = {"fun", "args", "constraints", "integrality", "callback", "run_dir"}


@pytest.mark.parametrize(
    ("function", "command", "kept"),
    [(minimize, run, set()), (resume, resume_command, {"bounds", "outputs", "vectorized", "algorithm", "islands"})],
)
def test_every_argument_is_an_option(function, command, kept):
    arguments = inspect.signature(function).parameters.keys() - ONLY_IN_PYTHON - kept
    assert not arguments - inspect.signature(command).parameters.keys()
