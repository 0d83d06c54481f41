"""Size a two-stage CMOS operational amplifier for low power (8 variables).

A differential pair with a current mirror drives a common-source stage, and a Miller capacitor in series with a resistor
bridges that stage. The small-signal circuit has four nodes, whose equations (G + j ω C) v = i are solved at each
frequency. The transistors follow a smooth law from weak to strong inversion. The process and the specification are
this example's own.

    amlga run amplifier.py:cost --vectorized
"""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# With currents in mA, resistances in kΩ and capacitances in pF, frequencies are in GHz. Lengths are in µm.
SUPPLY = 1.8
LOAD = 5.0
SLOPE_VOLTAGE = 0.035
SPECIFIC_CURRENT = 4e-4  # of a square transistor
EARLY_VOLTAGE = 12.0  # per µm of length
GATE, JUNCTION, OVERLAP = 6e-3, 1e-3, 3e-4  # per µm² of area, and twice per µm of width
FREQUENCIES = np.logspace(-8, 2, 81)
GROUND, MIRROR, FIRST, BRIDGE, OUTPUT = np.eye(5)[:, 1:]

GAIN, BANDWIDTH, PHASE_MARGIN, SLEW_RATE = 72.0, 60.0, 65.0, 30.0  # at least, in dB, MHz, degrees and V/µs

# current, width and length in the first stage, then in the second; Miller capacitor and its resistor
BOUNDS = [(0.005, 0.3), (2.0, 100.0), (0.18, 1.5), (0.02, 1.5), (5.0, 150.0), (0.18, 1.5), (0.8, 5.0), (0.1, 10.0)]


def transconductance(current: Array, width: Array, length: Array) -> Array:
    inversion = current * length / (SPECIFIC_CURRENT * width)
    return current / SLOPE_VOLTAGE / (0.5 + np.sqrt(0.25 + inversion))


def response(x: Array) -> NDArray[np.complex128]:
    """The open-loop gain at each frequency."""
    tail, width1, length1, bias, width2, length2, miller, resistor = np.moveaxis(x, -1, 0)[..., None, None, None]
    pair = transconductance(tail / 2, width1, length1)
    mirror = transconductance(tail / 2, width1 / 4, length1)
    driver = transconductance(bias, width2, length2)
    leak1 = tail / (EARLY_VOLTAGE * length1)
    leak2 = 2 * bias / (EARLY_VOLTAGE * length2)

    def between(one: Array, other: Array) -> Array:
        return np.outer(one - other, one - other)

    conductances = (
        (mirror + leak1) * between(MIRROR, GROUND)
        + mirror * np.outer(FIRST, MIRROR)
        + leak1 * between(FIRST, GROUND)
        + between(FIRST, BRIDGE) / resistor
        + driver * np.outer(OUTPUT, FIRST)
        + leak2 * between(OUTPUT, GROUND)
    )
    capacitances = (
        (JUNCTION + GATE * length1 / 2) * width1 * between(MIRROR, GROUND)
        + (JUNCTION * width1 + GATE * width2 * length2) * between(FIRST, GROUND)
        + OVERLAP * width2 * between(FIRST, OUTPUT)
        + miller * between(BRIDGE, OUTPUT)
        + (LOAD + JUNCTION * width2) * between(OUTPUT, GROUND)
    )
    admittances = conductances + 2j * np.pi * FREQUENCIES[:, None, None] * capacitances
    currents = pair / 2 * (MIRROR - FIRST)[:, None]
    return np.asarray(np.linalg.solve(admittances, currents)[..., -1, 0], dtype=complex)


def figures(x: Array) -> tuple[Array, Array, Array]:
    """The gain in dB, the unity-gain frequency in MHz and the phase margin in degrees."""
    gains = response(x)
    levels = 20 * np.log10(np.abs(gains))
    # The share of each step in frequency that comes before the gain has fallen below 1 for good.
    ceiling = np.maximum.accumulate(levels[..., ::-1], axis=-1)[..., ::-1]
    shares = np.clip(ceiling[..., :-1] / (1e-12 - np.diff(ceiling)), 0, 1)
    log_bandwidth = np.log(FREQUENCIES[0]) + np.sum(shares * np.diff(np.log(FREQUENCIES)), axis=-1)
    turn = np.sum(shares * np.diff(np.unwrap(np.angle(gains))), axis=-1)
    return levels[..., 0], 1000 * np.exp(log_bandwidth), 180 + np.degrees(turn)


def cost(x: Array) -> Array | float:
    """The power in mW, plus 1 for each 10% by which a figure falls short."""
    x = np.ascontiguousarray(x)
    gain, bandwidth, margin = figures(x)
    tail, bias, miller = x[..., 0], x[..., 3], x[..., 6]
    slew_rate = 1000 * np.minimum(tail / miller, bias / (miller + LOAD))
    reached = np.stack([gain / GAIN, bandwidth / BANDWIDTH, margin / PHASE_MARGIN, slew_rate / SLEW_RATE], axis=-1)
    total: Array = SUPPLY * (tail + bias) + 10 * np.sum(np.maximum(1 - reached, 0), axis=-1)
    return total
