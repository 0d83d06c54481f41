"""Runs with noisy=True."""

import functools
import json
import math
import sys

import numpy as np
import pytest

from amlga_dist import Algorithm, EvaluationWarning, Interrupted, Islands, Optimizer, Program, load, minimize, resume
from amlga_dist.evaluation.seeds import call_seeds, first_place
from amlga_dist.experiments import report
from objectives import bowl, in_a_ring, noisy_bowl
from support import amlga, change_constants, essence

BOX = [(-3, 3)] * 3
SMALL_GA = Algorithm("iamlga", population=20)
run = functools.partial(minimize, bounds=BOX, noisy=True, seed=1)


class Recorded:
    def __init__(self, stop_at=None):
        self.calls = []
        self._stop_at = stop_at

    def __call__(self, x, seed):
        if len(self.calls) == self._stop_at:
            raise KeyboardInterrupt
        self.calls.append((x.tolist(), seed, float(noisy_bowl(x, seed))))
        return self.calls[-1][2]


def test_the_value_is_the_mean_of_the_last_calls_and_not_the_luckiest():
    objective = Recorded()
    result = run(objective, max_evals=200)
    points, seeds, values = zip(*objective.calls, strict=True)
    assert result.nfev == len(set(seeds)) == 200 and result.success
    assert points[-10:] == (result.x.tolist(),) * 10
    assert result.fun == result.outputs["value"] == pytest.approx(np.mean(values[-10:]))
    assert result.standard_error == pytest.approx(np.std(values[-10:], ddof=1) * math.sqrt(9 / 70))
    assert bowl(result.x) < 1.03 and min(values) < 0.6


@pytest.mark.parametrize("islands", [1, 8])
def test_two_standard_errors_cover_the_truth(islands):
    """On a flat objective every choice is luck, and so is any choice among islands."""
    rng = np.random.default_rng(0)

    def flat(points):
        return rng.normal(size=len(points))

    settings = {"algorithm": Algorithm("sga", population=10), "islands": islands, "max_evals": 40 * islands}
    results = [run(flat, vectorized=True, **settings | {"seed": seed}) for seed in range(100)]
    errors = np.array([result.fun / result.standard_error for result in results])
    assert np.mean(np.abs(errors) < 2) >= 0.88 and abs(errors.mean()) < 0.35 and errors.std() > 0.5


def test_noise_that_shrinks_with_the_value_does_not_stop_the_descent():
    result = run(lambda x, seed: (bowl(x) - 1) * (1 + noisy_bowl(x, seed) - bowl(x)), max_evals=240, batch=8)
    assert bowl(result.x) - 1 < 1e-4


@pytest.mark.filterwarnings("error")
def test_noise_may_shrink_below_the_last_digit_of_the_value():
    def offset_bowl(x, seed):
        return 80 + (x - 0.3) @ (x - 0.3) * (1 + 0.3 * np.random.default_rng(seed).normal())

    result = run(offset_bowl, bounds=[(-5, 5)] * 2, max_evals=600, seed=2)
    assert abs(result.fun - 80) <= 2 * result.standard_error < 1e-12


@pytest.mark.parametrize(
    ("settings", "error"),
    [
        ({"batch": 32}, 0.05),
        ({"batch": 8, "order": "arrival"}, 0.05),
        ({"islands": 3, "batch": 24}, 0.1),
        ({"islands": Islands(2, merge_memory=False), "batch": 16}, 0.1),
        ({"algorithm": SMALL_GA, "max_evals": 3000}, 0.5),
        ({"algorithm": Algorithm(models=False), "max_evals": 3000, "batch": 6}, 0.3),
    ],
)
def test_every_way_to_search_gives_an_estimate(settings, error):
    result = run(noisy_bowl, **{"max_evals": 320} | settings)
    assert result.nfev == settings.get("max_evals", 320) and bowl(result.x) < 1 + error
    assert abs(result.fun - bowl(result.x)) < 4 * result.standard_error < 1


def test_the_highest_mean_is_found_too():
    result = run(lambda x, seed: -noisy_bowl(x, seed), maximize=True, max_evals=120, batch=8)
    assert bowl(result.x) < 1.1 and abs(result.fun + 1) < 4 * result.standard_error


@pytest.mark.parametrize("max_evals", [1, 2, 3, 5, 9])
def test_a_tiny_budget_is_spent(max_evals):
    result = run(noisy_bowl, max_evals=max_evals)
    assert (
        result.nfev == max_evals and math.isfinite(result.fun) and math.isnan(result.standard_error) == (max_evals < 4)
    )


@pytest.mark.parametrize("algorithm", [Algorithm(), Algorithm(models=False), SMALL_GA])
@pytest.mark.parametrize("bounds", [{"k": {"choices": [2.0, 0.0, -2.0]}}, {"k": 0.0}])
def test_a_small_space_is_never_exhausted(bounds, algorithm):
    result = run(lambda k, seed: noisy_bowl([k], seed), bounds=bounds, algorithm=algorithm, max_evals=80)
    assert result.nfev == 80 and result.variables == {"k": 0.0}


def test_the_calls_add_up_while_the_belief_stays():
    values = []

    def constant(x, seed):
        values.append(np.random.default_rng(seed).normal())
        return values[-1]

    result = run(constant, bounds=[(1, 1)], max_evals=300)
    assert result.standard_error < 0.9 * np.std(values) / math.sqrt(10)
    assert result.fun != pytest.approx(np.mean(values[-10:]))


def test_an_objective_without_noise_has_no_error():
    result = run(bowl, max_evals=80)
    assert result.fun == bowl(result.x) < 1.0001 and result.standard_error < 1e-6
    assert minimize(bowl, BOX, max_evals=5).standard_error is None


def test_a_target_needs_two_standard_errors_and_a_stall_stops():
    result = run(noisy_bowl, target=1.5, max_evals=600, batch=8)
    assert result.stopped == "target" and result.fun + 2 * result.standard_error <= 1.5
    assert not run(noisy_bowl, target=0.6, max_evals=120, batch=8).success  # single values do get there
    result = run(noisy_bowl, stall=100, max_evals=5000, batch=8)
    assert result.stopped == "stall" and 100 < result.nfev < 1500 and bowl(result.x) < 1.2


def test_outcomes_that_agree_by_chance_do_not_meet_a_target():
    def fails(x):
        return float(x @ x > 1)  # as if failures near the centre were too rare to be seen

    result = run(fails, target=0.001, max_evals=120, batch=8)
    assert result.stopped == "max_evals" and result.fun == 0 and 0.05 < result.standard_error < 0.2


def test_a_limit_that_was_met_by_luck_does_not_stay_met():
    calls = []

    def simulate(x):
        calls.append(x)
        is_lucky = len(calls) <= 30
        return {"cost": bowl(x), "gain": 0.5 + 0.6 * is_lucky + 0.3 * (-1) ** len(calls)}

    settings = {"outputs": {"cost": {"goal": "min"}, "gain": {"min": 1}}, "batch": 4}
    early = run(simulate, max_evals=30, **settings)
    assert early.feasible and "limit on gain is met by less than two standard errors" in early.message
    calls.clear()
    assert not run(simulate, max_evals=80, **settings).feasible


def test_a_pass_or_fail_limit_is_not_met_by_a_few_lucky_calls():
    calls = []

    def simulate(design):
        calls.append(design)
        return {"cost": 1.0, "late": float(len(calls) % 6 == 0)}

    outputs = {"cost": {"goal": "min"}, "late": {"max": 0.05}}
    run_for = functools.partial(run, simulate, bounds={"design": 1.0}, outputs=outputs)
    early = run_for(max_evals=16)
    assert early.outputs["late"] == 0 and "limit on late is met by less than two" in early.message
    calls.clear()
    assert not run_for(max_evals=400).feasible


def test_calls_at_near_points_do_not_count_as_one():
    def distance(k):
        return abs(np.log10(k) + 10.3)

    def simulate(k, seed):
        return distance(k) * np.random.default_rng(seed).normal(1, 0.3)

    result = run(simulate, bounds={"k": {"low": 1e-14, "high": 1, "scale": "log"}}, max_evals=150)
    assert result.fun == pytest.approx(distance(result.x[0]), rel=0.3)


def test_a_mean_of_many_calls_keeps_its_last_digit():
    def simulate(k, seed):
        return {"cost": 80.1 + 3e-14 * np.random.default_rng(seed).normal(), "side": 0.0}

    settings = {"outputs": {"cost": {"goal": "min"}}, "algorithm": SMALL_GA, "batch": 500, "max_evals": 3000}
    result = run(simulate, bounds={"k": 0.0}, **settings)
    assert abs(result.fun - 80.1) <= 2 * result.standard_error < 1e-13


def test_a_run_of_one_round_does_not_pass_for_an_estimate():
    result = run(noisy_bowl, max_evals=16, batch=16)
    assert not result.success and "luckiest" in result.message and math.isnan(result.standard_error)


def test_a_noisy_equality_leaves_room_to_lower_the_goal():
    def simulate(x, seed):
        return {"cost": bowl(x), "total": x.sum() + (noisy_bowl(x, seed) - bowl(x)) / 3}

    outputs = {"cost": {"goal": "min"}, "total": {"equals": 3, "tolerance": 0.05}}
    result = run(simulate, outputs=outputs, max_evals=160, batch=8)
    assert abs(result.x.sum() - 3) < 0.1 and bowl(result.x) < 2.6


def test_a_noisy_limit_is_met_on_average():
    def simulate(x, seed):
        return {"cost": noisy_bowl(x, seed), "total": x.sum() + noisy_bowl(x, seed + 1) - bowl(x), "mesh": "fine"}

    result = run(simulate, outputs={"cost": {"goal": "min"}, "total": {"min": 3}}, max_evals=240, batch=12)
    assert result.feasible and 3 < result.x.sum() < 3.6 and result.outputs["mesh"] == "fine"


def test_more_calls_come_nearer_to_a_noisy_limit():
    def simulate(x, seed):
        return {"cost": x[0], "gain": np.random.default_rng(seed).normal(x[0], 0.3)}

    outputs = {"cost": {"goal": "min"}, "gain": {"min": 1}}
    result = run(simulate, bounds=[(-3, 3)], outputs=outputs, max_evals=3000, batch=250)
    assert result.feasible and 1 < result.x[0] < 1.15


@pytest.mark.parametrize("cheap", [False, True])
def test_an_exact_limit_is_met_exactly(cheap):
    result = run(noisy_bowl, constraints={"fun": in_a_ring, "max": 0, "cheap": cheap}, max_evals=160, batch=8)
    assert result.feasible and -0.2 < in_a_ring(result.x) <= 0 and bowl(result.x) < 2.7


def test_a_point_that_fails_is_not_believed():
    with pytest.warns(EvaluationWarning, match="returned NaN"):
        result = run(lambda x, seed: noisy_bowl(x, seed) if x[0] < 0 else math.nan, max_evals=160, batch=8)
    assert result.x[0] < 0 and bowl(result.x) < 1.4 and result.standard_error < 0.3


@pytest.mark.filterwarnings("ignore:.*(will idle|cannot keep)")
@pytest.mark.parametrize(
    "back_end",
    [
        {"vectorized": True},
        pytest.param({"eval_timeout": 100}, marks=pytest.mark.long),
        {"workers": 2, "parallel": "islands"},
        pytest.param({"workers": 2, "parallel": "evaluations"}, marks=pytest.mark.long),
    ],
)
@pytest.mark.long
def test_the_seed_decides_on_every_back_end(back_end, shared_ray):
    settings = {"islands": 2, "max_evals": 90, "constraints": {"fun": in_a_ring, "max": 0, "cheap": True}}
    result, reference = run(noisy_bowl, **settings, **back_end), run(noisy_bowl, **settings)
    assert essence(result) == essence(reference) and result.standard_error == reference.standard_error


@pytest.mark.parametrize("algorithm", [Algorithm(), SMALL_GA])
@pytest.mark.parametrize("stop_at", [26, 75])
def test_a_resume_and_an_optimizer_give_the_same_result(algorithm, stop_at, tmp_path):
    settings = {"algorithm": algorithm, "max_evals": 80, "batch": 6}
    reference = run(whole := Recorded(), **settings)
    with pytest.raises(Interrupted):
        run(first := Recorded(stop_at), run_dir=tmp_path / "run", **settings)
    result = resume(tmp_path / "run", rest := Recorded())
    assert first.calls + rest.calls == whole.calls
    assert essence(result) == essence(load(tmp_path / "run")) == essence(reference)
    assert load(tmp_path / "run").standard_error == reference.standard_error
    assert result.evaluations.sort_by("number")["seed"].to_pylist() == [seed for _, seed, _ in whole.calls]

    optimizer = Optimizer(BOX, noisy=True, seed=1, **settings)
    while not optimizer.done:
        for trial in reversed(optimizer.ask_trials(6)):
            optimizer.save(tmp_path / "saved")
            optimizer = Optimizer.load(tmp_path / "saved")
            optimizer.tell_trial(trial.id, noisy_bowl(trial.x, trial.seed))
    assert essence(optimizer.result) == essence(reference)


def test_a_longer_run_confirms_again_and_a_changed_search_repeats_no_call(tmp_path, monkeypatch):
    with pytest.raises(Interrupted):
        run(first := Recorded(57), max_evals=60, batch=6, run_dir=tmp_path)
    change_constants(monkeypatch)
    result = resume(tmp_path, rest := Recorded(), max_evals=120)
    assert len({seed for _, seed, _ in first.calls + rest.calls}) == len(rest.calls) + 57 == 120
    assert [x for x, _, _ in rest.calls[-5:]] == [result.x.tolist()] * 5
    assert "with a standard error of" in report(tmp_path).read_text()


def test_a_call_that_is_tried_again_keeps_its_seed():
    seeds = []

    def shaky(x, seed):
        seeds.append(seed)
        return noisy_bowl(x, seed) / (seeds.count(seed) - 1 if len(seeds) % 5 == 0 else 1)

    with np.errstate(all="raise"):
        result = run(shaky, max_evals=12, retries=1, algorithm=SMALL_GA)
    assert len(set(seeds)) == result.nfev == 12 < len(seeds)


def test_seeds_are_distinct_positive_and_fit_32_bits():
    seeds = np.concatenate([call_seeds(first_place(7, island, 4), np.arange(100_000)) for island in range(4)])
    assert len(np.unique(seeds)) == len(seeds) and seeds.min() > 0 and seeds.max() < 2**31
    assert np.abs(np.corrcoef(seeds[1:], seeds[:-1])[0, 1]) < 0.01


@pytest.mark.parametrize(
    ("function", "settings", "is_seeded"),
    [
        (lambda x, seed=5: seed, {}, True),
        (lambda x, scale, *, seed: seed, {"args": (1,)}, True),
        (lambda seed, a, b: seed, {}, True),
        (lambda a, b, scale, seed: seed, {"args": (1,)}, True),
        (lambda x, seed=5: seed, {"noisy": False}, False),
        (lambda x, seed: seed, {"args": (5,)}, False),
        (lambda a, b, seed: seed, {"args": (5,)}, False),
        (functools.partial(lambda x, seed: seed, seed=5), {}, False),
        (lambda a, seed: seed, {"bounds": {"a": (0, 1), "seed": 5}}, False),
    ],
)
def test_only_a_free_parameter_gets_the_seed(function, settings, is_seeded):
    result = run(function, **{"bounds": {"a": (0, 1), "b": (0, 1)}, "max_evals": 1} | settings)
    assert (result.fun != 5) == is_seeded


def test_a_program_gets_the_seed_and_no_cache(tmp_path):
    (tmp_path / "problem.toml").write_text(
        'command = ["sh", "-c", "echo $(( {k} + {seed} % 3 ))"]\nnoisy = true\n'
        "[variables]\nk = { values = [0, 10, 20] }\n[run]\nmax_evals = 40\nseed = 1\n"
    )
    result = json.loads(amlga("run", tmp_path / "problem.toml", "--json").stdout)
    assert result["variables"] == {"k": 0} and result["nfev"] == 40 and result["cache_hits"] == 0
    assert 0 < result["standard_error"] < 1


@pytest.mark.parametrize(
    ("function", "settings", "complaint"),
    [
        (noisy_bowl, {"cache": True}, "leave cache out"),
        (noisy_bowl, {"noisy": "yes"}, "noisy must be"),
        (noisy_bowl, {"noisy": False}, "only with noisy=True"),
        (lambda a, seed: 0, {"noisy": False, "bounds": {"a": (0, 1)}}, "only with noisy=True"),
        (noisy_bowl, {"constraints": lambda x, seed: 0}, "the objective alone gets"),
        (Program([sys.executable, "{x0}", "{seed}"]), {"noisy": False}, "only with noisy=True"),
    ],
)
def test_bad_settings_are_refused(function, settings, complaint):
    with pytest.raises((ValueError, TypeError), match=complaint):
        run(function, **settings)


@pytest.mark.parametrize(
    "settings", [{"x0": [[1, 1, 1]] * 2, "algorithm": SMALL_GA}, {"algorithm": "sga", "integrality": [1] * 3}]
)
def test_two_values_for_one_point_are_pointed_out_once(settings):
    rng = np.random.default_rng(0)
    with pytest.warns(EvaluationWarning, match="one point gave both .* noisy=True") as warned:
        minimize(lambda x: bowl(x) + rng.normal(), BOX, max_evals=2000, seed=1, **settings)
    assert len(warned) == 1
    assert minimize(bowl, BOX, max_evals=2000, seed=1, **settings).success  # and without a warning
