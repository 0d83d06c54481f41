"""Fourteen problems to tune the search on, so that the suite `simulators` is left to report on.

Each function takes one point and returns a float. The models are the usual ones of their fields. The sizes and data
are this package's own, and measurements are the model's output with seeded noise.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from . import calibration, design, learners, mixed, planning, water

PROBLEMS: dict[str, tuple[Callable[[NDArray[np.float64]], float], list[tuple[float, float]]]] = {
    "spill": (water.spill, water.SPILL_BOUNDS),
    "runoff": (water.runoff, water.RUNOFF_BOUNDS),
    "column_control": (design.column_control, design.COLUMN_BOUNDS),
    "solar_cell": (calibration.solar_cell, calibration.CELL_BOUNDS),
    "epidemic": (calibration.epidemic, calibration.EPIDEMIC_BOUNDS),
    "kernel_ridge": (calibration.kernel_ridge, calibration.KERNEL_BOUNDS),
    "spectrum": (calibration.spectrum, calibration.SPECTRUM_BOUNDS),
    "coating": (design.coating, design.COATING_BOUNDS),
    "well_field": (water.well_field, water.WELL_BOUNDS),
    "pipe_network": (water.pipe_network, water.PIPE_BOUNDS),
    "truss": (design.truss, design.TRUSS_BOUNDS),
    "wind_farm": (planning.wind_farm, planning.FARM_BOUNDS),
    "rover": (planning.rover, planning.ROVER_BOUNDS),
    "portfolio": (planning.portfolio, planning.PORTFOLIO_BOUNDS),
}

# With choices, steps or conditions, so that the suite `mixed` is left to report on. A seed draws an instance of each.
MIXED = {
    draw.__name__: draw
    for draw in (
        mixed.shuffled_ellipsoid,
        mixed.basins,
        mixed.shifts,
        mixed.chain,
        mixed.rugged,
        mixed.tree,
        mixed.plateaus,
        mixed.catalogue,
        mixed.lattice,
        learners.classifier,
    )
}
