"""The runs whose outcomes are kept in samples/release-1 and samples/version-2.

The objective uses exact arithmetic alone, so that every processor gives the same values.
"""

import hashlib

import numpy as np

from amlga_dist import Algorithm, Islands

VARIANTS = "sga", "fnga", "trga", "kga", "lsga", "ltrga", "hgrga", "bamlga", "iamlga"
BOUNDS = [(-5.0, 5.0), (-3.0, 6.0), (-4.0, 4.0), (0.0, 7.0)]


def sawtooth(x):
    z = np.asarray(x) - [0.5, 1.25, -2.0, 3.0]
    terms = z * z + 8 * np.abs(z - np.rint(z))
    return float(terms[0] + terms[1] + terms[2] + terms[3] + (z[0] + 2 * z[1]) * (z[0] + 2 * z[1]))


def partly_nan(x):
    return float("nan") if x[0] < -3.5 else sawtooth(x)


def limits(x):
    return [x[0] + x[1] - 1.5, -x[2] - 1.75]


def named(x):
    return {"cost": sawtooth(x), "sum": float(x[0] + x[1]), "pair": [float(x[2]), float(x[3])], "solver": "direct"}


SCENARIOS = {
    "one island": {"fun": sawtooth, "max_evals": 1500},
    "generations": {"fun": sawtooth, "max_generations": 7, "islands": Islands(2, lag=0, interval=2)},
    "target": {"fun": sawtooth, "max_evals": 4000, "target": 9.0, "islands": Islands(3, lag=2, interval_evals=60)},
    "everything": {
        "fun": partly_nan,
        "max_evals": 2501,
        "islands": Islands(3, topology="random"),
        "constraints": limits,
        "integrality": [0, 0, 0, 1],
        "x0": [[1, 1, 1, 1], [0.25, 2, -1, 5]],
    },
}

# Runs that were ended from outside, with the call at which that happened.
ENDED_RUNS = {
    "killed-mamlga": (420, {"islands": Islands(2, interval_evals=300), "max_evals": 900, "journal_all": True}),
    "killed-iamlga": (
        333,
        {"algorithm": Algorithm("iamlga", population=12), "islands": 3, "max_evals": 700, "journal_all": True},
    ),
    "killed-cached": (150, {"islands": 2, "max_evals": 400, "cache": True, "constraints": limits}),
    "interrupted-quick": (700, {"islands": Islands(2, interval_evals=500), "max_evals": 1500}),
    "finished-iamlga": (None, {"algorithm": "iamlga", "max_evals": 150, "journal_all": True}),
}

# Optimizers that were saved after so many tells and one more ask.
OPTIMIZERS = {
    "optimizer-mamlga": (45, {"islands": Islands(2, interval_evals=400), "max_evals": 2000}),
    "optimizer-iamlga": (9, {"algorithm": Algorithm("iamlga", population=12), "islands": 2, "max_evals": 900}),
}


def digest(value):
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


def trajectory(minimize, variant, scenario, folder):
    """What a seed decides. Islands may take turns in any order, so their points are compared as a set."""
    settings = dict(SCENARIOS[scenario])
    fun = settings.pop("fun")
    points = []

    def logged(x):
        points.append(x.tolist())
        return fun(x)

    result = minimize(logged, BOUNDS, algorithm=Algorithm(variant, population=16), seed=7, run_dir=folder, **settings)
    return {
        "x": result.x.tolist(),
        "fun": result.fun,
        "counts": [result.nfev, result.nit, result.failures, result.stopped],
        "points": digest(sorted(points) if "islands" in settings else points),
        "history": digest(result.history.to_pylist()),
        "migrations": digest(result.migrations.drop_columns("variables").to_pylist()),  # a later column
    }


SHAPED = {
    "kind": {"choices": ["rod", "tube"]},
    "wall": {"values": [0.1, 0.2, 0.4], "when": {"kind": ["tube"]}},
    "width": (0, 1),
}
SHAPED_LIMIT = {"linear": {"wall": 1, "width": 1}, "max": 0.8}


def shaped(kind, wall, width, seed):
    return (kind == "rod") + (wall or 0) - width + seed % 100 / 1000


TWO_GOALS = {"near": {"goal": "min"}, "height": {"goal": "max"}}


def two_wells(x):
    return {"near": ((x - 1) ** 2).sum(axis=-1), "height": -((x + 2) ** 2).sum(axis=-1)}
