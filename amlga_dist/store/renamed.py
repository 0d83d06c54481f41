"""Today's classes, from the fields that were stored under their earlier tags."""

from typing import Any

from amlga_dist.islands.searcher import Delivery, Parcel
from amlga_dist.search.gaussian import Gaussian
from amlga_dist.search.memetic.cmaes import Cmaes
from amlga_dist.search.memetic.de import DifferentialEvolution
from amlga_dist.search.memetic.descent import Descent
from amlga_dist.search.memetic.elites import Elites


def cmaes(path: Any, sigma_path: Any, **fields: Any) -> Cmaes:
    moved = {name: fields.pop(name) for name in ("mean", "sigma", "covariance", "factor", "ceiling", "generation")}
    return Cmaes(gaussian=Gaussian(p_c=path, p_sigma=sigma_path, **moved), **fields)


def descent(moves: Any, changes: Any, nudge: Any, **fields: Any) -> Descent:
    return Descent(s=moves, y=changes, fd_step=nudge, **fields)


def differential_evolution(scales: Any, crossovers: Any, lessons: Any, **fields: Any) -> DifferentialEvolution:
    return DifferentialEvolution(m_f=scales, m_cr=crossovers, updates=lessons, **fields)


def parcel(**fields: Any) -> Parcel:
    return Parcel(evaluated=None, **fields)


def delivery(**fields: Any) -> Delivery:
    return Delivery(evaluated=None, **fields)


def elites(**fields: Any) -> Elites:
    return Elites(precision=None, **fields)
