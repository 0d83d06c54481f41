"""The one ordering of evaluated points: by (failed, constraint violation, value), lowest first.

A score is a complex number, with the violation as its real part and the value as its imaginary part.
NumPy orders complex numbers by real part and then imaginary part, so `<`, `argmin` and `argsort`
on scores all follow this ordering. A failure has an infinite violation. No score holds a NaN,
but a value may be infinite.
"""

import numpy as np
from numpy.typing import NDArray

Score = np.complex128
Scores = NDArray[np.complex128]
Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

FAILED = Score(complex(np.inf, np.inf))


def make_scores(values: Floats, violations: Floats | None = None) -> Scores:
    """Scores for these values. A NaN in either array marks a failure."""
    scores = np.zeros(len(values), Score)
    scores.imag = values
    has_failed = np.isnan(values)
    if violations is not None:
        scores.real = np.minimum(violations, np.finfo(float).max)
        has_failed |= np.isnan(violations)
    scores[has_failed] = FAILED
    return scores


def failed(scores: Scores) -> Mask:
    has_failed: Mask = scores.real == np.inf
    return has_failed


def ranking(scores: Scores) -> Indices:
    """Indices from best to worst along the last axis. Equal scores keep their order."""
    return scores.argsort(kind="stable")
