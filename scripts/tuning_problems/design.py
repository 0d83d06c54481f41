"""A controller, an optical coating and a structure."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# proportional, integral and derivative gain of the top loop, then of the bottom loop
COLUMN_BOUNDS = [(0.0, 1.5), (0.0, 0.3), (0.0, 1.0), (-0.4, 0.0), (-0.08, 0.0), (-0.5, 0.0)]
# The share of the way that each lag moves in a minute: reflux and steam on the top, then both on the bottom.
LAGS = (-np.expm1(-1 / np.array([16.7, 21.0, 10.9, 14.4]))).tolist()


def column_control(x: Array) -> float:
    """The absolute error of two PID loops on Wood and Berry's distillation column. Unstable gains give huge values."""
    top_p, top_i, top_d, bottom_p, bottom_i, bottom_d = x.tolist()
    reflux, steam = [0.0] * 8, [0.0] * 8
    reflux_top = steam_top = reflux_bottom = steam_bottom = 0.0
    top_sum = bottom_sum = top_before = bottom_before = total = 0.0
    for minute in range(160):
        top = 1 - reflux_top - steam_top
        bottom = (minute >= 80) - reflux_bottom - steam_bottom
        top_sum += top
        bottom_sum += bottom
        reflux.append(top_p * top + top_i * top_sum + top_d * (top - top_before))
        steam.append(bottom_p * bottom + bottom_i * bottom_sum + bottom_d * (bottom - bottom_before))
        top_before, bottom_before = top, bottom
        reflux_top += LAGS[0] * (12.8 * reflux[-2] - reflux_top)
        steam_top += LAGS[1] * (-18.9 * steam[-4] - steam_top)
        reflux_bottom += LAGS[2] * (6.6 * reflux[-8] - reflux_bottom)
        steam_bottom += LAGS[3] * (-19.4 * steam[-4] - steam_bottom)
        total += abs(top) + abs(bottom)
    return total


# thickness in nm of each layer, from the glass outwards
COATING_BOUNDS = [(0.0, 260.0), (0.0, 160.0)] * 7
INDICES = np.tile([2.35, 1.46], 7)
GLASS = 1.52
WAVELENGTHS = np.concatenate([np.linspace(420, 540, 20), np.linspace(580, 720, 20)])
WANTED_REFLECTANCE = np.repeat([0.0, 1.0], 20)


def coating(x: Array) -> float:
    """A mirror that passes blue and reflects red. Interference makes it rugged."""
    phases = 2 * np.pi * (INDICES * x)[:, None] / WAVELENGTHS
    admittance = np.full(len(WAVELENGTHS), GLASS, dtype=complex)
    for index, cosine, sine in zip(INDICES, np.cos(phases), 1j * np.sin(phases), strict=True):
        admittance = (admittance * cosine + index * sine) / (cosine + admittance * sine / index)
    reflectance = np.square(np.abs((1 - admittance) / (1 + admittance)))
    return float(np.sqrt(np.mean(np.square(reflectance - WANTED_REFLECTANCE))))


# A cantilever of four square bays of 2 m, each with two chords, two diagonals and a post. Joints 0 and 1 are fixed.
JOINTS = np.array([(2.0 * bay, height) for bay in range(5) for height in (0.0, 2.0)])
BARS = np.array([(2 * bay + a, 2 * bay + b) for bay in range(4) for a, b in [(0, 2), (1, 3), (0, 3), (1, 2), (2, 3)]])
TRUSS_BOUNDS = [(5.0, 40.0)] * len(BARS)  # areas in cm²
SPANS = JOINTS[BARS[:, 1]] - JOINTS[BARS[:, 0]]
BAR_LENGTHS = np.linalg.norm(SPANS, axis=1)
INCIDENCE = (np.eye(len(JOINTS))[BARS[:, 1]] - np.eye(len(JOINTS))[BARS[:, 0]])[:, 2:]
# Times the free joints' displacements, this gives the bars' strains.
STRAINS = (INCIDENCE[:, :, None] * (SPANS / BAR_LENGTHS[:, None] ** 2)[:, None]).reshape(len(BARS), -1)
LOADS = np.zeros((16, 2))
LOADS[13, 0] = -120e3  # down, at the tip
LOADS[[5, 14], 1] = -180e3, 80e3  # down in the middle, with a pull at the tip
STEEL = 200e9


def truss(x: Array) -> float:
    """The mass in kg, raised by the worst excess of stress or sag. It has kinks, and idle bars end on their bound."""
    volumes = 1e-4 * x * BAR_LENGTHS
    displacements = np.linalg.solve(STEEL * (STRAINS.T * volumes) @ STRAINS, LOADS)
    stress = STEEL * np.abs(STRAINS @ displacements).max() / 160e6
    sag = np.abs(displacements).max() / 0.035
    return float(7850 * volumes.sum() + 1000 * max(stress - 1, sag - 1, 0))
