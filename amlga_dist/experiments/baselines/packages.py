"""Importing and running other people's packages without a trace in the user's process."""

import contextlib
import importlib
import logging
import sys
import warnings
from collections.abc import Iterator
from types import ModuleType

import numpy as np

# Whose warnings are not for the user. The objective's own still show.
_NOISY_MODULES = r"(amlga_dist\.experiments\.baselines|cmaes|gpyreg|numpy|optuna|pybads|pymoo|pySOT|scipy)\b"


def import_package(name: str) -> None:
    # pySOT imports pyDOE2, which imports `imp` and never uses it. Python 3.12 has no such module.
    needs_stub = name == "pySOT" and "imp" not in sys.modules
    if needs_stub:
        sys.modules["imp"] = ModuleType("imp")
    try:
        with warnings.catch_warnings():
            # Compiling pyDOE2 warns of its strings, where the installer has not compiled it already.
            warnings.filterwarnings("ignore", message=".*invalid escape sequence")
            importlib.import_module(name)
    finally:
        if needs_stub:
            del sys.modules["imp"]


@contextlib.contextmanager
def quiet(logger_name: str) -> Iterator[None]:
    """Hide a package's warnings and its log, and then leave the logging as it was."""
    logger = logging.getLogger(logger_name)
    level = logger.level
    disabled = logger.disabled
    # The level silences the logger's children too, and `disabled` holds even if the package sets another level.
    logger.setLevel(logging.CRITICAL)
    logger.disabled = True
    # PyBADS calls `logging.basicConfig`, which does nothing if the root logger has a handler.
    handler = logging.NullHandler()
    logging.root.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=_NOISY_MODULES)
            yield
    finally:
        logging.root.removeHandler(handler)
        logger.setLevel(level)
        logger.disabled = disabled


@contextlib.contextmanager
def global_seed(seed: int) -> Iterator[None]:
    """Seed NumPy's global generator for a package that knows no other, and then put it back."""
    state = np.random.get_state()  # noqa: NPY002
    np.random.seed(seed)  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(state)  # noqa: NPY002
