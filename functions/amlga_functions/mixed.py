"""Twelve problems that mix real, integer, listed and conditional variables.

The first five follow the test functions of Hamano and others, "CatCMA", and of Ru and others, "Bayesian Optimisation
over Multiple Continuous and Categorical Inputs", with the choices shuffled. The others use the usual models of their
fields, with sizes and data of this package's own. Each function takes the variables by name.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
LETTERS = list("abcdefghijklmnopq")


class Mixed(NamedTuple):
    function: Callable[..., Any]
    variables: dict[str, Any]
    constraints: int = 0  # the values g <= 0 that the function returns after its own


def _several(stem: str, count: int, entry: Any) -> dict[str, Any]:
    return {f"{stem}{index}": entry for index in range(count)}


def _all(values: dict[str, Any], stem: str) -> Any:
    return np.array([value for name, value in values.items() if name.rstrip("0123456789") == stem])


def _places(values: dict[str, Any], count: int) -> Any:
    """Each choice's place in an order that its letter does not show."""
    letters = _all(values, "c")
    return np.array([(3 * LETTERS.index(letter) + 2 * at + 1) % count for at, letter in enumerate(letters)])


def sphere_matches(**values: Any) -> float:
    return float(((_all(values, "x") - 0.7) ** 2).sum() + np.count_nonzero(_places(values, 5)))


def rosenbrock_leading(**values: Any) -> float:
    """A choice counts only once all before it are right."""
    x = _all(values, "x")
    valley = (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum()
    return float(valley + (np.cumsum(_places(values, 4)) > 0).sum())


def proximity(**values: Any) -> float:
    """Each choice moves the best value of its real variable."""
    levels = _places(values, 5) / 5
    return float(((_all(values, "x") / 3 - levels + 0.3) ** 2).sum() + levels.sum())


def three_terms(**values: Any) -> float:
    a, b = 2 * _all(values, "x")
    rosenbrock = (100 * (b - a**2) ** 2 + (a - 1) ** 2) / 300
    camel = ((4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2) / 10
    beale = ((1.5 - a + a * b) ** 2 + (2.25 - a + a * b**2) ** 2 + (2.625 - a + a * b**3) ** 2) / 50
    first, second, third = _places(values, 4)
    terms = rosenbrock, camel, beale, beale
    return float(terms[first] + terms[second] + (5 * camel, 2 * rosenbrock, 2 * beale, 3 * beale)[third])


def ackley_levels(**values: Any) -> float:
    x = np.append(_all(values, "x") - 0.3, _places(values, 17) / 8 - 1)
    return float(20 + np.e - 20 * np.exp(-0.2 * np.sqrt((x**2).mean())) - np.exp(np.cos(2 * np.pi * x).mean()))


def gear_train(**values: Any) -> float:
    """Sandgren's."""
    a, b, c, d = _all(values, "teeth")
    return float((1 / 6.931 - a * b / (c * d)) ** 2)


# The price and the strength, as multiples of carbon steel's.
STEELS = {
    "stainless": (2.6, 1.15),
    "carbon": (1.0, 1.0),
    "duplex": (2.9, 2.1),
    "low alloy": (1.3, 1.45),
    "cast": (0.8, 0.6),
}


def vessel(shell: float, head: float, radius: float, length: float, body: str, ends: str) -> Any:
    """Sandgren's pressure vessel, with a choice of steels. Welding unlike ones costs more."""
    body_price, body_strength = STEELS[body]
    end_price, end_strength = STEELS[ends]
    metal = 0.6224 * body_price * shell * radius * length + 1.7781 * end_price * head * radius**2
    welds = 3.1661 * shell**2 * length + 19.84 * shell**2 * radius * (1 if body == ends else 1.4)
    volume = np.pi * radius**2 * (length + 4 / 3 * radius)
    return metal + welds, [
        0.0193 * radius / body_strength - shell,
        0.00954 * radius / end_strength - head,
        1296000 - volume,
    ]


E12 = 1.0, 1.2, 1.5, 1.8, 2.2, 2.7, 3.3, 3.9, 4.7, 5.6, 6.8, 8.2


def active_filter(**values: Any) -> float:
    """The error in decibels of two stages from stock parts, against a Butterworth low-pass filter at 1 kHz."""
    frequencies = np.geomspace(100, 4000, 40)
    s = 2j * np.pi * frequencies
    response = np.ones(len(s), complex)
    for circuit, (r1, r2), (c1, c2) in zip(
        _all(values, "circuit"), _all(values, "r").reshape(2, 2), _all(values, "cap").reshape(2, 2), strict=True
    ):
        damping = {"sallen-key": c2 * (r1 + r2), "feedback": c2 * (r1 + 2 * r2), "passive": c2 * (r1 + r2) + c1 * r1}
        response /= 1 + s * damping[circuit] + s**2 * r1 * r2 * c1 * c2
    errors = 20 * np.log10(np.abs(response)) + 10 * np.log10(1 + (frequencies / 1000) ** 8)
    return float(np.sqrt((errors**2).mean()))


# Stiffness along and across the fibres and in shear in GPa, and density.
FIBRES = {"glass": (39, 8.6, 3.8, 2.1), "carbon": (140, 10, 6, 1.6), "aramid": (80, 5.5, 2.2, 1.38)}


def laminate(**values: Any) -> float:
    """The weight and price of a symmetric plate, for the load in two directions at which it buckles."""
    along, across, shear, density = np.array([FIBRES[fibre] for fibre in _all(values, "fibre")]).T
    angles = np.radians(_all(values, "angle"))
    thicknesses = _all(values, "ply")
    heights = np.append(0, thicknesses.cumsum())
    cos, sin = np.cos(angles) ** 2, np.sin(angles) ** 2
    poisson = 0.3 * across
    mixed = 2 * (poisson + 2 * shear) * cos * sin
    twist = (along + across - 4 * shear) * cos * sin + poisson * (cos**2 + sin**2)
    twist += 2 * ((along + across - 2 * poisson) * cos * sin + shear * (cos - sin) ** 2)
    parts = along * cos**2 + across * sin**2 + mixed, twist, along * sin**2 + across * cos**2 + mixed
    d11, d33, d22 = (part @ np.diff(heights**3) for part in parts)
    m, n = np.meshgrid(np.arange(1, 6) / 2, np.arange(1, 4))
    load = ((d11 * m**4 + 2 * d33 * m**2 * n**2 + d22 * n**4) / (m**2 + 0.5 * n**2)).min()
    return float(thicknesses @ (density + along / 90) * max(1, 300 / load))


INDICES = {"TiO2": 2.35, "MgF2": 1.38, "Al2O3": 1.63, "ZrO2": 2.05, "SiO2": 1.46}


def coating(**values: Any) -> float:
    """The mean reflectance in per cent of coated glass, in visible light."""
    wavelengths = np.linspace(420, 680, 27)
    admittance = np.full(len(wavelengths), 1.52, complex)
    for material, thickness in zip(_all(values, "material"), _all(values, "layer"), strict=True):
        index = INDICES[material]
        phase = 2 * np.pi * index * thickness / wavelengths
        cos, sin = np.cos(phase), 1j * np.sin(phase)
        admittance = index * (admittance * cos + index * sin) / (index * cos + admittance * sin)
    return float(100 * (np.abs((1 - admittance) / (1 + admittance)) ** 2).mean())


def controller(
    law: str, gain: float, reset: float | None, rate: float | None, smoothing: int | None, windup: str | None
) -> float:
    """The error and the valve's travel, as a slow process with a delay follows a step and then a load."""
    levels = [0.0, 0.0]
    moves = [0.0] * 5
    integral = slope = last = cost = 0.0
    for step in range(160):
        error = 1 - levels[1] + 0.004 * (-1) ** (step * step // 3)
        slope += ((last - levels[1]) / 0.25 + 0.03 * (-1) ** step - slope) / (smoothing or 1)
        last = levels[1]
        wanted = gain * (error + (rate or 0) * slope) + integral
        move = min(max(wanted, 0.0), 1.6)
        if reset and not (windup == "clamp" and move != wanted):
            integral += 0.25 * (gain * error + (move - wanted) * (windup == "track")) / reset
        cost += 0.25 * abs(1 - levels[1]) + 0.15 * abs(move - moves[-1])
        moves.append(move)
        levels[0] += 0.25 * (moves[-5] - 0.4 * (step > 90) - levels[0]) / 4
        levels[1] += 0.25 * (levels[0] - levels[1]) / 1.5
    return cost


# The price for each unit of power, the power that is lost at no load, and the load at which it runs best.
PUMPS = {"screw": (1.5, 0.04, 0.5), "radial": (0.7, 0.2, 0.85), "piston": (2.0, 0.02, 0.35), "axial": (0.9, 0.12, 0.7)}


def pump_station(**values: Any) -> float:
    """The cost of up to three pumps, of which the cheapest set that suffices serves each demand."""
    pumps = [(values[f"kind{at}"], values[f"size{at}"], values[f"drive{at}"]) for at in range(values["pumps"])]
    demands = np.array([0.12, 0.3, 0.45, 0.8, 1.3, 2.0])
    running = np.full(len(demands), np.inf)
    for chosen in range(1, 2 ** len(pumps)):
        used = [pump for at, pump in enumerate(pumps) if chosen >> at & 1]
        capacity = sum(size for _, size, _ in used)
        load = np.minimum(demands / capacity, 1)
        power = 20 * np.maximum(demands - capacity, 0)
        for kind, size, has_drive in used:
            _, idle, best = PUMPS[kind]
            power += size * (idle + load * (1.04 if has_drive else 1) + (0.3 if has_drive else 2) * (load - best) ** 2)
        running = np.minimum(running, power)
    price = sum(0.1 + size**0.8 * (PUMPS[kind][0] + 0.5 * has_drive) for kind, size, has_drive in pumps)
    return float(running @ [3, 3, 2, 1, 0.6, 0.2] + 0.5 * price)


def _letters(count: int, choices: int) -> dict[str, Any]:
    return _several("c", count, {"choices": LETTERS[:choices]})


def _stock(*powers: int) -> dict[str, Any]:
    return {"values": [float(f"{value}e{power}") for power in powers for value in E12]}


def _log(low: float, high: float, **more: Any) -> dict[str, Any]:
    return {"low": low, "high": high, "scale": "log", **more}


_PLATE = {"low": 0.0625, "high": 2.0, "step": 0.0625}
_VESSEL = {"shell": _PLATE, "head": _PLATE, "radius": (10, 200), "length": (10, 200)}
_VESSEL |= {part: {"choices": list(STEELS)} for part in ("body", "ends")}
_FILTER = _several("circuit", 2, {"choices": ["passive", "sallen-key", "feedback"]})
_FILTER |= _several("r", 4, _stock(3, 4)) | _several("cap", 4, _stock(-9, -8))
_LAMINATE = _several("fibre", 4, {"choices": list(FIBRES)}) | _several("ply", 4, (0.1, 0.8))
_LAMINATE |= _several("angle", 4, {"low": 0, "high": 90, "step": 15})
_CONTROLLER = {
    "law": {"choices": ["P", "PI", "PD", "PID"]},
    "gain": _log(0.1, 20),
    "reset": _log(0.5, 50, when={"law": ["PI", "PID"]}),
    "rate": _log(0.05, 10, when={"law": ["PD", "PID"]}),
    "smoothing": {"values": [1, 2, 4, 8, 16], "when": {"law": ["PD", "PID"]}},
    "windup": {"choices": ["none", "track", "clamp"], "when": {"law": ["PI", "PID"]}},
}
_PUMP: dict[str, Any] = {"kind": {"choices": list(PUMPS)}, "size": {"low": 0.1, "high": 2.5}}
_PUMP["drive"] = {"choices": [False, True]}
_STATION = {"pumps": {"low": 1, "high": 3, "type": "int"}} | {
    f"{name}{at}": entry | {"when": {"pumps": range(at + 1, 4)}} for at in range(3) for name, entry in _PUMP.items()
}
MIXED = {
    problem.function.__name__: problem
    for problem in (
        Mixed(sphere_matches, _several("x", 5, (-3, 3)) | _letters(5, 5)),
        Mixed(rosenbrock_leading, _several("x", 4, (-3, 3)) | _letters(4, 4)),
        Mixed(proximity, _several("x", 4, (-3, 3)) | _letters(4, 5)),
        Mixed(three_terms, _several("x", 2, (-1, 1)) | _letters(3, 4)),
        Mixed(ackley_levels, _several("x", 1, (-1, 1)) | _letters(4, 17)),
        Mixed(gear_train, _several("teeth", 4, {"low": 12, "high": 60, "type": "int"})),
        Mixed(vessel, _VESSEL, constraints=3),
        Mixed(active_filter, _FILTER),
        Mixed(laminate, _LAMINATE),
        Mixed(coating, _several("material", 4, {"choices": list(INDICES)}) | _several("layer", 4, (5, 200))),
        Mixed(controller, _CONTROLLER),
        Mixed(pump_station, _STATION),
    )
}
