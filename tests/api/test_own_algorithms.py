"""The user's own algorithms and policies, and different algorithms on different islands."""

import functools
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import own_code
from amlga_dist import Algorithm, Islands, Optimizer, load, minimize, resume
from amlga_dist.experiments import bench
from amlga_dist.experiments.contenders import parse_contenders
from amlga_dist.problems import load_problem
from amlga_dist.search.own.population import as_values
from amlga_dist.search.scores import make_scores
from objectives import BOX, Logged, bowl, bumpy, half_nan
from support import essence

MINE = Algorithm(own_code.evolve, population=10)
FILE = own_code.__file__
run = functools.partial(minimize, bounds=BOX, max_evals=1500, seed=1)
pytestmark = pytest.mark.filterwarnings("ignore::amlga_dist.EvaluationWarning")


def migrants(result):
    return [row for row in result.migrations.to_pylist() if row["kind"] == "migrant"]


def test_it_meets_constraints_integers_failures_and_a_goal_to_maximise():
    def height(x):
        return np.nan if x[1] > 3 else -bowl(x)

    result = run(height, algorithm=MINE, maximize=True, integrality=[1, 0, 0, 0], constraints=lambda x: 1 - x[2])
    assert result.x == pytest.approx([0, 0.3, 1, 0.3], abs=0.05) and result.failures and not result.violation


@given(
    st.lists(st.tuples(st.floats(-1e99, 1e99), st.sampled_from([0, 0, 1e-300, 1e-9, 2e-9, 1e300, np.nan])), min_size=2)
)
def test_values_keep_the_order_of_scores(pairs):
    scores = make_scores(*np.array(pairs).T)
    values = as_values(scores)
    is_decided = (scores.real[:, None] != scores.real) | (scores.real == 0)
    assert ((scores[:, None] < scores) == (values[:, None] < values))[is_decided].all()


def test_it_starts_from_x0_and_pays_for_it_once(tmp_path):
    seen = []

    def watch(population):
        seen.append(population.x.tolist())
        yield population.x + 0.01

    log = Logged(tmp_path)
    run(log, algorithm=Algorithm(watch, population=5), x0=[1, 2, 3, 4], max_evals=10)
    assert [1, 2, 3, 4] in seen[0] and len(seen[0]) == 5 and log.lines().count("[1.0, 2.0, 3.0, 4.0]") == 1


@pytest.mark.long
def test_a_mixture_with_policies_has_one_result_on_ray_and_after_a_stop(tmp_path, shared_ray):
    def local(population, count):
        return population.rng.permutation(len(population))[:count]

    islands = Islands(4, selection=local, replacement=own_code.by_chance)
    settings = {"algorithm": [MINE, "mamlga", Algorithm("iamlga", population=8)], "islands": islands}
    expected = run(half_nan, **settings)
    run(half_nan, run_dir=tmp_path, callback=lambda so_far: so_far.nfev > 500, **settings)
    assert load(tmp_path).stopped == "callback"
    with pytest.raises(ValueError, match=r"needs the function local, .* pass islands"):
        resume(tmp_path, half_nan)
    with pytest.raises(ValueError, match="algorithm was"):
        resume(tmp_path, half_nan, algorithm=MINE, islands=islands)
    assert essence(resume(tmp_path, half_nan, islands=islands, workers=2)) == essence(expected)


def test_islands_take_the_algorithms_in_turn_and_merge_memories_only_with_their_like(tmp_path):
    kinds = [Algorithm("iamlga", population=8), MINE]
    result = run(bumpy, algorithm=kinds, islands=Islands(4, topology="full"), max_evals=4000, run_dir=tmp_path)
    rows = result.migrations.to_pylist()
    assert {(row["source"], row["destination"]) for row in rows if row["kind"] == "memory"} == {(0, 2), (2, 0)}
    assert len({(row["source"], row["destination"]) for row in migrants(result)}) == 12
    with pytest.raises(ValueError, match="needs at least 2 islands"):
        run(bumpy, algorithm=kinds)


def test_a_saved_optimizer_finds_its_algorithm_but_imports_nothing(tmp_path, monkeypatch):
    optimizer = Optimizer(BOX, algorithm=MINE, max_evals=1500, seed=1)
    for _ in range(8):
        optimizer.tell(bumpy(optimizer.ask()))
    optimizer.save(tmp_path / "saved")
    optimizer = Optimizer.load(tmp_path / "saved")
    while not optimizer.done:
        optimizer.tell(bumpy(optimizer.ask()))
    assert essence(optimizer.result) == essence(run(bumpy, algorithm=MINE))
    monkeypatch.delitem(sys.modules, "own_code")
    with pytest.raises(ValueError, match="needs the function evolve"):
        Optimizer.load(tmp_path / "saved")
    assert Optimizer.load(tmp_path / "saved", algorithm=own_code.evolve).result.nfev


@pytest.mark.parametrize("algorithm", [MINE, Algorithm("sga", population=10)])
def test_each_policy_changes_the_run(algorithm, tmp_path):
    choices = [
        {},
        {"selection": "random"},
        {"selection": "tournament"},
        {"replacement": "random"},
        {"replacement": "nearest"},
    ]
    results = [run(bumpy, algorithm=algorithm, islands=Islands(3, **one), max_evals=900) for one in choices]
    assert len(set(map(essence, results))) == len(choices)

    best, worst = (
        run(bumpy, algorithm=algorithm, islands=Islands(3, selection=one), max_evals=900, run_dir=tmp_path / str(place))
        for place, one in enumerate(["best", own_code.the_worst])
    )
    assert min(row["value"] for row in migrants(worst)[:2]) > max(row["value"] for row in migrants(best)[:2])


@pytest.mark.parametrize("algorithm", [MINE, Algorithm(shared=True), Algorithm(shared=False), Algorithm(models=True)])
def test_migrants_that_are_turned_away_change_nothing(algorithm, tmp_path):
    budget = 60 if algorithm == Algorithm(models=True) else 1500
    closed = Islands(2, replacement=lambda _, migrants: [None] * len(migrants))
    result = run(bumpy, algorithm=algorithm, islands=closed, max_evals=budget, run_dir=tmp_path)
    assert migrants(result) and not any(row["accepted"] for row in migrants(result))


def test_functions_of_one_name_stay_apart(tmp_path):
    called = set()

    def make(number):
        def jump(population):
            called.add(number)
            yield population.rng.uniform(population.low, population.high, population.x.shape)

        return jump

    islands = Islands(2, selection=lambda *_: [0], replacement=lambda _, migrants: called.add("last") or [-1])
    settings = {"algorithm": [make(1), make(2)], "islands": islands}
    run(bumpy, run_dir=tmp_path / "run", max_evals=400, **settings)
    called.clear()
    assert any(row["accepted"] for row in migrants(resume(tmp_path / "run", bumpy, max_evals=1200, **settings)))
    assert called == {1, 2, "last"}
    with pytest.raises(ValueError, match="two algorithms are called 'jump'"):
        parse_contenders(settings["algorithm"])


def test_it_is_told_which_rows_migrants_took():
    before = {}
    changes = []

    def watch(population):
        if (x := before.get(population.state.setdefault("id", len(before)))) is not None:
            assert ((x != population.x).any(axis=1) == population.arrived).all()
            changes.append(population.arrived.any())
        before[population.state["id"]] = population.x.copy()
        yield population.rng.uniform(population.low, population.high, population.x.shape)

    run(bumpy, algorithm=Algorithm(watch, population=10), islands=2, max_evals=400)
    assert any(changes) and not all(changes)


def test_a_generation_without_end_is_warned_of():
    def endless(population):
        while True:
            yield population.rng.uniform(population.low, population.high, population.x.shape)

    with pytest.warns(UserWarning, match="let the function return"):
        run(bumpy, algorithm=endless)


def test_a_policy_beside_a_shared_search_is_warned_of():
    with pytest.warns(UserWarning, match="to study migration"):
        run(bumpy, islands=Islands(2, selection="random"))


def no_yield(population):
    return population


def never(population):
    yield from ()


def too_wide(population):
    yield np.zeros((3, 7))


def with_nan(population):
    yield population.x * np.nan


def keeps_an_object(population):
    population.state["model"] = {"fit": object()}
    yield population.x / 2


def drops_values(population):
    yield population.x / 2
    population.x = population.x[:3]


def returns_another(population):
    yield population.x / 2
    return population.x / 2


def forgets_values(population):
    population.x = population.x / 2
    yield population.x


def needy(population, rate):
    yield population.x


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (lambda: {"algorithm": no_yield}, "values = yield points"),
        (lambda: {"algorithm": functools.partial(needy, rate=1)}, r"as in Algorithm\(function"),
        (lambda: {"algorithm": needy}, "needs the setting rate"),
        (lambda: {"algorithm": Algorithm(needy, rat=1)}, "did you mean 'rate'"),
        (lambda: {"algorithm": Algorithm(needy, rate=[1])}, "rate is stored"),
        (lambda: {"algorithm": never}, "without yielding"),
        (lambda: {"algorithm": too_wide}, r"shape \(3, 7\).* 4 numbers"),
        (lambda: {"algorithm": with_nan}, "with a NaN"),
        (lambda: {"algorithm": keeps_an_object}, r"object in state\['model'\]\['fit'\]"),
        (lambda: {"algorithm": drops_values}, "3 points in x"),
        (lambda: {"algorithm": returns_another}, "must change the population"),
        (lambda: {"algorithm": forgets_values}, "another point's value"),
        (lambda: {"algorithm": "de.py:evolve"}, "a function itself"),
        (lambda: {"islands": Islands(2, selection=lambda population: [0])}, r"must take \(population, count\)"),
        (lambda: {"algorithm": []}, "at least one"),
        (lambda: {"islands": Islands(2, selection="bets")}, "did you mean 'best'"),
        (
            lambda: {"islands": Islands(2, selection=lambda population, count: population.x[:count])},
            "must return up to",
        ),
        (lambda: {"islands": Islands(2, replacement=lambda *_: [99, 99])}, "must return a row from 0 to"),
    ],
)
def test_a_mistake_is_named(settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        run(bumpy, **settings())


def test_a_campaign_gives_the_same_runs_from_texts_and_from_objects(tmp_path):
    text = f"{FILE}:evolve+sga:population=10:islands=2:selection=best/{FILE}:the_worst"
    islands = Islands(2, selection=own_code.the_worst)
    objects = {"objects": {"algorithm": [MINE, Algorithm("sga", population=10)], "islands": islands}}
    settings = {"functions": bumpy, "bounds": BOX, "seeds": 1, "max_evals": 600}
    first, second = bench(tmp_path, algorithms=text, **settings).runs["best"].to_pylist()
    rows = bench(tmp_path, algorithms=objects, **settings).runs.to_pylist()
    by_label = {row["algorithm"].rpartition(":")[2]: row["best"] for row in rows}
    assert first != second and by_label["objects"] == by_label["the_worst"]


def test_labels_tell_apart_what_differs():
    entries = [
        own_code.evolve,
        MINE,
        [MINE, "sga"],
        {"algorithm": MINE, "islands": Islands(2, replacement=own_code.by_chance), "batch": 4},
    ]
    assert parse_contenders(MINE)["evolve:population=10"].definition == "evolve:population=10:scale=0.6"
    assert list(parse_contenders(entries)) == [
        "evolve",
        "evolve:population=10",
        "evolve(population=10)+sga",
        "evolve:batch=4:islands=2:population=10:replacement=by_chance",
    ]


def test_a_problem_file_names_them_from_its_own_folder(tmp_path):
    (tmp_path / "study_code.py").write_text("from objectives import bumpy\nfrom own_code import evolve, the_worst\n")
    (tmp_path / "problem.toml").write_text(
        'objective = "study_code.py:bumpy"\n[variables]\na = { low = 0, high = 1 }\n[run]\n'
        'algorithm = ["study_code.py:evolve:population=10", "mamlga"]\n'
        'islands = { count = 2, selection = "study_code.py:the_worst" }\n'
    )
    options = load_problem(str(tmp_path / "problem.toml")).options
    assert options["algorithm"] == Algorithm([MINE, "mamlga"])
    assert options["islands"] == Islands(2, selection=own_code.the_worst)
