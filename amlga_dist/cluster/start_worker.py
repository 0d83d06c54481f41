"""What an embedded Ray runs to start a worker, which then dies with that Ray.

A worker that is still connecting when its Ray is killed would otherwise wait for an answer for ever.
"""

import ctypes
import os
import signal
import sys

_PR_SET_PDEATHSIG = 1

if __name__ == "__main__":
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0)
        if os.getppid() != int(os.environ.get("RAY_RAYLET_PID", os.getppid())):
            sys.exit("Ray ended before this worker began")
    words = [word for word in sys.argv[1:] if not word.startswith("--language=")]
    # As Ray does, it leaves out Ray's own script unless there is an environment to set up.
    if any(word.startswith("--serialized-runtime-env-context") for word in words):
        words = ["-P", "-m", "ray._private.workers.setup_worker", *sys.argv[1:]]
    os.execv(sys.executable, [sys.executable, *words])
