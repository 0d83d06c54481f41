"""One node of a job's Ray. It says where it is on stdout, and lasts until its stdin closes.

Its arguments are "head" and a host that must reach it, or "worker" and the head's address.
"""

import contextlib
import os
import resource
import select
import shutil
import signal
import socket
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from amlga_dist.cluster import ray_internals
from amlga_dist.cluster.embedded import OBJECT_STORE_BYTES, place_for_sockets
from amlga_dist.process import leftovers
from amlga_dist.process.threads import worker_environment

KEY_VARIABLE = "AMLGA_JOB_KEY"
_LOOK_SECONDS = 0.5
# A signal to the whole job ends Ray's processes too, and may reach them first.
_SIGNAL_SECONDS = 1.0
_MOST_FILES = 65_536


def serve(role: str, peer: str) -> None:
    head = None if role == "head" else peer
    host = peer.rpartition(":")[0].strip("[]") if head else peer
    name = os.environ["SLURMD_NODENAME"]
    cpus = int(os.environ["SLURM_CPUS_ON_NODE"])
    os.environ.update(worker_environment())
    _allow_many_sockets()
    ends = [sys.stdin.fileno(), _readable_after_a_signal()]
    leftovers.enable()
    with _own_folders(os.environ["SLURM_PROCID"] if head else "head") as folder, leftovers.ended():
        settings = {"num_cpus": cpus, "object_store_memory": OBJECT_STORE_BYTES, "temp_dir": folder}
        node = ray_internals.StartedNode(head, _own_address_towards(host), **settings)
        print(name, cpus, node.head_address, flush=True)
        while not select.select(ends, [], [], _LOOK_SECONDS)[0]:
            if not node.is_alive() and not select.select(ends, [], [], _SIGNAL_SECONDS)[0]:
                sys.exit(f"warning: Ray has died on {name}")


def remove_folders(owner: str) -> None:
    for folder in _folders(owner):
        shutil.rmtree(folder, ignore_errors=True)


def _folders(owner: str) -> tuple[Path, Path]:
    """Ray's, and that for the workers' temporary files. They may be one, and tidy.sh knows both by their name."""
    name = f"ray{os.environ[KEY_VARIABLE]}-{owner}"
    return Path(place_for_sockets(), name), Path(tempfile.gettempdir(), name)


@contextlib.contextmanager
def _own_folders(owner: str) -> Iterator[str]:
    """Gives Ray's."""
    for_ray, for_files = _folders(owner)
    try:
        for folder in {for_ray, for_files}:
            folder.mkdir(0o700)
        os.environ["TMPDIR"] = str(for_files)
        yield str(for_ray)
    finally:
        remove_folders(owner)


def _own_address_towards(host: str) -> str:
    """A node's own name may stand for its loopback address. Connecting a datagram socket sends nothing."""
    family, kind, _, _, place = socket.getaddrinfo(host, 1, type=socket.SOCK_DGRAM)[0]
    with socket.socket(family, kind) as probe:
        probe.connect(place)
        return str(probe.getsockname()[0])


def _allow_many_sockets() -> None:
    """The head has several for each worker."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, _MOST_FILES)), hard))


def _readable_after_a_signal() -> int:
    """No signal raises, so none can cut the tidying short."""
    readable, writable = os.pipe()
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        signal.signal(number, lambda *_: os.write(writable, b"."))
    return readable


if __name__ == "__main__":
    serve(*sys.argv[1:])
