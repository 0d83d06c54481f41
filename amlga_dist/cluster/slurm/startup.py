"""Starting Ray on all nodes of the job, and ending it."""

import contextlib
import os
import queue
import secrets
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from amlga_dist.cluster.cluster import longest_wait
from amlga_dist.cluster.slurm.node import KEY_VARIABLE, remove_folders
from amlga_dist.errors import RunError
from amlga_dist.process.streams import say

_NODE = [sys.executable, "-P", "-m", "amlga_dist.cluster.slurm.node"]
# A node that is lost ends neither the others nor the step.
_ON_EACH_NODE = "--ntasks-per-node=1", "--whole", "--no-kill", "--kill-on-bad-exit=0", "--wait=0"
# A site may have other defaults.
_DEFAULTS = "--export=ALL", "--mpi=none", "--input=all", "--quiet"
_TIDY = f"--task-epilog={Path(__file__).with_name('tidy.sh')}"
# The command starts without the rest when no node has come for this long.
_LATE_NODE_SECONDS = 30.0
_ENDING_SECONDS = 20.0
_LOOK_SECONDS = 0.2


class _Nodes:
    """A process that starts some nodes, each of which answers with a line."""

    def __init__(self, command: list[str]) -> None:
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self._lines: queue.SimpleQueue[str] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def answers(self, names: list[str], is_stopping: Callable[[], bool]) -> dict[str, tuple[int, str]]:
        """The CPUs of each node that has started, and its head's address."""
        found: dict[str, tuple[int, str]] = {}
        deadline = time.monotonic() + longest_wait()
        while len(found) < len(names) and time.monotonic() < deadline and not is_stopping():
            try:
                words = self._lines.get(timeout=_LOOK_SECONDS).split()
            except queue.Empty:
                if self._process.poll() is not None:
                    break
                continue
            if len(words) == 3 and words[0] in names:  # a site's own scripts may print too
                found[words[0]] = int(words[1]), words[2]
                deadline = time.monotonic() + _LATE_NODE_SECONDS
        return found

    def close(self) -> None:
        assert self._process.stdin
        self._process.stdin.close()
        try:
            self._process.wait(_ENDING_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()

    def _listen(self) -> None:
        for line in self._process.stdout or ():
            self._lines.put(line)


@contextlib.contextmanager
def ray_on_all_nodes(is_stopping: Callable[[], bool]) -> Iterator[str]:
    """Gives the address of the head, which is this node. It is empty if the job is stopped before that has one."""
    here = os.environ["SLURMD_NODENAME"]
    others = [name for name in _node_names() if name != here]
    # The token is in the environment alone, since other users can read command lines.
    os.environ.update(RAY_AUTH_MODE="token", RAY_AUTH_TOKEN=secrets.token_hex(32), RAY_USAGE_STATS_ENABLED="0")
    os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"  # Ray would connect to a public address to learn its own
    os.environ[KEY_VARIABLE] = secrets.token_hex(4)
    with contextlib.ExitStack() as stack:
        stack.callback(remove_folders, "head")  # in case it is killed

        def start(command: list[str], names: list[str]) -> dict[str, tuple[int, str]]:
            return stack.enter_context(contextlib.closing(_Nodes(command))).answers(names, is_stopping)

        peer = _host_of(others[0]) if others else "127.0.0.1"
        joined = start([*_NODE, "head", peer], [here])
        if is_stopping():
            yield ""
            return
        if not joined:
            raise RunError(f"Ray's head did not start on {here}")
        address = joined[here][1]
        if others:
            places = f"--nodes={len(others)}", f"--ntasks={len(others)}", f"--exclude={here}"
            srun = "srun", *places, *_ON_EACH_NODE, *_DEFAULTS, _TIDY
            joined |= start([*srun, *_NODE, "worker", address], others)
        if missing := [name for name in others if name not in joined]:
            say(f"warning: Ray has not started on {', '.join(missing)}, so the job goes on without")
        say(f"Ray has {sum(cpus for cpus, _ in joined.values())} CPUs on {', '.join(sorted(joined))}")
        yield address


def _node_names() -> list[str]:
    command = ["scontrol", "show", "hostnames", os.environ["SLURM_JOB_NODELIST"]]
    ran = subprocess.run(command, capture_output=True, text=True, check=False)
    if ran.returncode:
        raise RunError(f"scontrol cannot list the job's nodes: {ran.stderr.strip()}")
    return ran.stdout.split()


def _host_of(name: str) -> str:
    """The address by which SLURM reaches a node. A site may keep that private, and the name must then do."""
    command = ["sinfo", "--all", "--noheader", "--Node", "--format=%o", f"--nodes={name}"]
    hosts = subprocess.run(command, capture_output=True, text=True, check=False).stdout.split()
    return hosts[0] if hosts else name
