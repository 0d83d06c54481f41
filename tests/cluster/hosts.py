"""Separate hosts on one machine, made of Linux namespaces. It needs root.

Each host has its own address, name, processes and view of the disk. Their network has no route out, names are looked
up in a file, and their home folder holds the file that keeps Ray from asking for cloud metadata.
"""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

OWN_NAMESPACES = ["unshare", "--net", "--mount", "--uts", "--pid", "--fork", "--mount-proc", "--kill-child"]
# A silent node is given up after about eight seconds, not sixty. That still leaves room for a busy machine.
HEALTH_CHECKS = {"initial_delay_ms": 0, "period_ms": 300, "timeout_ms": 2500, "failure_threshold": 3}


def obstacle():
    """Why separate hosts cannot be made here, if they cannot."""
    if sys.platform != "linux" or os.geteuid() != 0:
        return "separate hosts need root on Linux"
    if missing := [tool for tool in ("ip", "unshare", "nsenter", "hostname") if not shutil.which(tool)]:
        return f"separate hosts need {', '.join(missing)}"
    trial = subprocess.run([*OWN_NAMESPACES, "ip", "link", "add", "type", "veth"], capture_output=True, text=True)
    return f"this machine allows no namespaces: {trial.stderr}" if trial.returncode else None


class Hosts:
    """Hosts without a purpose yet. The first is node1, and all see the folders `project` and `gate`."""

    def __init__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="hosts", dir="/tmp"))  # short, since sockets live in it
        self.project, self.gate, self._home = (self.folder / name for name in ("project", "gate", "h"))
        self._hosts, self._networks = {}, []
        shutil.copytree(Path(__file__).with_name("project"), self.project)
        self.gate.mkdir()
        self._home.mkdir()
        names = "".join(f"10.77.0.{number} node{number}\n" for number in range(1, 100))
        (self._home / "hosts").write_text(f"127.0.0.1 localhost\n{names}")
        (self._home / "nsswitch.conf").write_text("passwd: files\ngroup: files\nhosts: files\n")
        (self._home / "resolv.conf").write_text("nameserver 127.0.0.1\n")
        (self._home / "ray_bootstrap_config.yaml").write_text("{}")
        self._environment = {
            "PATH": os.environ["PATH"],
            "HOME": str(self._home),
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
            "RAY_worker_niceness": "0",
            # A wait for a silent node then never ends, and fails a test. By default it ends after two minutes.
            "RAY_grpc_client_keepalive_timeout_ms": "3600000",
            **{f"RAY_health_check_{name}": str(value) for name, value in HEALTH_CHECKS.items()},
        }

    def add_host(self, setup, command, **environment):
        """Run the shell lines `setup` on a new host, and start the command. Gives the host's name."""
        number = len(self._hosts) + 1
        name = f"node{number}"
        self._boot(name, setup, command, environment)
        if number == 1:
            self._network(name, "link add br0 address 02:00:00:77:00:01 type bridge", "addr add 10.77.0.1/24 dev br0")
            self._network(name, "link set br0 up")
        else:
            cable = f"link add {name} type veth peer name eth0 netns {self._hosts[name].pid}"
            self._network("node1", cable, f"link set {name} master br0 up")
            self._network(name, f"addr add 10.77.0.{number}/24 dev eth0", "link set eth0 up")
        self._hosts[name].stdin.write(b"\n")
        return name

    def kill(self, name):
        """Every process of the host dies. Its network stays, and refuses connections."""
        self._hosts[name].kill()

    def unplug(self, name):
        """The host goes silent."""
        self._network("node1", f"link set {name} down")

    def start_python(self, *arguments, host="node1", **environment):
        return self.start(sys.executable, *arguments, host=host, **environment)

    def start(self, *words, host="node1", **environment):
        """Start a command on a host, in the project's folder."""
        pid = self._hosts[host].pid
        enter = ["nsenter", f"--target={pid}", "--net", "--mount", "--uts", f"--pid=/proc/{pid}/ns/pid_for_children"]
        command = [*enter, "env", f"--chdir={self.project}", *map(str, words)]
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

    def _network(self, name, *commands):
        inside = ["nsenter", f"--target={self._hosts[name].pid}", "--net", "ip", "-batch", "-"]
        subprocess.run(inside, input="\n".join(commands), text=True, check=True)
