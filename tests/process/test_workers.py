"""What a process that runs the objective is given: its own copy of the data, and its threads."""

import os
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from amlga_dist import minimize

SIZE = 50_000_000
PLACES = [
    {"eval_timeout": 60},
    pytest.param({"workers": 2, "parallel": "islands", "islands": 2}, marks=pytest.mark.long),
    {"workers": 2, "parallel": "evaluations"},
]


@pytest.fixture(params=PLACES, ids=["sandbox", "islands", "evaluations"])
def place(request):
    if "workers" in request.param:
        request.getfixturevalue("shared_ray")
    return request.param


@pytest.mark.long
def test_the_driver_makes_no_copy_and_the_objective_gets_its_own(place):
    def objective(x, array, same, text, odd):
        assert array is same and type(text) is bytes and text[-1] == 7
        assert all(np.array_equal(one, other) for one, other in zip(odd, odd_ones(), strict=True))
        for one in (array, *odd[:3]):
            one[0] = one[0]
        array[0] = 5
        return array[-1]

    def odd_ones():
        table = np.arange(10_000.0).reshape(100, 100)
        return [np.asfortranarray(table), table[:, ::2], bytearray(b"ab" * 5000), np.empty(0)]

    array = np.ones(SIZE // 8)
    args = array, array, b"\7" * SIZE, odd_ones()
    minimize(lambda x: 0.0, [(0, 1)], max_evals=2, **place)  # so that imports do not count
    tracemalloc.start()
    try:
        result = minimize(objective, [(0, 1)], args=args, max_evals=2, **place)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert result.fun == array[0] == 1 and peak < SIZE / 2


@pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="needs Linux")
def test_a_sandbox_holds_one_copy_at_its_peak():
    def peak_bytes(x, *data):
        with Path("/proc/self/status").open() as status:
            return next(1024.0 * int(line.split()[1]) for line in status if line.startswith("VmHWM"))

    def peak(*args):
        return minimize(peak_bytes, [(0, 1)], args=args, max_evals=1, eval_timeout=60).fun

    assert peak(np.ones(SIZE // 8), b"\7" * SIZE) - peak() < 2.4 * SIZE


@pytest.mark.parametrize(("chosen", "threads"), [(None, 1), ("3", 3)])
def test_a_sandbox_has_one_thread_unless_the_user_chose(chosen, threads, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    if chosen:
        monkeypatch.setenv("OMP_NUM_THREADS", chosen)
    result = minimize(lambda x: float(os.environ["OMP_NUM_THREADS"]), [(0, 1)], max_evals=1, eval_timeout=60)
    assert result.fun == threads
