"""The parent of a sandbox's process, run as a script.

When that process ends, or the lifeline to the sandbox's owner closes, it ends everything that the objective
started, and reports the exit code. So nothing is left even when the objective is stuck in C and its owner is killed.
It forks before anything that starts threads is imported.
"""

import contextlib
import ctypes
import os
import shutil
import signal
import socket
import sys
import tempfile
import threading
from multiprocessing.connection import Connection

SCRATCH_VARIABLE = "AMLGA_SCRATCH"  # as in evaluation/programs/scratch.py, which cannot be imported before the fork
_PR_SET_CHILD_SUBREAPER = 36


def main(work_descriptor: int, lifeline_descriptor: int) -> None:
    if os.fork():  # Ray kills a dying worker's direct children outright, so do not be one
        os._exit(0)
    if sys.platform == "linux":  # adopt the orphans of programs that detach themselves
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    scratch = os.environ[SCRATCH_VARIABLE] = tempfile.mkdtemp(prefix="amlga-")
    worker = os.fork()
    if not worker:
        os.close(lifeline_descriptor)
        _work(work_descriptor)
        return
    os.close(work_descriptor)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    lifeline = socket.socket(fileno=lifeline_descriptor)
    threading.Thread(target=_watch, args=(lifeline,), daemon=True).start()
    while (ended := os.wait())[0] != worker:
        pass
    with contextlib.suppress(ChildProcessError):
        while True:
            _kill_descendants()
            os.wait()
    shutil.rmtree(scratch, ignore_errors=True)
    with contextlib.suppress(OSError):
        lifeline.sendall(str(os.waitstatus_to_exitcode(ended[1])).encode())
    os._exit(0)


def _work(descriptor: int) -> None:
    os.set_inheritable(descriptor, False)
    connection = Connection(descriptor)
    with contextlib.suppress(EOFError, ConnectionError):
        sys.path[:] = connection.recv()
        from amlga_dist.executors.sandbox_process import serve

        serve(connection)


def _watch(lifeline: socket.socket) -> None:
    with contextlib.suppress(OSError):
        lifeline.recv(1)
    _kill_descendants()


def _kill_descendants() -> None:
    import psutil

    for process in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            process.kill()


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]))
