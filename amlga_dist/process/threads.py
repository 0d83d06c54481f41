"""BLAS rounds differently with different numbers of threads, so the driver uses as many as a Ray worker does."""

import contextlib
import functools
import os
import sys
from typing import Any

_USER_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def worker_environment() -> dict[str, str]:
    """One thread, unless the user chose a number."""
    return {"OMP_NUM_THREADS": "1"} | {name: os.environ[name] for name in _USER_SETTINGS if name in os.environ}


def threads_as_in_a_worker() -> contextlib.AbstractContextManager[Any]:
    if any(name in os.environ for name in _USER_SETTINGS):
        return contextlib.nullcontext()
    limit: contextlib.AbstractContextManager[Any] = _libraries(len(sys.modules)).limit(limits=1, user_api="blas")
    return limit


@functools.lru_cache(maxsize=1)
def _libraries(modules_loaded: int) -> Any:
    """Looking for libraries takes a millisecond, and only an import can have added one."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
