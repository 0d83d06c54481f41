"""A Ray cluster on separate hosts."""

import secrets
import shlex
import sys
from pathlib import Path

import amlga_dist
import amlga_functions
from cluster.hosts import Hosts

ADDRESS = "10.77.0.1:6379"
STORE_BYTES = 100 * 2**20
OUR_PACKAGES = [Path(package.__file__).parent for package in (amlga_dist, amlga_functions)]
# `ray start --address` refuses to run while Ray is kept from looking up its own address.
JOIN = f"""
import signal, socket, sys
from ray._private.node import Node
from ray._private.parameter import RayParams
settings = RayParams(
    gcs_address={ADDRESS!r}, node_ip_address=sys.argv[1], num_cpus=1, num_gpus=0, object_store_memory={STORE_BYTES}
)
node = Node(settings, head=False)
print(socket.gethostname(), "joined", flush=True)
signal.pause()
"""


class RayHosts(Hosts):
    """The head, node1, has no CPU. Workers see neither `project` nor our packages."""

    def __init__(self, **environment):
        super().__init__()
        self.workers = []
        self._ray = self.folder / "r"
        self._ray.mkdir()
        token = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
        self._environment |= {"RAY_TMPDIR": str(self._ray)} | token | environment

    def start_head(self, *options, **environment):
        usual = "--head --block --num-cpus=0 --num-gpus=0 --node-ip-address=10.77.0.1 --port=6379"
        usual += f" --include-dashboard=false --disable-usage-stats --object-store-memory={STORE_BYTES}"
        self.add_host(
            [], [sys.executable, "-m", "ray.scripts.scripts", "start", *usual.split(), *options], **environment
        )
        self.wait_until((self._ray / "ray" / "ray_current_cluster").exists)

    def add_worker(self, **environment):
        """Start a worker, and return its name without waiting for it."""
        setup = [f"mount -t tmpfs none {shlex.quote(str(one))}" for one in (self.project, self._ray, *OUR_PACKAGES)]
        setup.append(f"echo 'raise SystemExit(\"a stale copy\")' > {self.project}/model.py")
        command = [sys.executable, "-c", JOIN, f"10.77.0.{len(self._hosts) + 1}"]
        self.workers.append(self.add_host(setup, command, GATE=str(self.gate), **environment))
        return self.workers[-1]

    def ensure_workers(self, count):
        while len(self.workers) < count:
            self.add_worker()
        self.wait_until(lambda: all(f"{name} joined" in self.log() for name in self.workers))
        return list(self.workers)

    def kill(self, name):
        super().kill(name)
        self.workers = [other for other in self.workers if other != name]

    def unplug(self, name):
        super().unplug(name)
        self.workers.remove(name)
