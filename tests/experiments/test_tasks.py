import os
import time

import pytest

from amlga_dist.cluster.connection import connect
from amlga_dist.executors.tasks import run_as_tasks
from amlga_dist.experiments import bench

pytestmark = pytest.mark.usefixtures("shared_ray")


def run(work, count, workers=2):
    with connect(workers, None) as cluster:
        return list(run_as_tasks(work, range(count), count, cluster, lambda job, reason: f"crashed {job}"))


def test_rows_on_ray_are_those_of_one_process(tmp_path):
    def centre(fun, bounds, max_evals, seed):
        fun(bounds.mean(axis=1) + 1 / seed)

    algorithms = ["mamlga", "iamlga:islands=2", "random", centre]
    settings = {"suite": "bbob", "functions": "2,15", "dims": 4, "instances": 2, "max_evals": 30}
    here, there = (bench(tmp_path / str(n), algorithms=algorithms, workers=n, **settings) for n in (1, 2))
    assert (there.new, there.failed) == (16, 0)
    assert here.runs.drop_columns("seconds") == there.runs.drop_columns("seconds")


def test_short_jobs_share_tasks_and_each_is_done_once():
    groups = run(lambda job: job, 3000)
    assert sorted(job for group in groups for job in group) == list(range(3000))
    assert len(groups) < 100


def test_a_long_job_hands_the_rest_of_its_group_back():
    groups = run(lambda job: time.sleep(1.1 * (job == 0)) or job, 40, workers=1)
    assert groups[0] == [0]
    assert [job for group in groups for job in group] == list(range(40))


def test_no_more_tasks_are_in_flight_than_workers(tmp_path):
    def count_running(job):
        (mine := tmp_path / str(job)).touch()
        time.sleep(0.05)
        running = len(list(tmp_path.iterdir()))
        mine.unlink()
        return running

    assert max(count for group in run(count_running, 16) for count in group) <= 2


def test_only_the_job_that_keeps_crashing_is_blamed(tmp_path):
    def work(job):
        if job == 2 and not (tmp_path / "once").exists():
            (tmp_path / "once").touch()
            os._exit(1)
        return os._exit(1) if job == 1 else job

    results = [result for group in run(work, 16, workers=1) for result in group]
    assert sorted(map(str, results)) == sorted(["crashed 1", *(str(job) for job in range(16) if job != 1)])


def test_a_run_that_kills_its_worker_becomes_a_row(tmp_path):
    settings = {"functions": "sphere", "dims": 2, "seeds": 1, "max_evals": 10, "workers": 2}
    fatal, fine = bench(tmp_path, algorithms={"a": lambda *_: os._exit(1), "b": "random"}, **settings).runs.to_pylist()
    assert "worker died" in fatal["failure"] and (fine["failure"], fine["nfev"]) == (None, 10)
