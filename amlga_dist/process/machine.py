"""The machine and the software of this process, for the record."""

import contextlib
import functools
import platform
import socket
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

_OUR_PACKAGES = "amlga-dist", "numpy", "scipy", "pyarrow", "ray"


@dataclass(frozen=True)
class Machine:
    node: str
    processor: str


@functools.cache
def this_machine() -> Machine:
    return Machine(socket.gethostname(), _processor())


def versions(packages: Iterable[str] = ()) -> dict[str, str]:
    """Of Python, the system, our own needs and these other distributions, as far as they are installed."""
    from importlib.metadata import PackageNotFoundError, version

    found = {"python": platform.python_version(), "platform": platform.platform()}
    for package in (*_OUR_PACKAGES, *packages):
        with contextlib.suppress(PackageNotFoundError):
            found[package] = version(package)
    return found


def _processor() -> str:
    """On Linux, `platform.processor()` gives the architecture at best."""
    with contextlib.suppress(OSError), Path("/proc/cpuinfo").open(errors="replace") as lines:
        for line in lines:
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
