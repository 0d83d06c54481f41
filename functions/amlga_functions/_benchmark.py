"""A test function at one size, and the way to ask for one."""

from dataclasses import dataclass
from difflib import get_close_matches
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._catalogue import CATALOGUE, Entry
from ._formulas import Array, Formula
from ._landscapes import moved, tiled
from ._seeded import inner_point

MAX_DIM = 2000  # A dense rotation takes cubic time to make.


@dataclass(frozen=True, eq=False, repr=False)
class Benchmark:
    """A function to minimise, made by `get`. Call it on a point, shape (dim,), or on a batch, shape (n, dim).

    Attributes
    ----------
    name, dim, group
        Its name for `get`; its number of variables; its group in the paper, "I" to "IX".
    bounds
        A (low, high) row for each variable.
    minimum, optimum
        The true minimum within the bounds, and a point that reaches it up to rounding.
    printed_minimum
        The target that the paper counts successes against; the true minimum where it gives none.
    integer_bits, fraction_bits
        The widths of a gene's fixed-point code, without its sign bit.
    paper_dims
        The sizes at which the paper ran the function.
    comparable
        Whether the paper has usable results for this function, at those sizes and without `shift`.
    """

    name: str
    dim: int
    group: str
    bounds: Array
    minimum: float
    optimum: Array
    printed_minimum: float
    integer_bits: int
    fraction_bits: int
    paper_dims: tuple[int, ...]
    comparable: bool
    _shift: int | None
    _formula: Formula

    def __call__(self, x: ArrayLike) -> Any:
        """Return a float for a point, and an array of n values for a batch.

        Parameters
        ----------
        x
            A point, shape (dim,), or a batch with a point in each row, shape (n, dim). It may lie outside the bounds.
        """
        points = np.asarray(x, dtype=np.float64, order="C")
        if points.ndim not in (1, 2) or points.shape[-1] != self.dim:
            raise ValueError(f"{self.name} takes shape ({self.dim},) or (n, {self.dim}), not {points.shape}")
        with np.errstate(all="ignore"):
            return self._formula(points) if points.ndim == 2 else float(self._formula(points[None])[0])

    def __reduce__(self) -> tuple[Any, ...]:
        return get, (self.name, self.dim, self._shift)

    def __repr__(self) -> str:
        return f"Benchmark({self.name!r}, dim={self.dim}, shift={self._shift})"


def get(name: str, dim: int | None = None, shift: int | None = None) -> Benchmark:
    """Return a test function.

    Parameters
    ----------
    name
        One of `NAMES` or `EXTRA_NAMES`.
    dim
        The number of variables, up to 2,000; by default the paper's first size. A function of the plane takes only 2.
    shift
        A seed. The optimum moves to a random point in the middle 80% of the box, and the minimum stays the same.
    """
    entry = _find(name)
    dim = entry.paper_dims[0] if dim is None else _checked_dim(name, entry, dim)
    low, high = entry.box
    landscape = entry.recipe(f"{name} {dim}", dim)
    if shift is not None:
        shift = _whole_number("shift", shift)
        if entry.lower_outside_box:
            landscape = tiled(landscape, low, high)
        landscape = moved(landscape, inner_point(f"{name} {dim} shift {shift}", dim, low, high))
    minima = entry.minima(dim)
    return Benchmark(
        name=name,
        dim=dim,
        group=entry.group,
        bounds=np.full((dim, 2), entry.box, dtype=np.float64),
        minimum=minima.true,
        optimum=landscape.optimum.copy(),
        printed_minimum=minima.printed,
        integer_bits=int(max(-low, high)).bit_length(),  # This gives every width that the paper states.
        fraction_bits=entry.fraction_bits,
        paper_dims=entry.paper_dims,
        comparable=entry.comparable,
        _shift=shift,
        _formula=landscape.formula,
    )


def _find(name: str) -> Entry:
    if not isinstance(name, str) or name not in CATALOGUE:
        (nearest,) = get_close_matches(str(name).lower(), CATALOGUE, n=1, cutoff=0)
        raise ValueError(f"unknown function {name!r}; the nearest name is {nearest!r}")
    return CATALOGUE[name]


def _checked_dim(name: str, entry: Entry, dim: int) -> int:
    dim = _whole_number("dim", dim)
    if not entry.scalable and dim != 2:
        raise ValueError(f"dim must be 2 for {name}, not {dim}")
    if not entry.min_dim <= dim <= MAX_DIM:
        raise ValueError(f"dim must be from {entry.min_dim} to {MAX_DIM} for {name}, not {dim}")
    return dim


def _whole_number(argument: str, value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise ValueError(f"{argument} must be a whole number, not {value!r}")
    return int(value)
