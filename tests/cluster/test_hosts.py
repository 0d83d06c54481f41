"""Runs on a head and two workers that share no disk with it. The tests share the cluster, and leave it usable."""

import json
import sysconfig
from pathlib import Path

import pytest

from cluster.hosts import obstacle
from cluster.ray_hosts import ADDRESS, RayHosts
from support import AMLGA

pytestmark = pytest.mark.timeout(600)


def started_hosts(*options, **head_environment):
    if reason := obstacle():
        pytest.skip(reason)
    hosts = RayHosts()
    try:
        hosts.start_head(*options, **head_environment)
        yield hosts
    finally:
        hosts.close()


@pytest.fixture(scope="module")
def cluster():
    """Its head has a type, as under KubeRay, and yet there is no autoscaler."""
    yield from started_hosts(RAY_NODE_TYPE_NAME="head")


@pytest.fixture
def autoscaled():
    """A head alone, as KubeRay starts it beside an autoscaler. The test plays the autoscaler."""
    yield from started_hosts("--no-monitor", RAY_NODE_TYPE_NAME="head", RAY_enable_autoscaler_v2="1")


@pytest.fixture
def hosts(cluster):
    for calls in cluster.gate.iterdir():
        calls.unlink()
    cluster.ensure_workers(2)
    return cluster


def study(hosts, work):
    return hosts.start_python("study.py", work, ADDRESS, f"results/{work}")


def outcome(driver):
    """What the cluster did, which must be what one process does."""
    stdout, stderr = driver.communicate()
    assert driver.returncode == 0, stderr
    both = json.loads(stdout.splitlines()[-1])
    assert both["there"]["found"] == both["here"]["found"]
    return both["there"]


def wait_until_held(hosts, driver, *names):
    calls = [hosts.gate / name for name in names]
    hosts.wait_until(lambda: all(path.exists() and path.stat().st_size > 20 for path in calls), driver)


def requests_seen(hosts, driver, least):
    watcher = hosts.start_python("requests_seen.py", ADDRESS, least)
    hosts.wait_until(lambda: watcher.poll() is not None, driver)
    return int(watcher.communicate()[0])


def refusal(hosts, *arguments, address=ADDRESS, start=("-m", "amlga_dist"), **options):
    """The message with which a command fails, before any call of the objective."""
    driver = hosts.start_python(*start, *arguments, "--address", address, **options)
    stderr = driver.communicate()[1]
    assert driver.returncode == 1, stderr
    assert not list(hosts.gate.iterdir())
    return stderr


@pytest.mark.long
def test_workers_have_neither_the_project_nor_our_packages(hosts):
    code = "import os; print(os.listdir()); import amlga_dist.errors"
    stdout, stderr = hosts.start_python("-c", code, host=hosts.workers[0]).communicate()
    assert stdout == "['model.py']\n"  # the stale copy
    assert "ModuleNotFoundError" in stderr


@pytest.mark.parametrize(
    ("work", "mode"), [("script", "evaluations"), pytest.param("callers_ray", "islands", marks=pytest.mark.long)]
)
@pytest.mark.long
def test_code_and_data_reach_both_workers(hosts, work, mode):
    there = outcome(study(hosts, work))
    assert (there["mode"], there["nodes"]) == (mode, sorted(hosts.workers))


@pytest.mark.long
def test_a_template_reaches_the_workers_and_the_best_files_come_back(hosts):
    there = outcome(study(hosts, "kept"))
    assert there["node"] in hosts.workers and there["found"][0] == float(there["found"][1])


@pytest.mark.long
@pytest.mark.parametrize("work", ["evaluations", "islands", "program", "campaign"])
def test_a_killed_node_a_new_node_and_a_cut_link_change_nothing(hosts, work):
    steady, killed = hosts.workers
    (hosts.gate / "closed").touch()
    driver = study(hosts, work)
    wait_until_held(hosts, driver, steady, killed)
    hosts.kill(killed)
    if work == "islands":  # the lost ones wait at the steady node, which can hand one over only between two calls
        (hosts.gate / f"{steady}.slow").touch()
    newcomer = hosts.add_worker()
    wait_until_held(hosts, driver, newcomer)
    hosts.unplug(newcomer)
    (hosts.gate / "closed").unlink()
    hosts.add_worker()  # for the next test
    there = outcome(driver)
    hosts.kill(newcomer)
    if work != "campaign":
        assert there["mode"] == ("islands" if work == "islands" else "evaluations")
        assert set(there["nodes"]) >= {steady, killed, newcomer}


@pytest.mark.long
def test_an_empty_autoscaling_cluster_is_asked_for_what_the_run_can_use(autoscaled):
    driver = study(autoscaled, "islands")
    assert requests_seen(autoscaled, driver, 3) == 3
    name = autoscaled.add_worker()
    assert outcome(driver)["nodes"] == [name]

    words = "scale model.py:cost --workers 2 --repeats 1 --max-evals 20 --address auto --out results/scale"
    driver = autoscaled.start_python("-m", "amlga_dist", *words.split())
    assert requests_seen(autoscaled, driver, 2) == 2
    autoscaled.add_worker()
    assert "2 cores on 2 nodes" in driver.communicate()[0]


@pytest.mark.long
def test_a_run_that_began_with_one_worker_for_its_one_island_uses_a_second(hosts):
    steady, gone = hosts.workers
    hosts.kill(gone)
    hosts.start_python("nodes_alive.py", ADDRESS, 2).communicate()
    (hosts.gate / "closed").touch()
    driver = study(hosts, "one_island")
    wait_until_held(hosts, driver, steady)
    wait_until_held(hosts, driver, hosts.add_worker())
    (hosts.gate / "closed").unlink()
    assert outcome(driver)["mode"] == "evaluations"


@pytest.mark.long
def test_a_package_that_the_nodes_lack_is_named(hosts):
    command = "bench", "--out", "results/none", "--functions"
    base = str(hosts.folder / "user")  # installed for the driver alone
    packages = Path(sysconfig.get_path("purelib", "posix_user", {"userbase": base}))
    packages.mkdir(parents=True, exist_ok=True)
    (packages / "fancy_solver.py").touch()
    (hosts.project / "needy.py").write_text("import fancy_solver\nfrom model import *\ndef f(x): return cost(x)")
    message = refusal(hosts, *command, "needy.py:f", PYTHONUSERBASE=base, PYTHONPATH=str(packages))
    assert "No module named 'fancy_solver'" in message
    assert "install it on every node" in message


def test_a_resource_that_no_node_has_is_reported_without_waiting(hosts):
    message = refusal(hosts, "run", "model.py:cost", "--resources", "licence=1")
    assert "missing resources: each worker needs 1 CPU, 1 licence" in message


def test_a_wrong_token_is_named(hosts):
    assert "the token is missing or wrong" in refusal(hosts, "run", "model.py:cost", RAY_AUTH_TOKEN="0" * 64)


@pytest.mark.long
def test_a_driver_that_is_not_on_a_node_is_told_so(hosts):
    apart = ["unshare", "--pid", "--fork", "--mount-proc", *AMLGA]  # from the head's processes
    code = f"import os, sys; os.execvp('unshare', {apart} + sys.argv[1:])"
    assert "this machine is not one of its nodes" in refusal(hosts, "run", "sphere", start=("-c", code))


@pytest.mark.parametrize("address", ["10.77.0.1:1", "10.77.0.99:6379"])
def test_an_address_where_nothing_answers_is_named(hosts, address):
    assert f"{address}: nothing answers there" in refusal(hosts, "run", "sphere", address=address)


@pytest.mark.long
@pytest.mark.parametrize(("module", "version"), [("ray", "2.61.99"), ("numpy", "2.99.0")])
def test_another_version_on_the_driver_is_named(hosts, module, version):
    code = f"import {module}; {module}.__version__ = {version!r}; from amlga_dist.cli.main import main; main()"
    assert version in refusal(hosts, "run", "model.py:cost", address="auto", start=("-c", code))
