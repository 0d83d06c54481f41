"""The base formulas. Each maps a C-contiguous (n, d) batch to n values.

Sums use `einsum`, which adds up each row alone. BLAS (`@`, `dot`) rounds differently from one batch size or thread
count to the next, and a point's value must depend on neither.
"""

import math
from collections.abc import Callable
from typing import TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Formula: TypeAlias = Callable[[Array], Array]

LUNACEK_OPTIMUM = 2.5


def _sum(terms: Array) -> Array:
    return cast(Array, np.einsum("nd->n", terms))


def _dot(left: Array, right: Array) -> Array:
    return cast(Array, np.einsum("...d,...d->...", left, right))


def _ranks(x: Array) -> Array:
    return np.arange(1.0, x.shape[1] + 1)


def _sin_pi(x: Array) -> Array:
    """sin(pi x) up to its sign. Dropping whole periods first is faster, and gives exactly 0 at the integers."""
    angle: Array = x - np.rint(x)
    angle *= np.pi
    return np.sin(angle, out=angle)


def _ripple(x: Array) -> Array:
    """The sum of 1 - cos(2 pi x), as 2 sin²(pi x), which does not cancel near the optimum."""
    return 2 * sphere(_sin_pi(x))


def sphere(x: Array) -> Array:
    return _dot(x, x)


def cigar(x: Array) -> Array:
    return x[:, 0] ** 2 + 1e6 * sphere(x[:, 1:])


def discus(x: Array) -> Array:
    return 1e6 * x[:, 0] ** 2 + sphere(x[:, 1:])


def rhe(x: Array) -> Array:
    return _dot(x * _ranks(x)[::-1], x)


def zettl(x: Array) -> Array:
    return x[:, 0] / 4 + (sphere(x) - 2 * x[:, 0]) ** 2


def easom(x: Array) -> Array:
    return cast(Array, -np.cos(x[:, 0]) * np.cos(x[:, 1]) * np.exp(-sphere(x - np.pi)))


def zakharov(x: Array) -> Array:
    square = (_dot(x, _ranks(x)) / 2) ** 2
    return sphere(x) + square + square**2


def schwefel_1_2(x: Array) -> Array:
    return sphere(x.cumsum(axis=1))


def schwefel_2_22(x: Array) -> Array:
    size = np.abs(x)
    product: Array = np.fmax(size.prod(axis=1), 0)  # A zero after an overflow gives NaN, where the product is 0.
    return _sum(size) + product


def rastrigin(x: Array) -> Array:
    return sphere(x) + 10 * _ripple(x)


def schwefel_2_26(x: Array) -> Array:
    return _sum(418.9829 - x * np.sin(np.sqrt(np.abs(x))))  # Subtracting after the sum would lose digits at large d.


def michalewicz(x: Array) -> Array:
    return -_dot(np.sin(x), _twentieth_power(np.sin(x * x * (_ranks(x) / np.pi))))


def _twentieth_power(x: Array) -> Array:
    fourth = (x * x) ** 2
    return (fourth * fourth) ** 2 * fourth


def michalewicz_optimum(dim: int) -> Array:
    """Solve for each variable alone: term i has i lobes, and the deepest is one of the three nearest to pi / 2."""
    rank = np.arange(1.0, dim + 1)
    lobe = np.clip(rank // 4 + np.array([[-1], [0], [1]]), 0, rank - 1)
    low, high = np.pi * np.sqrt(lobe / rank), np.pi * np.sqrt((lobe + 1) / rank)
    for _ in range(60):  # Bisection on the slope of the term's logarithm.
        x = (low + high) / 2
        phase = rank * x * x / np.pi
        deepening = 1 / np.tan(x) + 40 * rank * x / np.pi / np.tan(phase) > 0
        low, high = np.where(deepening, x, low), np.where(deepening, high, x)
    deepest = np.argmax(np.sin(x) * _twentieth_power(np.sin(phase)), axis=0)
    return cast(Array, x[deepest, np.arange(dim)])


def styblinski_tang(x: Array) -> Array:
    return _dot(x, (x * x - 16) * x + 5) / 2


def _sine_envelope(phase: Array, radius_squared: Array) -> Array:
    return cast(Array, 0.5 + (np.sin(phase) ** 2 - 0.5) / (1 + 0.001 * radius_squared) ** 2)


def schaffer_f2(x: Array) -> Array:
    return _sine_envelope(x[:, 0] ** 2 - x[:, 1] ** 2, sphere(x))


def schaffer_f6(x: Array) -> Array:
    radius_squared = sphere(x)
    return _sine_envelope(np.sqrt(radius_squared), radius_squared)


def bird(x: Array) -> Array:
    sine, cosine = np.sin(x[:, 0]), np.cos(x[:, 1])
    return cast(Array, (x[:, 0] - x[:, 1]) ** 2 + sine * np.exp((1 - cosine) ** 2) + cosine * np.exp((1 - sine) ** 2))


def levy13(x: Array) -> Array:
    wave, miss = _sin_pi(3 * x) ** 2, (x - 1) ** 2
    return wave[:, 0] + miss[:, 0] * (1 + wave[:, 1]) + miss[:, 1] * (1 + _sin_pi(2 * x[:, 1]) ** 2)


def carrom_table(x: Array) -> Array:
    rim = np.exp(2 * np.abs(1 - np.sqrt(sphere(x)) / np.pi))
    return cast(Array, rim * (np.cos(x[:, 0]) * np.cos(x[:, 1])) ** 2 / -30)


def ackley(x: Array) -> Array:
    dim = x.shape[1]
    return cast(Array, -20 * np.expm1(-0.2 * np.sqrt(sphere(x) / dim)) - np.e * np.expm1(_ripple(x) / -dim))


def rosenbrock(x: Array) -> Array:
    head = x[:, :-1]
    return 100 * sphere(x[:, 1:] - head * head) + sphere(head - 1)


def griewank(x: Array) -> Array:
    product: Array = np.cos(x / np.sqrt(_ranks(x))).prod(axis=1)
    return sphere(x) / 4000 + (1 - product)


def trigonometric(x: Array) -> Array:
    versine = 1 - np.cos(x)
    return sphere(_sum(versine)[:, None] + _ranks(x) * versine - np.sin(x))


def levy(x: Array) -> Array:
    miss = (x + 1) / 4  # The paper's y - 1, which has the same squared sines as y.
    wave, head, last = _sin_pi(miss), miss[:, :-1], miss[:, -1]
    return wave[:, 0] ** 2 + sphere(head) + 10 * sphere(head * wave[:, 1:]) + last**2 * (1 + _sin_pi(2 * last) ** 2)


def _schaffer_pairs(x: Array, power: int) -> Array:
    square = x * x
    root = np.sqrt(np.sqrt(square[:, :-1] + square[:, 1:]))
    wave = np.sin(50 * root**0.4) ** power
    return cast(Array, (_dot(root, 1 + wave) / (x.shape[1] - 1)) ** 2)


def schaffer_f7(x: Array) -> Array:
    return _schaffer_pairs(x, power=1)


def schaffer_f7_squared(x: Array) -> Array:
    return _schaffer_pairs(x, power=2)


def lunacek(x: Array) -> Array:
    dim = x.shape[1]
    steepness = 1 - 1 / (2 * math.sqrt(dim + 20) - 8.2)
    decoy = -math.sqrt((LUNACEK_OPTIMUM**2 - 1) / steepness)
    miss = x - LUNACEK_OPTIMUM
    return cast(Array, np.minimum(sphere(miss), dim + steepness * sphere(x - decoy)) + 10 * _ripple(miss))
