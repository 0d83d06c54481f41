"""Objectives for the tests. They live in a module of their own, so that workers can import them."""

import ctypes
import os
import subprocess
import time
from pathlib import Path

import numpy as np

BOX = [(-5.0, 5.0)] * 4


def bumpy(x):
    """Rastrigin with its optimum moved, for a point or a batch."""
    z = x - np.linspace(0.5, 2.0, x.shape[-1])
    return (z * z + 10 - 10 * np.cos(2 * np.pi * z)).sum(axis=-1)


def half_nan(x):
    return np.where(x[..., 0] < 0, np.nan, bumpy(x))


def raises_in_a_region(x):
    if (x[..., 0] < -3).any():
        raise ZeroDivisionError("the mesh collapsed")
    return bumpy(x)


def nan_in_that_region(x):
    return np.where(x[..., 0] < -3, np.nan, bumpy(x))


def exits_in_that_region(x):
    if (x[..., 0] < -3).any():
        os._exit(7)
    return bumpy(x)


def hangs_in_that_region(x, folder, in_c):
    if x[0] < -3:
        child = subprocess.Popen(["sleep", "3600"], start_new_session=True)
        for process in (os.getpid(), child.pid):
            (Path(folder) / f"{process}.pid").touch()
        (ctypes.PyDLL(None).sleep if in_c else time.sleep)(3600)  # PyDLL keeps the interpreter's lock
    return bumpy(x)


class Logged:
    """Appends each point to a file, so that calls are counted outside the product and across processes."""

    def __init__(self, folder, function=bumpy, seconds=0.0):
        self.path, self.function, self.seconds = Path(folder) / "calls.log", function, seconds
        self.path.touch()

    def __call__(self, x, *args):
        with self.path.open("a") as log:
            log.write("".join(f"{point.tolist()}\n" for point in np.atleast_2d(x)))
        if self.seconds:
            time.sleep(self.seconds)
        return self.function(x, *args)

    def lines(self):
        return self.path.read_text().splitlines()

    def points(self):
        return np.array([[float(value) for value in line[1:-1].split(",")] for line in self.lines()])


class Once:
    """Does something drastic at one call, counted over all processes."""

    def __init__(self, folder, call, action, seconds=0.0):
        self.log, self.call, self.action = Logged(folder, seconds=seconds), call, action
        self.marker = Path(folder) / "done-once"

    def __call__(self, x):
        if not self.marker.exists() and len(self.log.lines()) >= self.call:
            try:
                self.marker.touch(exist_ok=False)
            except FileExistsError:
                return self.log(x)
            self.action()
        return self.log(x)


class Outage:
    """Every call fails from one on, counted over all processes, for so many calls."""

    def __init__(self, folder, start, length=10**9):
        self.log = Logged(folder)
        self.calls = range(start + 1, start + 1 + length)

    def __call__(self, x):
        value = self.log(x)
        if len(self.log.lines()) in self.calls:
            raise ConnectionError("no licence")
        return value


def bowl(x):
    return 1 + ((np.asarray(x) - 0.3) ** 2).sum(axis=-1)


def noisy_bowl(x, seed):
    """It takes a point and its seed, or a batch and theirs."""
    noise = [np.random.default_rng(one).normal() for one in np.ravel(seed)]
    return bowl(x) + 0.3 * np.reshape(noise, np.shape(seed))


def in_a_ring(x):
    return 3 - x @ x
