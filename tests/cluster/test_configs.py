"""What can be checked of the cluster files without a cloud, other machines or SLURM. Nothing here starts Ray."""

import json
import os
import re
import shlex
import subprocess
import sys
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement
from ray.autoscaler._private.util import prepare_config, validate_config
from ray.scripts.scripts import start

from support import ROOT, is_running

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
# Stands in for ray, srun and amlga, and notes how each was called.
STAND_IN = f"""#!{sys.executable}
import json, os, pathlib, signal, sys, time
name, words, calls = pathlib.Path(sys.argv[0]).name, sys.argv[1:], pathlib.Path(os.environ["CALLS"])
call = {{"name": name, "words": words, "token": os.environ["RAY_AUTH_TOKEN"], "pid": os.getpid()}}
with calls.open("a") as file:
    file.write(json.dumps(call) + "\\n")
if name == "srun":
    os.execvp("bash", words[words.index("bash") :])
if "--head" in words:
    if "BROKEN" in os.environ:
        sys.exit(1)
    (folder := pathlib.Path(os.environ["RAY_TMPDIR"], "ray")).mkdir()
    (folder / "ray_current_cluster").write_text("192.0.2.1:6379")
if name == "ray":
    signal.pause()
while os.environ["SLURM_JOB_NUM_NODES"] != "1" and len(calls.read_text().splitlines()) < 4:
    time.sleep(0.02)
sys.exit(3)
"""


@pytest.fixture(params=["cluster.yaml", "cluster/own-machines.yaml"])
def config(request):
    """With Ray's defaults filled in, as `ray up` would use it."""
    return prepare_config(yaml.safe_load((ROOT / request.param).read_text()))


def start_options(words):
    """As `ray start` reads them. An unknown option raises."""
    return start.make_context("start", words[words.index("start") + 1 :]).params


def test_ray_accepts_the_config_and_its_commands_are_shell(config):
    validate_config(config)
    commands = [command for key in config if key.endswith("_commands") for command in config[key]]
    subprocess.run(["bash", "-n"], input="\n".join(commands), text=True, check=True)


def test_nodes_need_a_token_and_serve_no_dashboard(config):
    head, worker = (start_options(shlex.split(config[f"{role}_start_ray_commands"][-1])) for role in ("head", "worker"))
    assert config["auth_mode"] == "token"
    assert (head["head"], head["include_dashboard"], head["disable_usage_stats"]) == (True, False, True)
    assert worker["address"] == f"$RAY_HEAD_IP:{head['port']}"


def test_every_node_installs_this_project_and_nothing_of_rays_defaults(config):
    for role in ("head", "worker"):
        commands = " ".join(config[f"{role}_setup_commands"])
        assert "~/amlga-dist/cluster/install.sh" in commands
        assert "pip install" not in commands
    mounts = config["file_mounts"]
    assert all((ROOT / here).exists() and there == f"~/amlga-dist/{here}" for there, here in mounts.items())
    built_from = ["pyproject.toml", PROJECT["project"]["readme"], "cluster"]
    built_from += PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    assert {path.split("/")[0] for path in built_from} <= set(mounts.values())


def test_ray_makes_no_security_group_of_its_own():
    config = prepare_config(yaml.safe_load((ROOT / "cluster.yaml").read_text()))
    assert all(kind["node_config"]["SecurityGroupIds"] for kind in config["available_node_types"].values())
    assert "security_group" not in config["provider"]


def test_the_pins_are_exact_and_are_ones_that_the_project_allows():
    script = (ROOT / "cluster/install.sh").read_text()
    subprocess.run(["bash", "-n"], input=script, text=True, check=True)
    allowed = {one.name: one.specifier for one in map(Requirement, PROJECT["project"]["dependencies"])}
    allowed["python"] = Requirement(f"python{PROJECT['project']['requires-python']}").specifier
    pins = dict(re.findall(r"\b(python|ray|numpy)==?(\d+\.\d+\.\d+)", script))
    assert len(pins) == 3
    assert all(version in allowed[name] for name, version in pins.items())


def slurm_job(folder, nodes, **environment):
    (folder / "bin").mkdir()
    for name in ("ray", "srun", "amlga"):
        (folder / "bin" / name).write_text(STAND_IN)
        (folder / "bin" / name).chmod(0o755)
    environment |= {"SLURM_JOB_NUM_NODES": str(nodes), "SLURM_CPUS_ON_NODE": "8", "SLURMD_NODENAME": "first"}
    environment |= {"PATH": os.defpath, "AMLGA_ENV": str(folder), "CALLS": str(folder / "calls")}
    command = [ROOT / "cluster/slurm.sh", "run", "my problem.toml"]
    code = subprocess.run(command, env=environment, capture_output=True).returncode
    return code, [json.loads(line) for line in (folder / "calls").read_text().splitlines()]


@pytest.mark.parametrize("nodes", [1, 3])
def test_the_slurm_script_starts_nodes_runs_the_command_and_ends_them(tmp_path, nodes):
    code, calls = slurm_job(tmp_path, nodes)
    head, *workers = (start_options(call["words"]) for call in calls if call["name"] == "ray")
    (command,) = (call["words"] for call in calls if call["name"] == "amlga")
    (token,) = {call["token"] for call in calls}
    assert (code, command) == (3, ["run", "my problem.toml", "--address", "192.0.2.1:6379"])
    assert (head["head"], head["num_cpus"], head["include_dashboard"]) == (True, 8, False)
    assert [(worker["address"], worker["num_cpus"]) for worker in workers] == [("192.0.2.1:6379", 8)] * (nodes > 1)
    assert len(token) == 64
    assert not any(token in word for call in calls for word in call["words"])
    assert not any(is_running(call["pid"]) for call in calls)


def test_the_slurm_script_ends_when_the_head_does_not_start(tmp_path):
    code, calls = slurm_job(tmp_path, 3, BROKEN="1")
    assert (code, len(calls)) == (1, 1)
