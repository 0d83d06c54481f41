"""Constrained problems to tune on, so that the suite `constrained` is left to report on.

Each function gives the value, the inequalities g <= 0 and the equalities h = 0. Those named hs are from Hock and
Schittkowski, "Test Examples for Nonlinear Programming Codes", within bounds of our own where they had none.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Values = tuple[Any, Any, Any]


class Constrained(NamedTuple):
    function: Callable[[Array], Values]
    bounds: Sequence[tuple[float, float]]
    minimum: float  # the best of many restarts of SLSQP, with the equalities met exactly


def welded_beam(x: Array) -> Values:
    weld, length, depth, width = x
    radius = np.hypot(length, weld + depth) / 2
    direct = 6000 / (np.sqrt(2) * weld * length)
    inertia = 2 * np.sqrt(2) * weld * length * (length**2 / 12 + (weld + depth) ** 2 / 4)
    twist = 6000 * (14 + length / 2) * radius / inertia
    shear = np.sqrt(direct**2 + direct * twist * length / radius + twist**2)
    buckling = 102372.4 * (1 - 0.0282346 * depth) * depth * width**3
    cost = 1.10471 * weld**2 * length + 0.04811 * depth * width * (14 + length)
    bending = 504000 / (width * depth**2)
    return cost, [shear - 13600, bending - 30000, weld - width, 2.1952 / (depth**3 * width) - 0.25, 6000 - buckling], []


def speed_reducer(x: Array) -> Values:
    b, m, z, l1, l2, d1, d2 = x
    weight = 0.7854 * b * m**2 * (3.3333 * z**2 + 14.9334 * z - 43.0934) - 1.508 * b * (d1**2 + d2**2)
    weight += 7.4777 * (d1**3 + d2**3) + 0.7854 * (l1 * d1**2 + l2 * d2**2)
    loads = [27 / (b * m**2 * z), 397.5 / (b * m**2 * z**2), 1.93 * l1**3 / (m * z * d1**4)]
    loads += [1.93 * l2**3 / (m * z * d2**4), np.sqrt((745 * l1 / (m * z)) ** 2 + 16.9e6) / (110 * d1**3)]
    loads += [np.sqrt((745 * l2 / (m * z)) ** 2 + 157.5e6) / (85 * d2**3), m * z / 40, 5 * m / b, b / (12 * m)]
    return weight, np.array([*loads, (1.5 * d1 + 1.9) / l1, (1.1 * d2 + 1.9) / l2]) - 1, []


def spring(x: Array) -> Values:
    wire, coil, turns = x
    stress = (4 * coil**2 - wire * coil) / (12566 * wire**3 * (coil - wire) + 1e-9) + 1 / (5108 * wire**2)
    limits = [1 - coil**3 * turns / (71785 * wire**4), stress - 1, 1 - 140.45 * wire / (coil**2 * turns)]
    return (turns + 2) * coil * wire**2, [*limits, (wire + coil) / 1.5 - 1], []


def stepped_beam(x: Array) -> Values:
    widths, heights = x[:5], x[5:]
    stresses = 6 * 50000 * 100 * np.arange(5, 0, -1) / (widths * heights**2)
    sag = 50000 * 100**3 / (3 * 2e7) * np.sum(np.array([61, 37, 19, 7, 1]) * 12 / (widths * heights**3))
    return 100 * widths @ heights, [*(stresses - 14000), *(heights - 20 * widths), sag - 2.7], []


def hs39(x: Array) -> Values:
    return -x[0], [], [x[1] - x[0] ** 3 - x[2] ** 2, x[0] ** 2 - x[1] - x[3] ** 2]


def hs56(x: Array) -> Values:
    sines = np.sin(x[3:]) ** 2
    return -x[:3].prod(), [], [*(x[:3] - 4.2 * sines[:3]), x[0] + 2 * x[1] + 2 * x[2] - 7.2 * sines[3]]


def hs71(x: Array) -> Values:
    return x[0] * x[3] * x[:3].sum() + x[2], [25 - x.prod()], [x @ x - 40]


def hs77(x: Array) -> Values:
    a, b, c, d, e = x
    value = (a - 1) ** 2 + (a - b) ** 2 + (c - 1) ** 2 + (d - 1) ** 4 + (e - 1) ** 6
    return value, [], [a**2 * d + np.sin(d - e) - 2 * np.sqrt(2), b + c**4 * d**2 - 8 - np.sqrt(2)]


def hs104(x: Array) -> Values:
    a, b, c, d, e, f, g, h = x
    value = 0.4 * (a / g) ** 0.67 + 0.4 * (b / h) ** 0.67 + 10 - a - b
    limits = [0.0588 * e * g + 0.1 * a - 1, 0.0588 * f * h + 0.1 * a + 0.1 * b - 1]
    limits += [4 * c / e + 2 / (c**0.71 * e) + 0.0588 * g / c**1.3 - 1]
    limits += [4 * d / f + 2 / (d**0.71 * f) + 0.0588 * h / d**1.3 - 1]
    return value, [*limits, 1 - value, value - 4.2], []


def hs114(x: Array) -> Values:
    """An alkylation plant."""
    olefin, recycle, acid, alkylate, makeup, strength, octane, ratio, dilution, grade = x
    value = 5.04 * olefin + 0.035 * recycle + 10 * acid + 3.36 * makeup - 0.063 * alkylate * octane
    fitted = [35.82 - 0.222 * grade, 3 * octane - 133, olefin * (1.12 + 0.13167 * ratio - 0.00667 * ratio**2)]
    fitted += [57.425 + 1.098 * ratio - 0.038 * ratio**2 + 0.325 * strength]
    actual = np.array([dilution, grade, alkylate, octane])
    shares = np.array([0.9, 0.99, 0.99, 0.99])
    balances = [1.22 * alkylate - olefin - makeup, 98000 * acid / (alkylate * dilution + 1000 * acid) - strength]
    limits = [*(shares * actual - fitted), *(fitted - actual / shares)]
    return value, limits, [*balances, (recycle + makeup) / olefin - ratio]


def reactors(x: Array) -> Values:
    """Two stirred tanks in a row, with one budget for their volumes."""
    a1, a2, b1, b2, first, second = x
    balances = [a1 - 1 + 0.0976 * a1 * first, a2 - a1 + 0.0966 * a2 * second]
    balances += [b1 + a1 - 1 + 0.0392 * b1 * first, b2 - b1 + a2 - a1 + 0.0353 * b2 * second]
    return -b2, [np.sqrt(first) + np.sqrt(second) - 4], balances


def chain(x: Array) -> Values:
    joints = np.vstack([[0, 0], x.reshape(-1, 2), [5, 1]])
    return joints[:, 1].sum(), [-1.6 - joints[:, 1].min()], np.linalg.norm(np.diff(joints, axis=0), axis=1) - 1


def circles(x: Array) -> Values:
    """The widest spacing of six points in a square."""
    points = x[:-1].reshape(-1, 2)
    first, second = np.triu_indices(len(points), 1)
    return -x[-1], x[-1] ** 2 - ((points[first] - points[second]) ** 2).sum(axis=1), []


def pendulum(x: Array) -> Values:
    """The least effort that brings it to rest at an angle."""
    angle = speed = 0.0
    for torque in x.repeat(3):
        speed += 0.1 * (torque - 3 * np.sin(angle) - 0.1 * speed)
        angle += 0.1 * speed
    return x @ x, [], [angle - 2, speed]


def concave(x: Array) -> Values:
    """Its minima lie at corners."""
    rng = np.random.default_rng(1)
    weights = rng.uniform(-4, 9, (6, len(x)))
    return rng.uniform(20, 48, len(x)) @ x - 50 * x @ x, weights @ x - 0.5 * weights.sum(axis=1), []


def ellipsoids(x: Array) -> Values:
    rng = np.random.default_rng(2)
    shapes = rng.normal(size=(8, len(x), len(x)))
    centres = rng.normal(size=(8, len(x)))
    sizes = (np.einsum("kij,kj->ki", shapes, x - centres) ** 2).sum(axis=1)
    reach = (np.einsum("kij,kj->ki", shapes, centres) ** 2).sum(axis=1)
    return rng.normal(size=len(x)) @ x, 10.0 ** np.arange(-4, 4) * (sizes - 1.3 * reach), []


def waves(x: Array) -> Values:
    """Its feasible region is in many pieces."""
    return ((x - 0.3) ** 2).sum(), [1.9 - np.sin(5 * x - np.arange(3)).sum() + x[0] * x[1] / 4], []


def valley(x: Array) -> Values:
    """Rosenbrock's, cut short by a ball."""
    return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum(), [x @ x - 5, x[0] - 1.5], []


def ripples(x: Array) -> Values:
    """Rastrigin's, outside a ball."""
    return (x**2 + 3 - 3 * np.cos(2 * np.pi * x)).sum(), [4 - ((x - 0.2) ** 2).sum(), -x.sum()], []


def minimax(x: Array) -> Values:
    """The value has kinks."""
    t = np.linspace(0, 1, 25)
    return np.abs(np.polyval(x, t) - np.exp(2 * t)).max(), [x @ x - 12], [x.sum() - 7.3]


def surcharges(x: Array) -> Values:
    """Five plants meet a demand and their losses. One that goes beyond its permit pays more for all that it makes."""
    prices = np.array([3.0, 3.4, 4.1, 2.7, 3.8]) + 0.6 * (x > np.array([22, 65, 80, 31, 70]))
    return prices @ x + 0.012 * x @ x, [x[1] - x[2] - 9], [x.sum() - 0.001 * x @ x - 0.0004 * x[0] * x[4] - 150]


def drums(x: Array) -> Values:
    """The cheapest three that hold a volume. Each takes thicker sheet beyond a certain height."""
    radii, heights = x[:3], x[3:]
    thickness = 1 + 0.25 * (heights > np.array([1.1, 0.9, 1.3]))
    sheet = 2 * np.pi * radii * (radii + heights) * thickness
    return sheet @ np.array([1, 1.1, 1.2]), [12 - np.pi * radii**2 @ heights, radii.sum() - 3.4], []


_ALKYLATION = [(1e-5, 2000), (1e-5, 16000), (1e-5, 120), (1e-5, 5000), (1e-5, 2000)]
_ALKYLATION += [(85, 93), (90, 95), (3, 12), (1.2, 4), (145, 162)]
_GEARS = [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)]
CONSTRAINED = {
    problem.function.__name__: problem
    for problem in (
        Constrained(welded_beam, [(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)], 1.7248524),
        Constrained(speed_reducer, _GEARS, 2994.4711),
        Constrained(spring, [(0.05, 2), (0.25, 1.3), (2, 15)], 0.012665233),
        Constrained(stepped_beam, [(1, 5)] * 5 + [(30, 65)] * 5, 63108.748),
        Constrained(hs39, [(-4, 6)] * 4, -1),
        Constrained(hs56, [(0, 5)] * 7, -3.456),
        Constrained(hs71, [(1, 5)] * 4, 17.014017),
        Constrained(hs77, [(-3, 4)] * 5, 0.24150513),
        Constrained(hs104, [(0.1, 10)] * 8, 3.951163),
        Constrained(hs114, _ALKYLATION, -1768.807),
        Constrained(reactors, [(0, 1)] * 4 + [(1e-5, 16)] * 2, -0.38881785),
        Constrained(chain, [(0, 5), (-3, 1)] * 6, -4.9817871),
        Constrained(circles, [(0, 1)] * 13, -0.60092521),
        Constrained(pendulum, [(-5, 5)] * 12, 18.797387),
        Constrained(concave, [(0, 1)] * 12, -83.360796),
        Constrained(ellipsoids, [(-5, 5)] * 14, -7.2352524),
        Constrained(waves, [(-3, 3)] * 3, 0.0231796),
        Constrained(valley, [(-3, 3)] * 8, 0.45615906),
        Constrained(ripples, [(-4, 4)] * 4, 3.9335148),
        Constrained(minimax, [(-4, 4)] * 5, 0.089056099),
        Constrained(surcharges, [(0, 100)] * 5, 591.35296),
        Constrained(drums, [(0.6, 1.2)] * 3 + [(0.5, 2)] * 3, 46.620206),
    )
}
