import numpy as np
import pytest

from amlga_dist import Algorithm, Islands, Optimizer, minimize
from objectives import BOX, bumpy, half_nan
from support import essence

pytestmark = [
    pytest.mark.filterwarnings("ignore::amlga_dist.EvaluationWarning"),
    pytest.mark.usefixtures("_models_only_on_request"),
]


@pytest.mark.usually(cases=5)
@pytest.mark.parametrize(
    "settings",
    [
        {"max_evals": 700},
        {"max_evals": 100, "islands": 2, "batch": 8},
        {"max_evals": 901, "islands": Islands(3, lag=0), "x0": [1, 1, 1, 1], "integrality": [1, 0, 0, 0]},
        {"max_generations": 4, "islands": 2, "algorithm": Algorithm("bamlga", population=12)},
        {"max_evals": 5000, "islands": 2, "target": 120, "maximize": True},
    ],
)
@pytest.mark.parametrize("reopen", [False, True])
def test_ask_and_tell_give_the_result_of_minimize(settings, reopen, tmp_path):
    optimizer = Optimizer(BOX, seed=1, **settings)
    while not optimizer.done:
        points = optimizer.ask()
        if reopen:
            optimizer.save(tmp_path / "state")
            optimizer = Optimizer.load(tmp_path / "state")
        optimizer.tell([half_nan(x) for x in points])
    assert essence(optimizer.result) == essence(minimize(half_nan, BOX, seed=1, **settings))


def test_constraints_are_told_with_the_values():
    optimizer = Optimizer(BOX, max_evals=500, seed=1)
    while not optimizer.done:
        points = optimizer.ask()
        optimizer.tell(bumpy(points), constraints=points[:, :2])
    assert essence(optimizer.result) == essence(
        minimize(bumpy, BOX, constraints=lambda x: x[:2], max_evals=500, seed=1)
    )


def test_a_wrong_tell_loses_nothing():
    optimizer = Optimizer(BOX, islands=2, max_evals=200, seed=1)
    while not optimizer.done:
        points = optimizer.ask()
        values = bumpy(points)
        for wrong, complaint in [
            (np.append(values, 1), "values, one for each|one value, not 2"),
            ([None] * len(values), "give NaN"),
        ]:
            with pytest.raises(ValueError, match=complaint):
                optimizer.tell(wrong)
        assert (optimizer.ask() == points).all()
        optimizer.tell(values)
    assert essence(optimizer.result) == essence(minimize(bumpy, BOX, islands=2, max_evals=200, seed=1))
    with pytest.raises(ValueError, match="done"):
        optimizer.ask()


def test_a_damaged_file_is_refused(tmp_path):
    Optimizer(BOX).save(path := tmp_path / "state")
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(ValueError, match="damaged"):
        Optimizer.load(path)


def test_slips_that_would_mislead_the_search_are_refused():
    optimizer = Optimizer([(0, 1)], seed=1)
    points = optimizer.ask()
    with pytest.raises(ValueError, match="without the points"):
        optimizer.tell(points, bumpy(points))
    optimizer.tell(bumpy(points), constraints=points)
    with pytest.raises(ValueError, match="answered already"):
        optimizer.tell(bumpy(points), constraints=points)
    with pytest.raises(ValueError, match="had 1 constraint values before"):
        optimizer.tell(bumpy(optimizer.ask()))
