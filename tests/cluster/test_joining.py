"""Clusters as others have set them up: with TLS, without a token, behind Ray Jobs, or with Ray's autoscaler."""

import contextlib
import json
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from ray.autoscaler._private.util import prepare_config

from amlga_dist import load
from cluster.hosts import obstacle
from cluster.ray_hosts import ADDRESS, RayHosts
from support import AMLGA, ROOT, amlga, essence

pytestmark = [pytest.mark.long, pytest.mark.timeout(600)]

RUN = "run", "model.py:cost", "--seed", "1", "--max-evals", "15", "--algorithm", "iamlga"


@contextlib.contextmanager
def started(*options, head=None, workers=1, **environment):
    if reason := obstacle():
        pytest.skip(reason)
    with contextlib.closing(RayHosts(**environment)) as hosts:
        hosts.start_head(*options, **head or {})
        hosts.ensure_workers(workers)
        yield hosts


def complaint(hosts, *words, **environment):
    """Of a run on the cluster, if it fails."""
    driver = hosts.start(*AMLGA, *RUN, "--address", ADDRESS, *words, **environment)
    stderr = driver.communicate()[1]
    return stderr if driver.returncode else ""


def certificate(stem):
    """Ray's variables for a new one that is self-signed."""
    key, signed = f"{stem}.key", f"{stem}.crt"
    names = "subjectAltName=DNS:localhost,IP:127.0.0.1,IP:10.77.0.1,IP:10.77.0.2"
    command = "openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", f"/CN={stem.name}", "-addext", names
    subprocess.run([*command, "-keyout", key, "-out", signed], check=True, capture_output=True)
    return {"RAY_USE_TLS": "1", "RAY_TLS_SERVER_KEY": key, "RAY_TLS_SERVER_CERT": signed, "RAY_TLS_CA_CERT": signed}


def test_a_cluster_with_tls_is_joined_and_each_mistake_is_named(tmp_path):
    ours, other = certificate(tmp_path / "ours"), certificate(tmp_path / "other")
    with started(**ours) as hosts:
        assert not complaint(hosts)
        assert "set RAY_USE_TLS=1" in complaint(hosts, RAY_USE_TLS="0")
        assert "does not verify the head" in complaint(hosts, **other)
        strangers = other | {"RAY_TLS_CA_CERT": ours["RAY_TLS_CA_CERT"]}
        assert "refuses RAY_TLS_SERVER_CERT" in complaint(hosts, **strangers)
        assert "no file to read in RAY_TLS_CA_CERT" in complaint(hosts, RAY_TLS_CA_CERT="missing")


def test_a_cluster_without_a_token_or_tls_gets_its_own_remedies(tmp_path):
    with started(RAY_AUTH_MODE="disabled", RAY_AUTH_TOKEN="") as hosts:
        assert "set RAY_AUTH_MODE=disabled" in complaint(hosts, RAY_AUTH_MODE="token")
        assert "does not use TLS" in complaint(hosts, **certificate(tmp_path / "ours"))
        assert not complaint(hosts)


def test_a_ray_job_with_a_working_dir_finds_what_one_process_does():
    pytest.importorskip("aiohttp_cors", reason="Ray Jobs need ray[default]")
    with started("--include-dashboard=true") as hosts:
        submit = sys.executable, "-m", "ray.scripts.scripts", "job", "submit", "--address", "http://127.0.0.1:8265"

        def output_with(out):
            job = hosts.start(*submit, "--working-dir", ".", "--", *AMLGA, *RUN, "--address", "auto", "--out", out)
            stdout, stderr = job.communicate()
            assert job.returncode == 0, stdout + stderr
            return stdout

        assert "working_dir, which Ray deletes" in output_with("results")
        assert "working_dir, which Ray deletes" not in output_with(hosts.folder / "there")
        amlga(*RUN, "--out", "here", cwd=hosts.project)
        assert essence(load(hosts.folder / "there")) == essence(load(hosts.project / "here"))


def test_the_autoscaler_starts_ray_on_every_machine_that_is_listed(tmp_path):
    """Stand-ins for ssh and rsync note the commands, and run none."""
    workers = ["10.77.0.11", "10.77.0.12", "10.77.0.13"]
    config = yaml.safe_load((ROOT / "cluster/own-machines.yaml").read_text())
    config["provider"] |= {"head_ip": "10.77.0.1", "worker_ips": workers}
    config["file_mounts"] = {}
    (key := tmp_path / "key").touch()
    config["auth"]["ssh_private_key"] = str(key)
    (tmp_path / "config.yaml").write_text(json.dumps(prepare_config(config)))
    (log := tmp_path / "commands").touch()
    for name in ("ssh", "rsync"):
        (tmp_path / name).write_text(f'#!/bin/sh\necho "$@" >> {log}\n')
        (tmp_path / name).chmod(0o755)
    # `ray up` exports these before each of the head's commands.
    head = {
        "RAY_enable_autoscaler_v2": "1",
        "RAY_CLOUD_INSTANCE_ID": "10.77.0.1",
        "RAY_NODE_TYPE_NAME": "local.cluster.node",
    }
    head |= dict(word.split("=") for word in config["head_start_ray_commands"][-1].split() if word.startswith("RAY_"))
    head["PATH"] = f"{tmp_path}:{Path(sys.executable).parent}:/usr/sbin:/usr/bin:/bin"

    def is_started(worker):
        return any(worker in line and "ray start --address" in line for line in log.read_text().splitlines())

    with started(f"--autoscaling-config={tmp_path}/config.yaml", head=head, workers=0) as hosts:
        hosts.wait_until(lambda: all(map(is_started, workers)))
        driver = hosts.start(*AMLGA, *RUN, "--address", ADDRESS)
        assert any("waiting up to" in line for line in driver.stderr)  # where no autoscaler would be an error
        hosts.add_worker()
        stderr = driver.communicate()[1]
        assert driver.returncode == 0, stderr
