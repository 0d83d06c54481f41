import logging
import sys

import numpy as np
import pytest

from amlga_dist.errors import SettingsError
from amlga_dist.experiments import bench
from amlga_dist.experiments.baselines.penalties import RunningPenalties, with_penalties
from amlga_dist.experiments.budgeted import HIGHEST_VALUE

MODELS = "cobyqa", "dycors", "pybads", "tpe"
SLIGHTLY_INFEASIBLE, INFEASIBLE, FAILED = HIGHEST_VALUE * np.array([2.001, 50, 1e20])


def bowl_with_a_hole(x):
    """The variables differ a thousandfold in range, and a fifth of the box fails."""
    return np.nan if x[0] > 0.8 else float((x[0] - 0.3) ** 2 + (x[1] / 1000 - 0.6) ** 2) + 1000


def process_state():
    loggers = [logging.getLogger(name) for name in ("", "BADS", "pySOT")]
    settings = [(logger.level, logger.disabled, list(logger.handlers)) for logger in loggers]
    return settings, np.random.get_state()[1].tolist()  # noqa: NPY002


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("algorithm", MODELS)
def test_each_finds_a_bowl_beside_failures_and_repeats_without_a_trace(tmp_path, algorithm, capfd, caplog):
    caplog.set_level(logging.INFO)
    settings = {"functions": bowl_with_a_hole, "bounds": [(0, 1), (0, 1000)], "batch": 2, "rounds": 22, "seeds": 1}
    before = process_state()
    first, second = (bench(tmp_path / name, algorithms=algorithm, **settings).runs.to_pylist()[0] for name in "ab")
    assert first["failure"] is None and first["nfev"] == 44
    assert first["best"] - 1000 < (1e-2 if algorithm == "tpe" else 1e-3)
    assert first["x"] == second["x"]
    assert process_state() == before
    assert capfd.readouterr() == ("", "")
    assert [record for record in caplog.records if not record.name.startswith("matplotlib")] == []


@pytest.mark.parametrize("algorithm", MODELS)
def test_each_copes_with_one_variable_and_no_rounds(tmp_path, algorithm):
    settings = {"functions": lambda x: float(x[0]), "bounds": [(2, 3)], "max_evals": 7, "seeds": 1}
    (row,) = bench(tmp_path, algorithms=algorithm, **settings).runs.to_pylist()
    assert row["failure"] is None and row["nfev"] == 7


@pytest.mark.parametrize(
    ("algorithm", "package", "extra"), [("dycors", "pySOT", "surrogates"), ("cmaes", "cma", "bench")]
)
def test_a_missing_package_is_named_with_its_extra(tmp_path, monkeypatch, algorithm, package, extra):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(SettingsError, match=rf"{algorithm} needs the package {package}.*\[{extra}\]"):
        bench(tmp_path, functions="sphere", algorithms=algorithm)


def test_penalties_keep_the_order_and_stay_near_the_feasible_values():
    values = np.array([700, 900, SLIGHTLY_INFEASIBLE, INFEASIBLE, FAILED])
    for moderate in (with_penalties(values), np.array(list(map(RunningPenalties(), values)))):
        assert moderate[:2].tolist() == [700, 900]
        assert (np.diff(moderate) > 0).all() and moderate[-1] < 1100


def test_a_first_feasible_value_beats_the_penalties_before_it():
    infeasible, slightly, feasible, better = map(RunningPenalties(), [INFEASIBLE, SLIGHTLY_INFEASIBLE, 700, 690])
    assert infeasible > slightly > feasible == better + 10
