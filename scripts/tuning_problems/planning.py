"""Where to build, which way to drive and what to hold."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# metres east and north of each of twelve turbines
FARM_BOUNDS = [(0.0, 1400.0), (0.0, 900.0)] * 12
WINDS = np.exp(1j * np.radians(10 + 30 * np.arange(12)))
WIND_SHARES = np.array([18, 20, 10, 5, 3, 4, 7, 9, 6, 4, 5, 9]) / 100
ROTOR = 100.0


def wind_farm(x: Array) -> float:
    """The percentage of power lost to Gaussian wakes, plus a charge for crowding. It is rugged, and fills the edges."""
    places = (x[0::2] + 1j * x[1::2]) / ROTOR
    gaps = places[:, None] - places
    along_wind = gaps / WINDS[:, None, None]
    widths = 0.35 + 0.04 * np.maximum(along_wind.real, 0)
    depths = (along_wind.real > 0) * (1 - np.sqrt(1 - 0.8 / (8 * widths**2)))
    deficits = depths * np.exp(-np.square(along_wind.imag / widths) / 2)
    speeds = np.maximum(1 - np.linalg.norm(deficits, axis=-1), 0)
    crowding = np.triu(np.maximum(2 - np.abs(gaps), 0), 1).sum()
    return float(100 * (1 - WIND_SHARES @ np.mean(speeds**3, axis=-1)) + 2 * crowding)


# how far east and north each of sixteen waypoints lies from the straight route
ROVER_BOUNDS = [(-0.05, 0.15), (-0.15, 0.45)] * 16
STRAIGHT = np.linspace(0.4j, 1 + 0.6j, 18)
ROCKS = np.random.default_rng(9).uniform(size=(45, 2)) @ np.array([1, 1j])
ROCK_RADII = np.random.default_rng(10).uniform(0.04, 0.09, len(ROCKS))


def rover(x: Array) -> float:
    """The time of a drive, which is slower over rocks. Each way around them is a local minimum."""
    waypoints = STRAIGHT + np.pad(x[0::2] + 1j * x[1::2], 1)
    legs = np.diff(waypoints)
    track = waypoints[:-1, None] + legs[:, None] * (np.arange(8) + 0.5) / 8
    roughness = np.maximum(1 - np.square(np.abs(track[..., None] - ROCKS) / ROCK_RADII), 0).sum(axis=-1)
    return float(np.abs(legs) @ (1 + 10 * roughness.mean(axis=-1)))


# the share of wealth in each of forty assets; the rest is cash, or a loan
PORTFOLIO_BOUNDS = [(0.0, 0.08)] * 40
HELD = np.random.default_rng(11).dirichlet(np.full(40, 4.0))


def _yearly_returns() -> Array:
    """Scenarios in percent, from a market, three sectors and each asset's own fat-tailed luck."""
    random = np.random.default_rng(12)
    exposures = random.normal((12, 0, 0, 0), (4, 6, 6, 6), (40, 4))
    swings = random.normal(size=(400, 4)) @ exposures.T + 12 * random.standard_t(4, (400, 40))
    returns: Array = random.normal(7, 3, 40) + swings - swings.mean(axis=0)
    return returns


RETURNS = _yearly_returns()


def portfolio(x: Array) -> float:
    """Tail risk and costs, less the mean return. Many assets end on a bound, or at the kink where none is traded."""
    returns = RETURNS @ x
    tail_loss = -np.sort(returns)[:20].mean()
    trading = 0.8 * np.abs(x - HELD).sum()
    interest = 8 * max(x.sum() - 1, 0)
    return float(0.25 * tail_loss + trading + interest - returns.mean())
