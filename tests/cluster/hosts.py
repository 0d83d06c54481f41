"""A Ray cluster of separate hosts on one machine, made of Linux namespaces. It needs root.

Each host has its own address, name, processes and view of the disk. Their network has no route out, names are looked
up in a file, and their home folder holds the file that keeps Ray from asking for cloud metadata.
"""

import os
import secrets
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import amlga_dist
import amlga_functions

ADDRESS = "10.77.0.1:6379"
STORE_BYTES = 100 * 2**20
OUR_PACKAGES = [Path(package.__file__).parent for package in (amlga_dist, amlga_functions)]
OWN_NAMESPACES = ["unshare", "--net", "--mount", "--uts", "--pid", "--fork", "--mount-proc", "--kill-child"]
# A silent node is given up after about eight seconds, not sixty. That still leaves room for a busy machine.
HEALTH_CHECKS = {"initial_delay_ms": 0, "period_ms": 300, "timeout_ms": 2500, "failure_threshold": 3}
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


def obstacle():
    """Why separate hosts cannot be made here, if they cannot."""
    if sys.platform != "linux" or os.geteuid() != 0:
        return "separate hosts need root on Linux"
    if missing := [tool for tool in ("ip", "unshare", "nsenter", "hostname") if not shutil.which(tool)]:
        return f"separate hosts need {', '.join(missing)}"
    trial = subprocess.run([*OWN_NAMESPACES, "ip", "link", "add", "type", "veth"], capture_output=True, text=True)
    return f"this machine allows no namespaces: {trial.stderr}" if trial.returncode else None


class Hosts:
    """The head, node1, has no CPU. Workers see neither `project` nor our packages, and all see `gate`."""

    def __init__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="hosts", dir="/tmp"))  # short, since sockets live in it
        self.project, self.gate, self._home, self._ray = (self.folder / name for name in ("project", "gate", "h", "r"))
        self.workers = []
        self._hosts, self._networks = {}, []
        for folder in (self.project, self.gate, self._home, self._ray):
            folder.mkdir()
        names = "".join(f"10.77.0.{number} node{number}\n" for number in range(1, 100))
        (self._home / "hosts").write_text(f"127.0.0.1 localhost\n{names}")
        (self._home / "nsswitch.conf").write_text("passwd: files\ngroup: files\nhosts: files\n")
        (self._home / "resolv.conf").write_text("nameserver 127.0.0.1\n")
        (self._home / "ray_bootstrap_config.yaml").write_text("{}")
        self._environment = {
            "PATH": os.environ["PATH"],
            "HOME": str(self._home),
            "RAY_TMPDIR": str(self._ray),
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
            # A wait for a silent node then never ends, and fails a test. By default it ends after two minutes.
            "RAY_grpc_client_keepalive_timeout_ms": "3600000",
            **{f"RAY_health_check_{name}": str(value) for name, value in HEALTH_CHECKS.items()},
        }

    def start_head(self, **environment):
        options = "--head --block --num-cpus=0 --num-gpus=0 --node-ip-address=10.77.0.1 --port=6379"
        options += f" --include-dashboard=false --disable-usage-stats --object-store-memory={STORE_BYTES}"
        self._boot("node1", [], [sys.executable, "-m", "ray.scripts.scripts", "start", *options.split()], environment)
        self._network("node1", "link add br0 address 02:00:00:77:00:01 type bridge", "addr add 10.77.0.1/24 dev br0")
        self._network("node1", "link set br0 up")
        self._release("node1")
        self.wait_until((self._ray / "ray" / "ray_current_cluster").exists)

    def add_worker(self):
        """Start a worker, and return its name without waiting for it."""
        number = len(self._hosts) + 1
        name, hidden = f"node{number}", [self.project, self._ray, *OUR_PACKAGES]
        setup = [f"mount -t tmpfs none {shlex.quote(str(folder))}" for folder in hidden]
        setup.append(f"echo 'raise SystemExit(\"a stale copy\")' > {self.project}/model.py")
        self._boot(name, setup, [sys.executable, "-c", JOIN, f"10.77.0.{number}"], {"GATE": str(self.gate)})
        cable = f"link add {name} type veth peer name eth0 netns {self._hosts[name].pid}"
        self._network("node1", cable, f"link set {name} master br0 up")
        self._network(name, f"addr add 10.77.0.{number}/24 dev eth0", "link set eth0 up")
        self._release(name)
        self.workers.append(name)
        return name

    def ensure_workers(self, count):
        while len(self.workers) < count:
            self.add_worker()
        self.wait_until(lambda: all(f"{name} joined" in self.log() for name in self.workers))
        return list(self.workers)

    def kill(self, name):
        """Every process of the host dies. Its network stays, and refuses connections."""
        self._hosts[name].kill()
        self.workers = [other for other in self.workers if other != name]

    def unplug(self, name):
        """The host goes silent."""
        self._network("node1", f"link set {name} down")
        self.workers.remove(name)

    def start_python(self, *arguments, host="node1", **environment):
        """Run Python on a host, in the project's folder."""
        pid = self._hosts[host].pid
        enter = ["nsenter", f"--target={pid}", "--net", "--mount", "--uts", f"--pid=/proc/{pid}/ns/pid_for_children"]
        command = [*enter, "env", f"--chdir={self.project}", sys.executable, *map(str, arguments)]
        pipe = subprocess.PIPE
        return subprocess.Popen(command, env=self._environment | environment, stdout=pipe, stderr=pipe, text=True)

    def wait_until(self, condition, driver=None):
        deadline = time.monotonic() + 200
        while not condition():
            assert driver is None or driver.poll() is None, driver.communicate()
            assert time.monotonic() < deadline, self.log()
            time.sleep(0.05)

    def log(self):
        return (self.folder / "log").read_text()

    def close(self):
        for host in self._hosts.values():
            host.kill()
            host.communicate()
        for network in self._networks:
            os.close(network)
        shutil.rmtree(self.folder, ignore_errors=True)

    def _boot(self, name, setup, command, environment):
        """The host's first process waits to be released. It ends, with all others, when this process does."""
        files = [file for file in ("hosts", "nsswitch.conf", "resolv.conf") if Path("/etc", file).exists()]
        steps = [f"mount --bind ~/{file} /etc/{file}" for file in files]
        steps += [f"hostname {name}", "ip link set lo up", *setup, "echo ready", "read go"]
        script = "; ".join([*steps, f"{shlex.join(command)} >&2 & read end"])
        with (self.folder / "log").open("ab") as log:
            host = self._hosts[name] = subprocess.Popen(
                [*OWN_NAMESPACES, "sh", "-ec", script],
                env=self._environment | environment,
                cwd="/",
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                bufsize=0,
            )
        assert host.stdout.readline() == b"ready\n", self.log()
        self._networks.append(os.open(f"/proc/{host.pid}/ns/net", os.O_RDONLY))

    def _release(self, name):
        self._hosts[name].stdin.write(b"\n")

    def _network(self, name, *commands):
        inside = ["nsenter", f"--target={self._hosts[name].pid}", "--net", "ip", "-batch", "-"]
        subprocess.run(inside, input="\n".join(commands), text=True, check=True)
