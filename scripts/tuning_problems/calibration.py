"""Models fitted to measurements."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# photocurrent in A, two saturation currents in µA, their ideality factors, series and shunt resistance in ohms
CELL_BOUNDS = [(0.0, 1.0), (0.0, 1.0), (0.0, 5.0), (1.0, 2.0), (1.0, 2.0), (0.0, 0.2), (5.0, 100.0)]
THERMAL_VOLTAGE = 0.0264


def _cell_current(x: Array, junction_voltage: Array) -> Array:
    light, first, second, first_ideality, second_ideality, _, shunt = x
    scaled = junction_voltage / THERMAL_VOLTAGE
    diodes = first * np.expm1(scaled / first_ideality) + second * np.expm1(scaled / second_ideality)
    current: Array = light - 1e-6 * diodes - junction_voltage / shunt
    return current


CELL = np.array([0.76, 0.12, 1.6, 1.4, 1.95, 0.037, 62.0])
JUNCTION_VOLTAGES = 0.585 - 0.75 * np.linspace(0, 1, 30) ** 2
CELL_VOLTAGES = JUNCTION_VOLTAGES - CELL[5] * _cell_current(CELL, JUNCTION_VOLTAGES)
CELL_CURRENTS = _cell_current(CELL, JUNCTION_VOLTAGES) + np.random.default_rng(4).normal(0, 5e-4, 30)


def solar_cell(x: Array) -> float:
    """Fit the double-diode model. It is ill-conditioned, and its values span many orders of magnitude."""
    modelled = _cell_current(x, CELL_VOLTAGES + x[5] * CELL_CURRENTS)
    return float(np.sqrt(np.mean(np.square(modelled - CELL_CURRENTS))))


# daily rates of contact, onset and recovery; day, depth and fading rate of a lockdown; log10 of the share first
# infected; share of cases reported
EPIDEMIC_BOUNDS = [(0.2, 1.2), (0.1, 0.6), (0.05, 0.4), (10.0, 70.0), (0.0, 0.95), (0.0, 0.05), (-6, -3), (0.05, 1.0)]
WEEKS = 7.0 * np.arange(21)


def _weekly_cases(x: Array, tolerance: float) -> Array:
    """An SEIR model of a million people, by Heun's method with an adaptive step."""
    contact, onset, recovery, lockdown, depth, fading, log_seed, reported = x.tolist()

    def slopes(day: float, exposed: float, ill: float, total: float) -> tuple[float, float, float]:
        caution = depth / (1 + fading * (day - lockdown)) if day > lockdown else 0.0
        infections = contact * (1 - caution) * (1 - exposed - total) * ill
        return infections - onset * exposed, onset * exposed - recovery * ill, onset * exposed

    day = 0.0
    step = 1.0
    exposed = ill = total = 10**log_seed
    days = [day]
    totals = [total]
    while day < WEEKS[-1]:
        start = slopes(day, exposed, ill, total)
        end = slopes(day + step, exposed + step * start[0], ill + step * start[1], total + step * start[2])
        change = abs(end[0] - start[0]) + abs(end[1] - start[1])
        error = step / 2 * change / (abs(exposed) + abs(ill) + 1e-7) / tolerance
        if error <= 1:
            day += step
            exposed += step / 2 * (start[0] + end[0])
            ill += step / 2 * (start[1] + end[1])
            total += step / 2 * (start[2] + end[2])
            days.append(day)
            totals.append(total)
        step *= min(0.9 / (error + 1e-9) ** 0.5, 2.0)
    cases: Array = 1e6 * reported * np.maximum(np.diff(np.interp(WEEKS, days, totals)), 0)
    return cases


CASES = np.random.default_rng(5).poisson(_weekly_cases(np.array([0.6, 0.25, 0.16, 33, 0.85, 0.008, -4.2, 0.3]), 1e-3))


def epidemic(x: Array) -> float:
    """Fit weekly counts of cases. The solver's loose tolerance leaves ripples and small jumps on a narrow valley."""
    return float(np.mean(np.square(np.log1p(_weekly_cases(x, 0.05)) - np.log1p(CASES))))


# log10 of nine length scales and of the ridge
KERNEL_BOUNDS = [(-1.0, 2.0)] * 9 + [(-7.0, 1.0)]
INPUTS = np.random.default_rng(6).uniform(size=(70, 9))
LABELS = np.sin(5 * INPUTS[:, 1] * INPUTS[:, 4]) + INPUTS[:, 6] ** 2 + np.random.default_rng(7).normal(0, 0.05, 70)
SQUARED_GAPS = np.square(INPUTS[:, None] - INPUTS)


def kernel_ridge(x: Array) -> float:
    """The leave-one-out error of a regression. Six of its nine inputs are useless, so long scales hardly matter."""
    kernel = np.exp(-SQUARED_GAPS @ 10 ** (-2 * x[:-1]) / 2)
    inverse = np.linalg.inv(kernel + 10 ** x[-1] * np.eye(len(LABELS)))
    errors = inverse @ (LABELS - LABELS.mean()) / np.diag(inverse)
    return float(np.sqrt(np.mean(np.square(errors))))


# height, place and width of each of four peaks
SPECTRUM_BOUNDS = [(0.0, 10.0), (0.0, 100.0), (0.5, 12.0)] * 4
CHANNELS = np.linspace(0, 100, 160)


def _peaks(x: Array) -> Array:
    heights, places, widths = x.reshape(-1, 3).T
    counts: Array = np.exp(-np.square((CHANNELS[:, None] - places) / widths) / 2) @ heights
    return counts


COUNTS = _peaks(np.array([3, 17, 1.5, 7.5, 58, 3, 4, 67, 5, 2, 88, 2])) + np.random.default_rng(8).normal(0, 0.05, 160)


def spectrum(x: Array) -> float:
    """Fit four Gaussian peaks, two of which overlap. Each way to miss a peak is a local minimum."""
    return float(np.mean(np.square(_peaks(x) - COUNTS)))
