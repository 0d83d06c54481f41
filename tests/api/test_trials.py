"""Results that come late, out of order and a few at a time."""

import math
import random

import pytest

from amlga_dist import Algorithm, Optimizer, minimize
from objectives import BOX, bumpy, half_nan
from support import essence

pytestmark = [
    pytest.mark.filterwarnings("ignore::amlga_dist.EvaluationWarning"),
    pytest.mark.usefixtures("_models_only_on_request"),
]


def tell_at_random(optimizer, rng, path):
    """A laboratory that keeps only the ids and points, and opens the file anew for each visit."""
    out, told = {}, []
    while not optimizer.done:
        out |= {trial.id: trial.x for trial in optimizer.ask_trials(rng.randrange(5))}
        if rng.random() < 0.3:
            optimizer.save(path)
            optimizer = Optimizer.load(path)
            assert {trial.id: trial.x.tolist() for trial in optimizer.pending} == {
                i: x.tolist() for i, x in out.items()
            }
        for number in rng.sample(sorted(out), min(len(out), rng.randrange(4))):
            told.append(float(half_nan(out.pop(number))))
            optimizer.tell_trial(number, told[-1])
    return optimizer.result, told


@pytest.mark.usually(cases=6)
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("algorithm", ["mamlga", Algorithm("iamlga", population=8)])
@pytest.mark.usefixtures("_brief_models")
def test_in_fixed_order_the_result_is_that_of_minimize(algorithm, seed, tmp_path):
    settings = {"algorithm": algorithm, "islands": 1 + seed % 3, "batch": [None, 8][seed % 2], "max_evals": 200}
    result, _ = tell_at_random(Optimizer(BOX, seed=seed, **settings), random.Random(seed), tmp_path / "saved")
    assert essence(result) == essence(minimize(half_nan, BOX, seed=seed, **settings))


@pytest.mark.parametrize("seed", range(3))
def test_in_arrival_order_every_result_counts(seed, tmp_path):
    optimizer = Optimizer(BOX, order="arrival", islands=1 + seed, max_evals=200, seed=seed)
    result, told = tell_at_random(optimizer, random.Random(seed), tmp_path / "saved")
    values = [value for value in told if not math.isnan(value)]
    assert (result.nfev, result.fun, result.failures) == (len(told), min(values), len(told) - len(values))
    assert len(told) == 200


def test_arrival_order_always_has_a_point_up_to_the_batch():
    assert len(Optimizer(BOX, order="arrival").ask_trials(500)) == 500
    assert len(Optimizer(BOX, order="arrival", batch=7).ask_trials(500)) == 7


def test_a_trial_has_the_users_variables_and_its_constraints_count():
    optimizer = Optimizer({"n": {"low": 1, "high": 9, "type": "int"}, "w": (0, 1)}, seed=1)
    first, second, third = optimizer.ask_trials(3)
    assert type(first.variables["n"]) is type(first.x["n"]) is int and first.x["w"] == first.variables["w"]
    optimizer.tell_trial(second.id, 1.0, [0.5, -1])
    optimizer.tell_trial(third.id, math.nan)
    optimizer.tell_trial(first.id, 2.0, [-3, -1])
    assert optimizer.result.outputs == {"value": 2, "g": [-3, -1]} and optimizer.result.failures == 1


def test_a_slip_loses_nothing():
    optimizer = Optimizer(BOX, batch=4, seed=1)
    with pytest.raises(ValueError, match="there has been none"):
        optimizer.tell([1.0])
    first, *others = optimizer.ask_trials(4)
    optimizer.tell_trial(first.id, 1.0)
    for slip, complaint in [
        ((first.id, 1.0), "told already"),
        ((99, 1.0), "no trial has had that id"),
        ((others[0].id, None), "give NaN"),
        ((others[0].id, [1.0, 2.0]), "needs one value"),
    ]:
        with pytest.raises(ValueError, match=complaint):
            optimizer.tell_trial(*slip)
    assert optimizer.ask().tolist() == [trial.x.tolist() for trial in others]
    optimizer.tell(bumpy(optimizer.ask()))
    assert optimizer.result.nfev == 4 and not optimizer.pending


def test_a_result_that_comes_after_the_end_is_taken():
    optimizer = Optimizer(BOX, order="arrival", target=0, seed=1)
    first, second = optimizer.ask_trials(2)
    optimizer.tell_trial(first.id, -1.0)
    assert optimizer.done and not optimizer.ask_trials(1)
    optimizer.tell_trial(second.id, -2.0)
    assert (optimizer.result.fun, optimizer.result.nfev) == (-2, 2)


@pytest.mark.parametrize("seed", range(60))
def test_an_optimizer_that_is_not_done_has_points(seed):
    rng = random.Random(seed)
    limit = rng.choice([{"max_evals": rng.randrange(1, 60)}, {"max_generations": rng.randrange(1, 9)}])
    settings = {
        "algorithm": rng.choice(["mamlga", Algorithm("iamlga", population=6)]),
        "islands": rng.choice([1, 3]),
        "batch": rng.choice([None, 8]),
        "order": rng.choice(["fixed", "arrival"]),
        "integrality": rng.random() < 0.5,
    }
    optimizer = Optimizer([(0, 3), (0, 4)], seed=seed, **limit, **settings)
    while not optimizer.done:
        optimizer.tell(bumpy(optimizer.ask()))
    assert optimizer.result.success


@pytest.mark.parametrize("seed", range(5))
def test_a_target_met_before_the_first_reading_is_a_success(seed):
    result = minimize(bumpy, BOX, islands=3, order="arrival", target=1e9, seed=seed)
    assert (result.stopped, result.success) == ("target", True)
