"""Equalities, linear constraints that are met by construction, and cheap ones that spare the objective."""

import json

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from amlga_dist import Algorithm, Optimizer, load, minimize, resume
from amlga_dist.search.algorithm import ALGORITHMS

PLANE = [(-2, 2)] * 2
# With and without models.
BUDGETS = pytest.mark.parametrize("max_evals", [100, 2000])
TWO_SUMS = LinearConstraint(np.kron(np.eye(2), np.ones(4)), 1, 1)
WANTED = np.array([0.9, 0.5, 0.0, -0.3, 0.1, 0.2, 0.3, 0.8])
NEAREST = np.array([0.7, 0.3, 0.0, 0.0, 0.0, 0.1, 0.2, 0.7])


def slope(x):
    return x[0] + x[1]


def circle(x):
    return x[0] ** 2 + x[1] ** 2 - 2


def misfit(x):
    return ((x - WANTED) ** 2).sum()


def recorded(function):
    def wrapper(x):
        wrapper.calls.append(np.array(x))
        return function(x)

    wrapper.calls = []
    return wrapper


@BUDGETS
@pytest.mark.parametrize(
    "settings",
    [
        {"constraints": {"type": "eq", "fun": circle}},
        {"constraints": [{"type": "EQ", "fun": lambda x, r: x @ x - r, "args": 2, "jac": None}]},
        {"constraints": NonlinearConstraint(circle, 0, 0)},
        {"constraints": {"fun": lambda x: x @ x, "equals": 2}},
        {"outputs": {"sum": {"goal": "min"}, "ring": {"min": 0, "max": 0}}},
    ],
)
def test_an_equality_holds_within_the_stated_tolerance(settings, max_evals):
    function = (lambda x: {"sum": slope(x), "ring": circle(x)}) if "outputs" in settings else slope
    result = minimize(function, PLANE, max_evals=max_evals, target=-2, seed=1, **settings)
    assert result.stopped == "target" and abs(circle(result.x)) <= 1.00001e-4


@pytest.mark.parametrize(
    ("settings", "tolerance"),
    [({"equality_tolerance": 1e-9}, 1e-9), ({"constraints": {"type": "eq", "fun": circle, "tolerance": 0.1}}, 0.1)],
)
def test_the_tolerance_can_be_set(settings, tolerance):
    settings = {"constraints": NonlinearConstraint(circle, 0, 0)} | settings
    result = minimize(slope, PLANE, max_evals=2000, seed=1, **settings)
    assert result.feasible and circle(result.x) == pytest.approx(tolerance, rel=0.05)


@pytest.mark.parametrize("max_evals", [120, 2000])
@pytest.mark.parametrize("scales", [(1, 1), (1e9, 1e-9), (1e-7, 1e7)])
def test_the_scales_of_the_constraints_do_not_matter(scales, max_evals):
    """Hock and Schittkowski's problem 71, with its equality as a limit."""

    def problem(x):
        return x[0] * x[3] * x[:3].sum() + x[2], scales * np.array([25 - x.prod(), x @ x - 40])

    result = minimize(problem, [(1, 5)] * 4, constraints=2, max_evals=max_evals, target=17.0141, seed=1)
    assert result.stopped == "target"


@BUDGETS
@pytest.mark.parametrize(
    "settings",
    [
        {"constraints": lambda x: x[0] >= 1},
        {"constraints": lambda x: [x[0] >= 1, -x[1] - 9]},
        {"constraints": {"type": "ineq", "fun": lambda x: x[0] >= 1}},
        {"constraints": {"type": "eq", "fun": lambda x: x[0] >= 1}},
        {"constraints": NonlinearConstraint(lambda x: x[0] < 1, 0, 0)},
        {"constraints": {"fun": lambda x: x[0] >= 1, "cheap": True}},
        {"constraints": 1, "fun": lambda x: (x @ x, x[0] >= 1)},
        {"constraints": lambda x: max(1 - x[0], 0)},
    ],
)
@pytest.mark.long
def test_a_constraint_may_say_only_whether_it_is_met(settings, max_evals):
    result = minimize(**{"fun": lambda x: x @ x} | settings, bounds=PLANE, max_evals=max_evals, seed=1)
    assert result.x[0] >= 1 and result.fun < 1.1


@pytest.mark.parametrize(
    "settings",
    [{"max_evals": 100}, {"max_evals": 1500}, {"max_evals": 4000, "islands": 2}, {"max_evals": 160, "batch": 16}],
)
def test_weights_sum_to_one_in_every_call(settings):
    function = recorded(misfit)
    result = minimize(function, [(0, 1)] * 8, constraints=TWO_SUMS, seed=1, **settings)
    assert np.abs(np.array(function.calls) @ TWO_SUMS.A.T - 1).max() < 1e-12 and np.min(function.calls) >= 0
    assert result.success and result.fun == pytest.approx(misfit(NEAREST), abs=1e-7)


@pytest.mark.parametrize("algorithm", ALGORITHMS[1:])
def test_the_published_variants_keep_to_linear_and_cheap_constraints(algorithm):
    function = recorded(misfit)
    constraints = [TWO_SUMS, {"fun": lambda x: x[0] - 0.6, "cheap": True}]
    result = minimize(function, [(0, 1)] * 8, constraints=constraints, algorithm=algorithm, max_evals=400, seed=1)
    calls = np.array(function.calls)
    assert len(calls) == result.nfev == 400 and calls[:, 0].max() <= 0.6
    assert np.abs(calls @ TWO_SUMS.A.T - 1).max() < 1e-12


def test_a_published_variant_ranks_by_a_linear_inequality_as_it_always_did():
    settings = {"algorithm": "iamlga", "max_evals": 1500, "seed": 1}
    linear = minimize(slope, PLANE, constraints=LinearConstraint([[1, 2]], -1), **settings)
    plain = minimize(slope, PLANE, constraints=lambda x: -1 - (x * [1, 2]).sum(), **settings)
    assert linear.x.tolist() == plain.x.tolist()


@pytest.mark.parametrize("max_evals", [150, 2000])
def test_linear_constraints_by_name_bind_every_kind_of_variable(max_evals):
    variables = {
        "a": {"low": 0, "high": 20, "type": "int"},
        "b": {"low": 0, "high": 5, "step": 0.5},
        "c": (0, 10),
        "rate": {"low": 1e-3, "high": 10, "scale": "log"},
        "fixed": 2,
        "size": {"values": [1, 3, 8]},
    }
    constraints = [
        {"linear": {"a": 1, "b": 2, "fixed": 1}, "equals": 13},
        {"linear": {"a": 1, "c": -2, "rate": 1}, "max": 0},
        {"linear": {"size": 1, "a": 1}, "max": 9},
    ]

    def cost(a, b, c, rate, size):
        assert a + 2 * b == 11 and a + rate <= 2 * c + 1e-12 and size + a <= 9 and type(a) is int
        return (a - 6) ** 2 + c + (rate - 1.25) ** 2 - size / 2

    found = minimize(cost, variables, constraints=constraints, max_evals=max_evals, seed=1).variables
    assert found == pytest.approx({"a": 6, "b": 2.5, "c": 3.5, "rate": 1, "fixed": 2, "size": 3}, abs=0.02)


@pytest.mark.parametrize("seed", range(1, 7))
def test_a_near_miss_does_not_hold_the_search(seed):
    """With 5 ribs the cheap and the linear limit meet far from the equality, and 11 ribs miss it narrowly."""
    variables = {"width": (0.1, 2.0), "ribs": {"low": 1, "high": 40, "type": "int"}, "unused": (0, 1)}
    constraints = [
        {"fun": lambda width, ribs: width**2 * ribs, "equals": 4},
        {"fun": lambda width, ribs: 6 - width * ribs, "cheap": True},
        {"linear": {"width": 10, "ribs": 1}, "max": 17},
    ]
    result = minimize(
        lambda width, ribs: 3.5 * width + 0.1 * ribs, variables, constraints=constraints, max_evals=1100, seed=seed
    )
    assert result.feasible and result.variables["ribs"] == 10


@pytest.mark.parametrize("algorithm", [Algorithm(), Algorithm(models=False), Algorithm("iamlga", population=20)])
@pytest.mark.parametrize("unit", [pytest.param(1, marks=pytest.mark.long), 1e-12])
def test_real_variables_take_up_the_slack_of_listed_and_conditional_ones(unit, algorithm):
    variables = {
        "a": {"values": [unit, 2 * unit, 5 * unit]},
        "b": (0, 6.5 * unit),
        "spare": {"choices": [False, True]},
        "c": {"low": 0, "high": unit, "when": {"spare": [True]}},
    }
    totals = []

    def cost(a, b, spare, c):
        totals.append((a + b + (c or 0)) / unit)
        return b / unit

    total = {"linear": {"a": 1, "b": 1, "c": 1}, "equals": 8 * unit}
    result = minimize(cost, variables, constraints=total, algorithm=algorithm, max_evals=120, batch=8, seed=1)
    assert result.feasible and result.fun < 2.5 and totals == pytest.approx([8] * 120, abs=1e-11)


def test_listed_values_on_a_linear_limit_are_not_lost_to_rounding():
    variables = {"a": {"values": [0.1, 0.5]}, "b": {"values": [0.05, 0.2]}}
    result = minimize(lambda a, b: -a - b, variables, constraints={"linear": [1, 1], "max": 0.3}, max_evals=9)
    assert result.variables == {"a": 0.1, "b": 0.2}


def test_a_small_space_under_a_linear_constraint_is_evaluated_once():
    function = recorded(np.prod)
    constraint = LinearConstraint(sparse.csr_array([[1, 1, 1]]), 4, 4)
    result = minimize(function, [(0, 4)] * 3, integrality=True, constraints=constraint, seed=1)
    assert result.stopped == "exhausted" and len(function.calls) == 15


def test_a_starting_point_is_moved_onto_linear_constraints():
    result = minimize(misfit, [(0, 1)] * 8, x0=np.full(8, 0.5), constraints=TWO_SUMS, max_evals=1)
    assert result.x == pytest.approx(np.full(8, 0.25))


@pytest.mark.usually(cases=5)
@BUDGETS
@pytest.mark.parametrize(
    "constraint",
    [
        NonlinearConstraint(circle, -np.inf, 0, keep_feasible=True),
        NonlinearConstraint(circle, 0, 0, keep_feasible=True),
        {"type": "ineq", "fun": lambda x: -circle(x), "keep_feasible": True},
        {"fun": circle, "cheap": True},
        Bounds([-1, -1], [1, 1], keep_feasible=True),
    ],
)
def test_the_objective_is_not_called_where_a_cheap_constraint_fails(constraint, max_evals):
    function = recorded(slope)
    result = minimize(function, PLANE, x0=[2, 2], constraints=constraint, max_evals=max_evals, seed=1)
    assert max(map(circle, function.calls)) <= 1e-4 and len(function.calls) == result.nfev == max_evals
    assert result.fun < -2 + 1e-5


@pytest.mark.parametrize("algorithm", [Algorithm(), Algorithm(models=False)])
def test_batches_are_full_of_points_that_meet_the_cheap_constraints(algorithm):
    constraint = {"fun": lambda x: x @ x < 4, "cheap": True}
    optimizer = Optimizer([(-2, 2)] * 5, constraints=constraint, algorithm=algorithm, batch=12, max_evals=120, seed=1)
    while not optimizer.done:
        points = optimizer.ask()
        assert len(points) == 12 and (np.linalg.norm(points, axis=1) < 2).all()
        optimizer.tell(points.sum(axis=1))


@BUDGETS
def test_a_run_ends_if_nothing_meets_the_cheap_constraints(max_evals, monkeypatch):
    monkeypatch.setattr("amlga_dist.islands.island.MOST_SCREENED_OUT", 3000)
    constraint = {"fun": lambda x: 9 - x[0], "cheap": True, "name": "reach"}
    result = minimize(lambda x: pytest.fail("called"), PLANE, constraints=constraint, max_evals=max_evals, seed=1)
    assert (result.stopped, result.success, result.nfev) == ("infeasible", False, 0)
    assert "misses reach by 7" in result.message


def test_an_exception_in_a_cheap_constraint_is_the_users_own():
    def fragile(x):
        return 1 / int(x[0] < 1) - 2

    settings = {"constraints": {"fun": fragile, "cheap": True}, "max_evals": 2000, "seed": 1}
    with pytest.raises(ZeroDivisionError, match="division") as caught:
        minimize(lambda x: -x[0], PLANE, **settings)
    assert "a cheap constraint failed at" in caught.value.__notes__[0]
    assert 0.99 < minimize(lambda x: -x[0], PLANE, on_error="skip", **settings).x[0] < 1


ALL_KINDS = [
    LinearConstraint([[1, 1, 1, 0]], 1, 1),
    {"fun": lambda x: x[0] * x[3], "min": 0.1, "cheap": True},
    {"type": "eq", "fun": lambda x: x[1] ** 2 + x[3] ** 2 - 0.5},
]


def tilted(x):
    return (x - 0.9) @ (x - np.arange(4))


@pytest.mark.parametrize("settings", [{"max_evals": 60, "batch": 6}, {"max_evals": 1100}])
def test_a_resume_and_an_optimizer_give_the_same_result(settings, tmp_path):
    settings = settings | {"bounds": [(0, 1)] * 4, "constraints": ALL_KINDS, "islands": 2, "seed": 4}
    expected = minimize(tilted, **settings)
    assert expected.feasible

    stop = lambda result: result.nfev > settings["max_evals"] // 3  # noqa: E731
    minimize(tilted, run_dir=tmp_path / "run", callback=stop, **settings)
    assert json.loads((tmp_path / "run" / "run.json").read_text())["linear"][0]["weights"] == [1, 1, 1]
    with pytest.raises(ValueError, match="other linear constraints"):
        resume(tmp_path / "run", tilted, constraints=[LinearConstraint([[1, 1, 1, 0]], 2, 2), *ALL_KINDS[1:]])
    resume(tmp_path / "run", tilted, constraints=ALL_KINDS)
    assert load(tmp_path / "run").x.tolist() == expected.x.tolist()

    optimizer = Optimizer(**settings)
    while not optimizer.done:
        optimizer.tell([tilted(x) for x in optimizer.ask()])
        optimizer.save(tmp_path / "saved")
        optimizer = Optimizer.load(tmp_path / "saved", ALL_KINDS)
    assert optimizer.result.x.tolist() == expected.x.tolist() and optimizer.result.outputs == expected.outputs
    with pytest.raises(ValueError, match="had 2 constraint functions"):
        Optimizer.load(tmp_path / "saved")


@pytest.mark.parametrize(
    ("constraint", "complaint"),
    [
        ({"type": "equal", "fun": circle}, "type of constraint 0"),
        ({"type": "eq", "func": circle}, "did you mean 'fun'"),
        ({"type": "eq"}, "fun of constraint 0 must be a function"),
        ({"type": "ineq", "fun": circle, "tolerance": 1}, "belongs to equals"),
        ({"fun": circle, "min": 2, "max": 1}, "min 2 above its max 1"),
        ({"fun": circle, "cheap": "yes"}, "cheap of constraint 0"),
        ({"max": 1}, "either fun or linear"),
        ({"linear": {"a": 1}}, "needs min, max or equals"),
        ({"linear": {"aa": 1}, "max": 1}, "did you mean 'a'"),
        ({"linear": "a + n", "max": 1}, "must give the weights"),
        ({"linear": {"kind": 1}, "max": 1}, "'kind', which is no number"),
        ({"linear": {"a": 1, "n": 1}, "min": 7}, r"meets 7 <= 1\*a \+ 1\*n: widen"),
        ({"linear": {"n": 2}, "equals": 3}, r"meets 2\*n = 3"),
        ([{"linear": {"a": 1}, "max": 0.2}, {"linear": {"a": 1}, "min": 0.3}], "constraints before it"),
        (NonlinearConstraint(circle, None, 1), "for no limit, give -np.inf"),
        (NonlinearConstraint(circle, [0, 0], [1, 1, 1]), "one for each of its values"),
        (NonlinearConstraint(circle, 2, 1), "lower limit above"),
        (LinearConstraint([[np.nan, 1, 0]], 0, 1), "must be finite"),
    ],
)
def test_a_bad_constraint_is_refused_before_any_call(constraint, complaint):
    variables = {"a": (0, 1), "n": {"low": 0, "high": 5, "type": "int"}, "kind": {"choices": ["x", "y"]}}
    with pytest.raises(ValueError, match=complaint):
        minimize(lambda point: pytest.fail("called"), variables, constraints=constraint)


@pytest.mark.filterwarnings("ignore::amlga_dist.EvaluationWarning")
@pytest.mark.parametrize("jump", [1, np.nan, np.inf])
def test_the_descent_goes_on_along_a_wall_that_no_constraint_marks(jump):
    def cost(x):
        beyond = max(x[0] - 0.2, 0) + max(x[1] - 0.4, 0)
        return -x.sum() + (jump + 3 * beyond if beyond else 0)

    sphere = NonlinearConstraint(lambda x: x @ x, 1.2, 1.2)
    for seed in range(3):
        result = minimize(cost, [(0, 0.8)] * 6, constraints=sphere, max_evals=3000, target=-2.6, seed=seed)
        assert result.stopped == "target"


def test_the_descent_has_slopes_on_a_linear_limit_that_weighs_an_integer():
    """The start lies on the limit, and the polytope's middle has another integer."""
    calls = []

    def cost(x):
        calls.append(x.copy())
        return (x[0] - 0.3) ** 2 - x[1]

    limit = LinearConstraint([[10, 1]], ub=17)
    settings = {"integrality": [False, True], "algorithm": Algorithm(models=False), "max_evals": 60, "seed": 1}
    minimize(cost, [(0, 2), (0, 13)], x0=[0.4, 13], constraints=limit, **settings)
    assert any(x == pytest.approx([0.3, 13], abs=1e-6) for x in calls)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_integers_walk_along_an_equality(seed):
    """No step of an integer gains unless the real variables follow it."""
    wanted = np.array([2.5, 1.5, 12, 5, 9])
    weights = np.array([1, 1, 0.1, 0.1, 0.1])

    def balance(x):
        return x[0] ** 2 - 3 * x[1] + 0.5 * x[2] - 0.3 * x[3] + 0.02 * x[4] ** 2

    result = minimize(
        lambda x: weights @ (x - wanted) ** 2,
        [(0, 5)] * 2 + [(0, 20)] * 3,
        integrality=[False, False, True, True, True],
        constraints=NonlinearConstraint(balance, balance(wanted), balance(wanted)),
        max_evals=3000,
        seed=seed,
    )
    assert result.feasible and result.x == pytest.approx(wanted, abs=1e-3)
