"""`python study.py WORK ADDRESS OUT` does the work on the cluster and in this process, and prints both outcomes."""

import json
import sys
from pathlib import Path

import model
import numpy as np

from amlga_dist import Algorithm, Factory, Program, minimize
from amlga_dist.experiments import bench

SCALE_FILE = Path(__file__).parent / "data" / "scale.txt"


def run(fun, out=None, **options):
    options = {"algorithm": Algorithm("iamlga", population=40), "islands": 3, "max_evals": 240, "seed": 1} | options
    result = minimize(fun, model.BOUNDS, run_dir=out, journal_all=True, **options)
    found = [result.x.tolist(), result.fun, result.nfev, result.failures, result.history.to_pydict()["best"]]
    nodes = sorted(set(result.evaluations["node"].to_pylist())) if out else None
    return {"found": found, "mode": result.parallel, "nodes": nodes}


def campaign(out=None, **options):
    algorithms = ["mamlga", model.sample]
    result = bench(
        out or "here",
        functions=[model.cost],
        bounds=model.BOUNDS,
        algorithms=algorithms,
        seeds=3,
        max_evals=40,
        **options,
    )
    return {"found": result.runs.select(["algorithm", "seed", "best", "x", "nfev", "failure"]).to_pylist()}


def in_the_script(x):
    centre = np.loadtxt(Path(__file__).parent / "data/centre.txt")
    return model.cost(x) + float(SCALE_FILE.read_text()) * centre[0]


def kept(out=None, **options):
    program = Program(["sh", "-c", "hostname > node; cat data/deck.txt"], templates=["data/deck.txt"])
    result = minimize(program, [(0, 1)], algorithm="sga", max_evals=12, seed=1, run_dir=out or "here-kept", **options)
    found = [result.fun, (result.files / "data/deck.txt").read_text()]
    return {"found": found, "node": (result.files / "node").read_text().strip()}


def callers_ray(out=None, address=None):
    import ray

    if address:
        ray.init(address=address)
    options = {"workers": 2 if address else 1, "constraints": [model.right_of_one, lambda x: x[1]]}
    return run(Factory(model.build), out, **options)


WORK = {
    "islands": lambda **options: run(model.cost, **options),
    "evaluations": lambda **options: run(model.cost, parallel="evaluations", **options),
    "program": lambda **options: run(Program(["./simulate", "{x0}", "{x1}"]), **options),
    "kept": kept,
    "campaign": campaign,
    "script": lambda **options: run(lambda x: in_the_script(x), eval_timeout=100, **options),
    "callers_ray": callers_ray,
    "one_island": lambda **options: run(model.cost, islands=1, algorithm=Algorithm("iamlga"), **options),
}

if __name__ == "__main__":
    work, address, out = WORK[sys.argv[1]], *sys.argv[2:]
    print(json.dumps({"here": work(), "there": work(address=address, out=out)}))
