"""Every test, and every process that one starts, runs with a Ray that cannot look beyond this machine."""

import os
import random
import tempfile
from collections import defaultdict
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("quick")


def pytest_configure(config):
    # The product guards its own start. This second guard holds if that one breaks, and for heads that tests start.
    home = tempfile.TemporaryDirectory(prefix="home", ignore_cleanup_errors=True)
    config.add_cleanup(home.cleanup)
    (Path(home.name) / "ray_bootstrap_config.yaml").write_text("{}")  # Ray then asks no cloud metadata address
    os.environ.setdefault("XDG_CACHE_HOME", str(Path.home() / ".cache"))
    os.environ.update(HOME=home.name, RAY_USAGE_STATS_ENABLED="0", RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0")
    os.environ.update(RAY_worker_niceness="0")  # or the tests that run beside them would starve Ray's workers
    os.environ.pop("RAY_ADDRESS", None)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    sampled = defaultdict(list)
    for item in items:
        if (marker := item.get_closest_marker("usually")) and not item.get_closest_marker("long"):
            sampled[item.function, marker.kwargs["cases"]].append(item)
    for (_, count), cases in sampled.items():
        random.Random(0).shuffle(cases)  # every nth case would miss some values of a parameter altogether
        for case in cases[count:]:
            case.add_marker("long")


@pytest.fixture(scope="session")
def shared_ray():
    """A Ray with four CPUs. Runs in the test's own process use it, which saves each of them a start."""
    from amlga_dist.cluster.embedded import embedded_ray

    with embedded_ray(4):
        yield


@pytest.fixture
def _models_only_on_request(monkeypatch):
    """For tests that are not about the search: a small budget alone turns on no models in this process."""
    monkeypatch.setattr("amlga_dist.islands.models.policy.SMALL_BUDGET", 0)


@pytest.fixture
def _brief_models(monkeypatch):
    """The models hand over early in this process, so that a short run meets both of mamlga's searches."""
    monkeypatch.setattr("amlga_dist.islands.models.policy.MOST_LEADING", 40)
