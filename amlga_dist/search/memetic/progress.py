"""Measures of progress between scores. Each is a comparison or a difference, so the objective's offset drops out."""

import numpy as np

from amlga_dist.search.scores import FAILED, Floats, Scores

# The stages hold single scores as Python numbers, whose arithmetic never warns.
WORST = complex(FAILED)
# Differences below this share of a value are taken for rounding.
ROUNDING = 1e-14


def better(new: complex, old: complex) -> bool:
    return (new.real, new.imag) < (old.real, old.imag)


def magnitude(score: complex) -> float:
    """The size of what is being minimised: the violation until there is none, and then the value."""
    return score.real or abs(score.imag)


def gain(old: complex, new: complex) -> float:
    """How much better `new` is: in value at equal violation, and otherwise in violation."""
    if old == new:
        return 0.0
    return old.imag - new.imag if old.real == new.real else old.real - new.real


def improves(new: complex, old: complex, digits: int) -> bool:
    """Whether `new` is better within its first so many digits."""
    return better(new, old) and gain(old, new) >= 10.0**-digits * magnitude(new)


def heights(scores: Scores, base: complex) -> Floats:
    """How far each score lies above `base`: in violation while that is infeasible. NaN where they do not compare."""
    with np.errstate(all="ignore"):
        if base.real > 0:
            return scores.real - base.real
        return np.where(scores.real == 0, scores.imag - base.imag, np.nan)
