"""Design a polyphase code for a spread-spectrum radar (20 variables).

The variables are phase differences. With S(j) the sum of the first j of n, the autocorrelation's side lobes are

    φ(2i - 1) = Σ cos(S(j) - S(|2i - j - 1|))    over j = i, ..., n
    φ(2i) = 0.5 + Σ cos(S(j) - S(|2i - j|))      over j = i + 1, ..., n

The problem is Dukic and Dobrosavljevic's, IEEE J. Selected Areas in Communications 8 (1990), and number 7 of the
CEC 2011 competition. Some codes take the largest φ without its absolute value, and so report lower figures.

    amlga run radar_code.py:peak_side_lobe --vectorized
"""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

LENGTH = 20
LOBES = np.arange(1, 2 * LENGTH)
# Both formulas as one list of terms: lobe m sums cos(S(j) - S(|m - j|)) over j > m / 2.
LOBE, END = np.array([(m, j) for m in LOBES for j in range(m // 2 + 1, LENGTH + 1)]).T
START = np.abs(LOBE - END)
FIRST_TERMS = np.searchsorted(LOBE, LOBES)
OFFSETS = np.where(LOBES % 2, 0.0, 0.5)

BOUNDS = [(0.0, 2 * np.pi)] * LENGTH


def peak_side_lobe(x: Array) -> Array | float:
    """The largest |φ|."""
    sums = np.concatenate([np.zeros_like(x[..., :1]), x], axis=-1).cumsum(axis=-1)
    # cos(a - b) = cos a cos b + sin a sin b needs 42 sines and cosines in place of 400.
    terms = sum(wave.take(END, axis=-1) * wave.take(START, axis=-1) for wave in (np.cos(sums), np.sin(sums)))
    peak: Array = np.abs(np.add.reduceat(terms, FIRST_TERMS, axis=-1) + OFFSETS).max(axis=-1)
    return peak
