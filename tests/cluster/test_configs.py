"""What can be checked of the cluster files without a cloud, other machines or Kubernetes. Nothing here starts Ray."""

import re
import shlex
import subprocess
import tomllib

import pytest
import typer
import yaml
from packaging.requirements import Requirement
from ray.autoscaler._private.util import prepare_config, validate_config
from ray.scripts.scripts import start

from amlga_dist.cli.main import app
from amlga_dist.process.job import CARRY_ON_VARIABLE
from support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())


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


@pytest.fixture
def ray_job():
    return yaml.safe_load((ROOT / "cluster/kuberay-job.yaml").read_text())["spec"]


def groups_of(ray_job):
    return [ray_job["rayClusterSpec"]["headGroupSpec"], *ray_job["rayClusterSpec"]["workerGroupSpecs"]]


def test_the_ray_job_runs_a_valid_command_whose_results_outlast_its_pods(ray_job):
    program, name, *words = shlex.split(ray_job["entrypoint"])
    given = typer.main.get_command(app).commands[name].make_context(name, words).params
    (head,) = groups_of(ray_job)[0]["template"]["spec"]["containers"]
    assert program == "amlga" and given["address"] == "auto"
    assert str(given["out"]).startswith(head["volumeMounts"][0]["mountPath"] + "/")
    assert yaml.safe_load(ray_job["runtimeEnvYAML"]) == {"env_vars": {CARRY_ON_VARIABLE: "1"}}
    assert f"ray=={ray_job['rayClusterSpec']['rayVersion']} " in (ROOT / "cluster/install.sh").read_text()
    for group in groups_of(ray_job):
        options = [f"--{name}" + f"={value}" * (value != "true") for name, value in group["rayStartParams"].items()]
        start_options(["start", *options])


@pytest.mark.long
def test_kubernetes_accepts_the_pods_of_the_ray_job(ray_job):
    schemas = pytest.importorskip("kubernetes_validate")
    for group in groups_of(ray_job):
        pod = {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "amlga"}, **group["template"]}
        schemas.validate(pod, "1.37", strict=True)
