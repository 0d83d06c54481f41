"""Lets a test see each worker's calls, and hold them in flight."""

import os
import socket
import time
from pathlib import Path


def pass_through():
    if "GATE" in os.environ:
        gate = Path(os.environ["GATE"])
        with (gate / socket.gethostname()).open("a") as calls:
            calls.write("\n")
            count = calls.tell()
        # An island reports its quick calls in groups. One slow call makes it do so before it is held.
        time.sleep(0.7 if count == 10 else 0.005)
        while count > 20 and (gate / "closed").exists():
            if (gate / f"{socket.gethostname()}.slow").exists():
                time.sleep(0.5)
                break
            time.sleep(0.05)
