"""Rotations, shifts and shuffles that stay the same from release to release.

NumPy freezes the streams of `RandomState` but not those of `Generator`. Changing anything here, or a label passed to
it, changes the functions and so voids every stored result.
"""

import hashlib
from functools import lru_cache

import numpy as np

from ._formulas import Array


def stream(label: str) -> np.random.RandomState:
    """The random stream that belongs to a label."""
    return np.random.RandomState(np.frombuffer(hashlib.sha256(label.encode()).digest(), dtype="<u4"))


def inner_point(label: str, dim: int, low: float, high: float) -> Array:
    """A uniform point in the middle 80% of the box."""
    return low + (high - low) * (0.1 + 0.8 * stream(label).random_sample(dim))


@lru_cache(maxsize=128)
def rotation(label: str, dim: int) -> Array:
    """A uniform orthogonal matrix, by Gram-Schmidt because LAPACK's rounding depends on its build and threads."""
    rows = stream(label).standard_normal((dim, dim))
    for index, row in enumerate(rows):
        earlier = rows[:index]
        for _ in range(2):  # The second pass removes the rounding error of the first.
            row -= np.einsum("i,ij->j", np.einsum("ij,j->i", earlier, row), earlier)
        row /= np.sqrt(np.einsum("j,j", row, row))
    rows.flags.writeable = False
    return rows
