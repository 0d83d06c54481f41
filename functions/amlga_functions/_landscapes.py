"""A formula together with its optimum, and the paper's ways of making one from another (equations 21 to 23)."""

from collections.abc import Callable
from itertools import count
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from ._formulas import Array, Formula
from ._seeded import inner_point, rotation, stream

WIDE_BOX = (-100.0, 100.0)


class Landscape(NamedTuple):
    formula: Formula
    optimum: Array


# Makes a landscape from a label, which seeds whatever is random in it, and a number of variables.
Recipe: TypeAlias = Callable[[str, int], Landscape]


def plain(formula: Formula, optimum: float | tuple[float, float] = 0.0) -> Recipe:
    return lambda _, dim: Landscape(formula, np.full(dim, optimum))


def rotated(base: Recipe, scale: float = 1.0) -> Recipe:
    """f(R (scale x)), equation 21."""

    def build(label: str, dim: int) -> Landscape:
        formula, base_optimum = base(label, dim)
        for attempt in count():  # Now and then a rotation carries Lunacek's optimum out of the box.
            matrix = rotation(f"{label} rotation {attempt}", dim)
            optimum = np.einsum("ij,i->j", matrix, base_optimum) / scale
            if np.abs(optimum).max() < WIDE_BOX[1]:
                break
        scaled = scale * matrix
        return Landscape(lambda x: formula(np.einsum("nj,ij->ni", x, scaled)), optimum)

    return build


def shifted(base: Recipe) -> Recipe:
    """The optimum moved to a seeded point within ±80, equation 22."""
    return lambda label, dim: moved(base(label, dim), inner_point(f"{label} shift", dim, *WIDE_BOX))


def hybrid(*bases: Recipe) -> Recipe:
    """The sum of three rotated functions, each on its own share of the shuffled variables, equation 23."""

    def build(label: str, dim: int) -> Landscape:
        cuts = [20, 30] if dim == 50 else [dim // 3, 2 * (dim // 3)]
        shares = np.split(stream(f"{label} shuffle").permutation(dim), cuts)
        optimum = np.empty(dim)
        parts = []
        for index, (base, share) in enumerate(zip(bases, shares, strict=True)):
            formula, optimum[share] = rotated(base)(f"{label} part {index}", len(share))
            parts.append((formula, share))
        # Unlike x[:, share], `take` keeps each row contiguous.
        return Landscape(lambda x: cast(Array, sum(part(x.take(share, axis=1)) for part, share in parts)), optimum)

    return build


def moved(landscape: Landscape, target: Array) -> Landscape:
    """Translate a landscape so that its optimum is at `target`."""
    formula, optimum = landscape
    if not optimum.any():
        return Landscape(lambda x: formula(x - target), target)
    return Landscape(lambda x: formula(x - target + optimum), target)  # In this order the target maps exactly.


def tiled(landscape: Landscape, low: float, high: float) -> Landscape:
    """Repeat the box in every direction, so that a translation uncovers no value that the box does not hold."""
    formula, optimum = landscape
    width = high - low
    return Landscape(lambda x: formula(x - width * np.floor((x - low) / width)), optimum)
