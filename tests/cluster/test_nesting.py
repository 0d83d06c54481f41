"""A run that starts inside a worker gets the CPUs that can come free, and is refused if there are none."""

import pytest

from amlga_dist import RunError, minimize

pytestmark = pytest.mark.usefixtures("shared_ray")

SMALL = {"islands": 2, "seed": 1, "max_evals": 20}


def nesting(**inner):
    def objective(x):
        return minimize(sum, [(0, 1)], **SMALL, **inner).fun

    return objective


def call_once_in_each(workers, objective):
    return minimize(objective, [(0, 1)], islands=workers, workers=workers, max_evals=workers)


@pytest.mark.long
def test_workers_that_hold_every_cpu_cannot_have_workers():
    with pytest.raises(RunError, match=r"inside a Ray worker.*workers=1"):
        call_once_in_each(4, nesting(workers=2))


@pytest.mark.long
def test_inner_runs_take_turns_with_the_spare_cpus():
    result = call_once_in_each(2, nesting(workers=1, resources={"CPU": 2}))
    assert (result.parallel, result.fun) == ("islands", nesting()(None))


@pytest.mark.long
def test_a_task_lends_its_cpus_to_the_run_that_it_starts():
    import ray

    task = ray.remote(num_cpus=4)(nesting(workers=2))
    assert ray.get(task.remote(None)) == nesting()(None)
