"""The table of functions, in the paper's order. docs/functions.md explains where it departs from the print."""

from collections.abc import Callable
from dataclasses import dataclass
from math import pi
from typing import NamedTuple

from . import _formulas as f
from ._landscapes import WIDE_BOX, Landscape, Recipe, hybrid, plain, rotated, shifted


class Minima(NamedTuple):
    true: float
    printed: float


def _fixed(true: float, printed: float) -> Callable[[int], Minima]:
    return lambda _: Minima(true, printed)


def _per_variable(true: float, printed: float) -> Callable[[int], Minima]:
    return lambda dim: Minima(true * dim, printed * dim)


def _michalewicz_minima(dim: int) -> Minima:
    true = float(f.michalewicz(f.michalewicz_optimum(dim)[None])[0])
    return Minima(true, {2: -1.8013, 5: -4.687658, 10: -9.66015}.get(dim, true))


_ZERO = _fixed(0.0, 0.0)


@dataclass(frozen=True)
class Entry:
    group: str
    recipe: Recipe
    box: tuple[float, float] = WIDE_BOX
    fraction_bits: int = 16
    minima: Callable[[int], Minima] = _ZERO
    paper_dims: tuple[int, ...] = (30, 50)
    min_dim: int = 1
    comparable: bool = True
    lower_outside_box: bool = False

    @property
    def scalable(self) -> bool:
        return self.paper_dims != _PLANE


_PLANE = (2,)
_ROSENBROCK = plain(f.rosenbrock, 1.0)
_LUNACEK = plain(f.lunacek, f.LUNACEK_OPTIMUM)

_PAPER = {
    "sphere": Entry("I", plain(f.sphere), fraction_bits=13),
    "cigar": Entry("I", plain(f.cigar), fraction_bits=12),
    "discus": Entry("I", plain(f.discus), fraction_bits=12),
    "rhe": Entry("I", plain(f.rhe), fraction_bits=12),
    "zettl": Entry(
        "II",
        plain(f.zettl, (-0.029895985050660383, 0.0)),
        (-5, 5),
        fraction_bits=25,
        minima=_fixed(-0.003791237220468898, -0.003791237),
        paper_dims=_PLANE,
    ),
    "leon": Entry("II", _ROSENBROCK, (-1.2, 1.2), paper_dims=_PLANE),
    "easom": Entry("II", plain(f.easom, pi), fraction_bits=19, minima=_fixed(-1.0, -1.0), paper_dims=_PLANE),
    "zakharov": Entry("III", plain(f.zakharov), (-5, 10)),
    "schwefel_1_2": Entry("III", plain(f.schwefel_1_2)),
    "schwefel_2_22": Entry("III", plain(f.schwefel_2_22), fraction_bits=12),
    "rastrigin": Entry("IV", plain(f.rastrigin), (-5.2, 5.2), fraction_bits=17),
    "schwefel_2_26": Entry(
        "IV",
        plain(f.schwefel_2_26, 420.96874635998203),
        (-500, 500),
        minima=_per_variable(1.2727566293725214e-05, 0.0),
        lower_outside_box=True,
    ),
    "michalewicz": Entry(
        "IV",
        lambda _, dim: Landscape(f.michalewicz, f.michalewicz_optimum(dim)),
        (0, pi),
        fraction_bits=19,
        minima=_michalewicz_minima,
        paper_dims=(10,),
        comparable=False,
        lower_outside_box=True,
    ),
    "styblinski_tang": Entry(
        "IV",
        plain(f.styblinski_tang, -2.903534027771177),
        (-5, 5),
        fraction_bits=25,
        minima=_per_variable(-39.16616570377141, -39.16599),
    ),
    "schaffer_f2": Entry("V", plain(f.schaffer_f2), fraction_bits=19, paper_dims=_PLANE),
    "schaffer_f6": Entry("V", plain(f.schaffer_f6), fraction_bits=15, paper_dims=_PLANE),
    "bird": Entry(
        "V",
        plain(f.bird, (4.701043130249553, 3.15293850372493)),
        (-2 * pi, 2 * pi),
        fraction_bits=25,
        minima=_fixed(-106.76453674926468, -106.7645367198034),
        paper_dims=_PLANE,
    ),
    "levy13": Entry("V", plain(f.levy13, 1.0), (-10, 10), fraction_bits=25, paper_dims=_PLANE),
    "carrom_table": Entry(
        "V",
        plain(f.carrom_table, 9.646167670410366),
        (-10, 10),
        fraction_bits=35,
        minima=_fixed(-24.15681554739119, -24.1568155),
        paper_dims=_PLANE,
        lower_outside_box=True,
    ),
    "ackley": Entry("VI", plain(f.ackley), (-32, 32)),
    "rosenbrock": Entry("VI", _ROSENBROCK, (-30, 30), min_dim=2),
    "griewank": Entry("VI", plain(f.griewank), (-600, 600)),
    "sesw": Entry("VI", plain(f.schaffer_f6), fraction_bits=15),
    "trigonometric": Entry("VI", plain(f.trigonometric), (-1000, 1000)),
    "levy": Entry("VI", plain(f.levy, -1.0), (-50, 50)),
    "schaffer_f7": Entry("VI", plain(f.schaffer_f7), min_dim=2),
    "lunacek": Entry("VI", _LUNACEK, (-10, 10), min_dim=2),
    "rotated_cigar": Entry("VII", rotated(plain(f.cigar)), min_dim=2),
    "rotated_discus": Entry("VII", rotated(plain(f.discus)), min_dim=2),
    "rotated_rastrigin": Entry("VII", rotated(plain(f.rastrigin), 0.052), (-5.2, 5.2), min_dim=2),
    "rotated_ackley": Entry("VII", rotated(plain(f.ackley), 0.32), (-32, 32), min_dim=2),
    "rotated_griewank": Entry("VII", rotated(plain(f.griewank), 6), (-600, 600), min_dim=2),
    "rotated_schaffer_f7": Entry("VII", rotated(plain(f.schaffer_f7)), min_dim=2),
    # The printed boxes of the next four do not hold their optima, so they get the wide one.
    "rotated_lunacek": Entry("VII", rotated(_LUNACEK, 0.1), min_dim=2, comparable=False),
    "shifted_rotated_rastrigin": Entry(
        "VIII", shifted(rotated(plain(f.rastrigin), 0.052)), min_dim=2, comparable=False
    ),
    "shifted_rotated_ackley": Entry("VIII", shifted(rotated(plain(f.ackley), 0.32)), min_dim=2, comparable=False),
    "shifted_rotated_lunacek": Entry("VIII", shifted(rotated(_LUNACEK, 0.1)), min_dim=2, comparable=False),
    "hybrid_1": Entry("IX", hybrid(plain(f.rastrigin), plain(f.cigar), plain(f.griewank)), min_dim=6),
    "hybrid_2": Entry("IX", hybrid(plain(f.sphere), plain(f.ackley), plain(f.schaffer_f7)), min_dim=6),
    "hybrid_3": Entry("IX", hybrid(plain(f.discus), _ROSENBROCK, plain(f.griewank)), min_dim=6),
}
_EXTRA = {"schaffer_f7_squared": Entry("VI", plain(f.schaffer_f7_squared), min_dim=2, comparable=False)}

CATALOGUE = _PAPER | _EXTRA
NAMES = tuple(_PAPER)
EXTRA_NAMES = tuple(_EXTRA)
