"""Fit the Lotka-Volterra equations to counts of snowshoe hares and lynx (6 variables).

    hare' = (birth - predation lynx) hare,    lynx' = (feeding hare - death) lynx

The variables are these four rates and the two populations in 1900. The data are the pelts that the Hudson's Bay
Company bought from 1900 to 1920, in thousands. BEST_KNOWN is the lowest value that SciPy's L-BFGS-B finds.

    amlga run ode_fit.py:misfit --vectorized
"""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# fmt: off
HARES = [30.0, 47.2, 70.2, 77.4, 36.3, 20.6, 18.1, 21.4, 22.0, 25.4, 27.1,
         40.3, 57.0, 76.6, 52.3, 19.5, 11.2, 7.6, 14.6, 16.2, 24.7]
LYNX = [4.0, 6.1, 9.8, 35.2, 59.4, 41.7, 19.0, 13.0, 8.3, 9.1, 7.4,
        8.0, 12.3, 19.5, 45.7, 51.1, 29.7, 15.8, 9.7, 10.1, 8.6]
# fmt: on
STEPS_PER_YEAR = 6

# birth, predation, death, feeding, hares in 1900, lynx in 1900
BOUNDS = [(0.1, 2.0), (0.005, 0.1), (0.1, 2.0), (0.005, 0.1), (1.0, 60.0), (1.0, 60.0)]
BEST_KNOWN = 2.0175791


def log_populations(x: Array) -> tuple[Array, Array]:
    """The logarithms of both populations in each year, by the leapfrog method, which keeps the cycles closed."""
    birth, predation, death, feeding = np.moveaxis(x[..., :4] / STEPS_PER_YEAR, -1, 0)
    # With these logarithms as the state, a step is prey += birth - exp(hunter); hunter += exp(prey) - death.
    prey, hunter = np.log(feeding * x[..., 4]), np.log(predation * x[..., 5])
    hunter = hunter + (np.exp(prey) - death) / 2  # The hunter runs half a step ahead.
    years = [(prey, hunter)]
    for _ in HARES[1:]:
        for _ in range(STEPS_PER_YEAR):
            prey = prey + birth - np.exp(hunter)
            hunter = hunter + np.exp(prey) - death
        years.append((prey, hunter))
    prey, hunter = np.ascontiguousarray(np.moveaxis(np.array(years), 0, -1))
    hunter -= (np.exp(prey) - death[..., None]) / 2
    return prey - np.log(feeding)[..., None], hunter - np.log(predation)[..., None]


def misfit(x: Array) -> Array | float:
    """The sum of squared errors of the logarithms."""
    hares, lynx = log_populations(x)
    total: Array = np.sum(np.square(hares - np.log(HARES)) + np.square(lynx - np.log(LYNX)), axis=-1)
    return total
