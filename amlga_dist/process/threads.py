"""BLAS rounds differently with different numbers of threads, so the driver uses as many as a Ray worker does."""

import contextlib
import functools
import os
import sys
import threading
from typing import Any

_USER_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def worker_environment(cpus: float = 1) -> dict[str, str]:
    """A thread for each CPU, unless the user chose a number."""
    chosen = {name: os.environ[name] for name in _USER_SETTINGS if name in os.environ}
    return {"OMP_NUM_THREADS": str(max(1, int(cpus)))} | chosen


class _SharedLimit:
    """The count of threads belongs to the process, so it is put back only when the last run has ended."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._stack = contextlib.ExitStack()
        self._limited: Any = None

    def __enter__(self) -> None:
        with self._lock:
            libraries = _libraries(len(sys.modules))
            if libraries is not self._limited and all(os.environ.get(name, "1") == "1" for name in _USER_SETTINGS):
                self._stack.enter_context(libraries.limit(limits=1, user_api="blas"))
                self._limited = libraries
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._stack.close()
                self._limited = None


_LIMIT = _SharedLimit()


def threads_as_in_a_worker() -> contextlib.AbstractContextManager[None]:
    return _LIMIT


@functools.lru_cache(maxsize=1)
def _libraries(modules_loaded: int) -> Any:
    """Looking for libraries takes a millisecond, and only an import can have added one."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
