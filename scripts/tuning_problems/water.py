"""Rivers, aquifers and water mains."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# mass, diffusivity, place and time of the second spill
SPILL_BOUNDS = [(3.0, 25.0), (0.01, 0.3), (0.01, 4.0), (5.0, 55.0)]
STATIONS = np.array([[0.0], [1.0], [2.5]])
SAMPLE_TIMES = np.linspace(3, 60, 20)


def _concentration(x: Array) -> Array:
    mass, diffusivity, place, time = x
    total = np.zeros((len(STATIONS), len(SAMPLE_TIMES)))
    for distance, age in (STATIONS, SAMPLE_TIMES), (STATIONS - place, SAMPLE_TIMES - time):
        spread = 4 * diffusivity * np.maximum(age, 1e-9)
        total += (age > 0) * mass * np.exp(-(distance**2) / spread) / np.sqrt(np.pi * spread)
    return total


SAMPLES = _concentration(np.array([10.0, 0.07, 1.3, 37.4]))


def spill(x: Array) -> float:
    """Trace two spills in a channel from exact samples. It has a ridge wherever the second passes a sample's time."""
    return float(np.mean(np.square(_concentration(x) - SAMPLES)))


# soil capacity in mm, its unevenness, share of quick flow, daily outflow of the slow and the quick tanks
RUNOFF_BOUNDS = [(10.0, 500.0), (0.1, 2.0), (0.1, 0.99), (0.001, 0.1), (0.1, 0.99)]
DAYS = 240
RAIN = np.maximum(np.random.default_rng(1).gamma(0.35, 16, DAYS) - 1, 0).tolist()
EVAPORATION = (2.5 - 2 * np.cos(2 * np.pi * np.arange(DAYS) / 365)).tolist()


def _discharge(x: Array) -> Array:
    capacity, unevenness, quick_share, slow_rate, quick_rate = x.tolist()
    power = 1 + unevenness
    most = capacity / power
    soil = slow = first = second = third = 0.0
    flows = []
    for rain, evaporation in zip(RAIN, EVAPORATION, strict=True):
        excess = 0.0
        if rain:
            room = max((1 - soil / most) ** (1 / power) - rain / capacity, 0.0)
            wetter = most * (1 - room**power)
            excess = rain - (wetter - soil)
            soil = wetter
        soil *= max(1 - evaporation / most, 0.0)
        slow += (1 - quick_share) * excess - slow_rate * slow
        first += quick_share * excess - quick_rate * first
        second += quick_rate * (first - second)
        third += quick_rate * (second - third)
        flows.append(slow_rate * slow + quick_rate * third)
    return np.array(flows)


GAUGED = _discharge(np.array([140.0, 0.45, 0.72, 0.02, 0.43])) * np.random.default_rng(2).lognormal(0, 0.15, DAYS)


def runoff(x: Array) -> float:
    """Calibrate the rainfall-runoff model HYMOD by the mean absolute error, which has kinks."""
    return float(np.mean(np.abs(_discharge(x) - GAUGED)))


# for each of five wells: metres from the river, metres along it, and cubic metres a day
WELL_BOUNDS = [(150.0, 1000.0), (0.0, 1500.0), (0.0, 1500.0)] * 5
WORKS = 800 + 400j
AQUIFER_DEPTH = 20.0
CONDUCTIVITY = 9.0
WELL_RADIUS = 0.2


def well_field(x: Array) -> float:
    """Minus the profit of wells beside a river. It is NaN once a well runs dry, and the best ones nearly do."""
    places = x[0::3] + 1j * x[1::3]
    rates = x[2::3]
    to_wells = np.abs(places[:, None] - places) + WELL_RADIUS
    to_images = np.abs(places[:, None] + places.conj())  # Mirror wells hold the river's level fixed.
    squared_heads = AQUIFER_DEPTH**2 - np.log(to_images / to_wells) @ rates / (np.pi * CONDUCTIVITY)
    if squared_heads.min() < 0:
        return float("nan")
    lifts = AQUIFER_DEPTH - np.sqrt(squared_heads)
    piping = 0.25 * np.abs(places - WORKS).sum()
    return float(piping + rates @ (0.008 * lifts - 1))


# Pipe i feeds junction i from the junction FEEDERS[i], or from the reservoir.
FEEDERS = [-1, 0, 1, 2, 3, 1, 5, 6, 2, 8, 9, 0, 11, 12, 13, 12, 15, 4]
CATALOGUE = np.array([0.08, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5])
PIPE_BOUNDS = [(0.0, float(len(CATALOGUE)))] * len(FEEDERS)
LENGTHS, DEMANDS, SPARE_HEADS = np.random.default_rng(3).uniform((300, 0.003, 20), (1200, 0.02, 45), (18, 3)).T


def _routes() -> Array:
    """Row i marks the pipes between the reservoir and junction i."""
    routes = np.eye(len(FEEDERS))
    for junction, feeder in enumerate(FEEDERS[1:], start=1):
        routes[junction] += routes[feeder]
    return routes


ROUTES = _routes()


def pipe_network(x: Array) -> float:
    """The cost of a branched main, plus a charge for low pressure. Pipes come in eight sizes, so it is all plateaus."""
    diameters = CATALOGUE[np.minimum(x.astype(int), len(CATALOGUE) - 1)]
    losses = 10.67 * LENGTHS * (DEMANDS @ ROUTES / 130) ** 1.852 / diameters**4.87  # Hazen-Williams
    shortfalls = np.maximum(ROUTES @ losses - SPARE_HEADS, 0)
    return float(1.1 * LENGTHS @ diameters**1.5 + 10 * shortfalls.sum())
