"""A script that is started again with AMLGA_CARRY_ON takes its runs up where they stand."""

import time
from collections import Counter

import pytest

from amlga_dist import minimize, resume
from objectives import BOX, bumpy
from support import essence

pytestmark = pytest.mark.filterwarnings("ignore:.*the simulator")  # where it is interrupted differs

SETTINGS = {"algorithm": "iamlga", "seed": 1, "journal_all": True}


class Counted:
    """It is interrupted at the call `last`."""

    def __init__(self, last=None, seconds=0):
        self.calls, self._last, self._seconds = 0, last, seconds

    def __call__(self, x):
        if self.calls == self._last:
            raise KeyboardInterrupt
        self.calls += 1
        time.sleep(self._seconds)
        return bumpy(x)


@pytest.fixture
def start_again(monkeypatch):
    def forget_the_visits():
        monkeypatch.setenv("AMLGA_CARRY_ON", "1")
        monkeypatch.setattr("amlga_dist.api.carrying_on._visits", Counter())

    return forget_the_visits


def script(fun, folder):
    minimize(fun, BOX, max_evals=200, run_dir=folder, **SETTINGS)
    resume(folder, fun, max_evals=400)
    return resume(folder, fun, max_evals=600)


@pytest.mark.parametrize("last", [50, 250, 450])
def test_each_visit_goes_on_and_no_call_is_paid_twice(tmp_path, start_again, last):
    undisturbed = script(whole := Counted(), tmp_path / "whole")
    with pytest.raises(KeyboardInterrupt):
        script(first := Counted(last), tmp_path / "run")
    for calls in (whole.calls - first.calls, 0):
        start_again()
        assert essence(script(again := Counted(), tmp_path / "run")) == essence(undisturbed)
        assert again.calls == calls


def test_max_time_holds_for_all_starts_together(tmp_path, start_again):
    settings = SETTINGS | {"max_time": 1, "run_dir": tmp_path}
    with pytest.raises(KeyboardInterrupt):
        minimize(Counted(8, seconds=0.05), BOX, **settings)
    start_again()
    assert minimize(second := Counted(seconds=0.05), BOX, **settings).stopped == "max_time"
    start_again()
    assert minimize(third := Counted(), BOX, **settings).stopped == "max_time"
    assert second.calls <= 14 and third.calls == 0


def test_another_run_does_not_take_the_folder(tmp_path, start_again):
    minimize(bumpy, BOX, max_evals=50, run_dir=tmp_path, **SETTINGS)
    start_again()
    with pytest.raises(ValueError, match=r"holds another run.*seed"):
        minimize(bumpy, BOX, max_evals=50, run_dir=tmp_path, **SETTINGS | {"seed": 2})


def test_a_folder_given_twice_in_one_start_is_refused(tmp_path, start_again):
    start_again()
    minimize(bumpy, BOX, max_evals=50, run_dir=tmp_path, **SETTINGS)
    with pytest.raises(ValueError, match="already holds a run"):
        minimize(bumpy, BOX, max_evals=50, run_dir=tmp_path, **SETTINGS)


def test_a_run_without_workers_is_told_of_the_jobs_cluster(monkeypatch):
    monkeypatch.setenv("AMLGA_ADDRESS", "127.0.0.1:1")
    with pytest.warns(UserWarning, match="give workers=-1"):
        minimize(bumpy, BOX, max_evals=10, algorithm="iamlga")
