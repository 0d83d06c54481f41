"""A local run stays local, uses what it may, and leaves nothing behind."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import amlga_dist
from amlga_dist import Algorithm, RunError, minimize
from amlga_dist.cluster.embedded import embedded_ray, usable_cpus
from objectives import BOX, bumpy
from support import python

WITHOUT_A_NETWORK = ["unshare", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]

RUN_AND_LOOK = """
    import os, json, subprocess, psutil, threadpoolctl  # which sets a variable at import
    from amlga_dist import minimize
    from objectives import BOX, bumpy

    before, seen = dict(os.environ), {}

    def look(_):
        import ray
        seen["family"] = psutil.Process().children(recursive=True)
        seen["cpus"] = ray.cluster_resources()["CPU"]
        head = ray.get_runtime_context().gcs_address
        join = f"import ray; ray._raylet.GcsClient({head!r}).internal_kv_keys(b'', None, 5)"
        for name, token in (("right", os.environ["RAY_AUTH_TOKEN"]), ("wrong", "0" * 64)):
            stranger = os.environ | {"RAY_AUTH_TOKEN": token, "RAY_py_gcs_connect_timeout_s": "1"}
            seen[name] = subprocess.run([sys.executable, "-c", join], env=stranger, capture_output=True).returncode
        return True

    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    result = minimize(bumpy, BOX, islands=8, workers=-1, max_evals=2000, callback=look)
    left = psutil.wait_procs(seen.pop("family"), timeout=20)[1]
    changed = {name for name, _ in set(before.items()) ^ set(os.environ.items())}
    left = [process.cmdline() for process in left if process.status() != psutil.STATUS_ZOMBIE]
    print(json.dumps(seen | {"left": left, "changed": sorted(changed), "parallel": result.parallel}))
"""


def test_the_embedded_ray_is_loopback_only_authenticated_quiet_and_tidy(tmp_path):
    probe = [*WITHOUT_A_NETWORK, "strace", "-o", os.devnull, "true"]
    if not all(map(shutil.which, ("strace", "unshare"))) or subprocess.run(probe, check=False).returncode:
        pytest.skip("needs strace and a network namespace")
    # With no route out, the suite's own guard can be lifted, so that what is seen is the product's.
    (home := tmp_path / "home").mkdir()
    environment = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    environment |= {"HOME": str(home), "RAY_AUTH_MODE": "disabled"}  # the token is needed even so
    environment |= {"RAY_worker_niceness": "0"}
    trace = ["strace", "-f", "--seccomp-bpf", "-s", "300", "-e", "trace=execve,connect,bind", "-o", tmp_path / "trace"]
    command = [*WITHOUT_A_NETWORK, *trace, *python(RUN_AND_LOOK)]
    finished = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert finished.returncode == 0 and not finished.stderr, finished.stderr

    calls = (tmp_path / "trace").read_text()
    addresses = set(re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', calls))
    assert addresses and addresses <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
    assert "htons(53)" not in calls and "dashboard/dashboard.py" not in calls
    assert not list(home.iterdir())
    seen = json.loads(finished.stdout)
    assert seen.pop("right") == 0 and seen.pop("wrong") != 0
    assert seen == {"cpus": min(2, usable_cpus()), "left": [], "changed": [], "parallel": "islands"}


def test_an_unknown_ray_is_not_started(monkeypatch):
    monkeypatch.setattr("importlib.metadata.version", lambda _: "2.99.0")
    with pytest.raises(RunError, match=r"Ray 2\.99\.0 is not started here.*join a cluster"), embedded_ray(1):
        pass


def test_a_slurm_allocation_limits_the_cpus(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert usable_cpus() == 1


def test_a_missing_resource_is_reported():
    code = "import amlga_dist; amlga_dist.minimize(sum, [(0, 1)], resources={'licence': 1})"
    stderr = subprocess.run(python(code), capture_output=True, text=True, check=False).stderr
    assert "missing resources" in stderr and "0 licence" in stderr


@pytest.mark.long
def test_the_callers_ray_is_left_running_with_its_cpus_free(shared_ray):
    import ray

    minimize(bumpy, BOX, islands=2, workers=2, max_evals=100)
    assert ray.get(ray.remote(num_cpus=4)(lambda: "free").remote(), timeout=100) == "free"


@pytest.mark.usually(cases=2)
@pytest.mark.parametrize(
    ("settings", "mode"),
    [({"islands": 2}, "islands"), ({}, "evaluations"), ({"islands": 2, "cache": True}, "evaluations")],
)
def test_the_mode_follows_the_settings_and_is_announced(shared_ray, capsys, settings, mode):
    assert minimize(bumpy, BOX, workers=2, max_evals=20, progress=True, **settings).parallel == mode
    assert f"2 Ray workers, {mode} mode" in capsys.readouterr().err


def test_settings_that_would_idle_the_workers_get_advice(shared_ray):
    narrow = Algorithm("iamlga", wave=1)
    with pytest.warns(match="cannot keep 2 workers busy: give batch=2.*raise islands to 4"):
        minimize(bumpy, BOX, workers=2, algorithm=narrow, max_evals=10)


@pytest.mark.long
def test_workers_start_from_a_path_with_an_apostrophe(tmp_path):
    shutil.copytree(Path(amlga_dist.__file__).parent, tmp_path / "o'brien" / "amlga_dist")
    code = """
        import amlga_dist
        from objectives import BOX, bumpy
        print(amlga_dist.__file__, amlga_dist.minimize(bumpy, BOX, islands=2, workers=2, max_evals=2000).nfev)
    """
    done = subprocess.run(python(code), cwd=tmp_path / "o'brien", capture_output=True, text=True, timeout=120)
    assert "o'brien" in done.stdout and done.stdout.endswith(" 2000\n")
