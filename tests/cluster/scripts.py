"""Running a script in a process of its own, in which a stock start of Ray cannot happen."""

import os
import subprocess
import textwrap

from amlga_dist.cluster.variables import users_value
from support import python

PREAMBLE = """
import os, signal, threading, time
import psutil, pytest, ray, threadpoolctl  # the last two set variables at import
from amlga_dist import RunError, minimize
from objectives import BOX, bumpy
from support import essence, is_running, wait_until

starts, stock_starts = [], []

def intercepted_init(*, real_init=ray.init, **options):
    if not options.get("address"):
        stock_starts.append(options)
        raise SystemExit("Ray tried to start itself")
    starts.append(options["address"])
    return real_init(**options)

def run(workers=2, fun=bumpy, **settings):
    return essence(minimize(fun, BOX, workers=workers, **{"islands": 2, "seed": 1, "max_evals": 3000} | settings))

def process_named(name, parent=None):
    children = psutil.Process(parent).children()
    return next(child for child in children if child.name() == name and is_running(child.pid))

ray.init = intercepted_init
environment_before = dict(os.environ)
"""

ENDING = """
assert not stock_starts
assert not ray.is_initialized()
assert dict(os.environ) == environment_before, set(os.environ.items()) ^ set(environment_before.items())
print("reached the end")
"""


def passes(code, **environment):
    command = python(PREAMBLE + textwrap.dedent(code) + ENDING)
    # Those of a Ray that this process shares must not reach the script. The guards in conftest.py must.
    inherited = {name: value for name in os.environ if (value := users_value(name)) is not None}
    ran = subprocess.run(command, env=inherited | environment, capture_output=True, text=True, timeout=200)
    assert ran.returncode == 0 and "reached the end" in ran.stdout, ran.stdout + ran.stderr
