"""Evaluations that are paid for already."""

import math

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from amlga_dist import Algorithm, Optimizer, load, minimize, resume
from amlga_dist.api.runs import known_for
from amlga_dist.evaluation.objective import Objective
from amlga_dist.experiments.export import exported, write_export
from amlga_dist.spec.bounds import parse_space
from support import essence

VARIABLES = {"width": (0, 2000), "ribs": {"low": 1, "high": 40, "type": "int"}, "kind": {"choices": ["böx", "tube"]}}
OUTPUTS = {"mass": {"goal": "min"}, "stress": {"max": 2}}
CLEAN = "width,ribs,kind,mass,stress\n1234.5,3,böx,0.25,-1.5\n0.5,40,tube,1e-3,7\n"
ROWS = [[1234.5, 3, 0, 0.25, -1.5], [0.5, 40, 1, 1e-3, 7]]
BOX = [(-5, 5)] * 3
NO_MODELS = Algorithm("mamlga", models=False)


def read(known, variables=VARIABLES, outputs=OUTPUTS, **settings):
    done = known_for(Objective(sum, parse_space(variables), outputs=outputs, **settings), known)
    return np.hstack([done.x, done.outputs]).tolist()


def saved(folder, text):
    (folder / "old.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / "old.csv"


def bowl(x):
    return float(((x - [1.2, -2.3, 0.4]) ** 2 * [1, 10, 100]).sum())


def sample(count):
    points = np.random.default_rng(5).uniform(-5, 5, (count, 3))
    return {"x0": points[:, 0], "x1": points[:, 1], "x2": points[:, 2], "value": list(map(bowl, points))}


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace("\n", "\r").encode("cp1252"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        "Width ; RIBS;kind;mass;stress;;\n1.234,5;3,00;Böx ;0,25;\N{MINUS SIGN}1,5;;\n;;;;;;\n,5;40;tube;1,00E-03;7;;",
        "Tests of May,,\n\n,note,stress,mass,kind,ribs,width\n"
        '0,"a, ""b""\nc",-1.5,0.25,böx,3,"1,234.50"\n1,,7,.001,tube,40,0.5',
        'width,ribs,kind,mass,stress\n"1\N{NO-BREAK SPACE}234,5",3,böx,"0,25","-1,5"\n"0,5",40,tube,"0,001",7',
        "# " + CLEAN.replace(",", "  "),
        CLEAN + CLEAN,
        CLEAN.replace("ö", "o\N{COMBINING DIAERESIS}"),
    ],
    ids=range(11),
)
def test_a_csv_as_a_spreadsheet_saves_it_reads_as_a_clean_one(text, tmp_path):
    assert read(saved(tmp_path, text)) == ROWS


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "it is empty"),
        ("1,2,tube,3,4", "needs a row of names, such as width,ribs,kind,mass,stress"),
        (CLEAN.replace("width", "width (mm)"), r"no column for the variable 'width': rename 'width \(mm\)'"),
        (CLEAN.replace("stress", "stres"), "no column for the output 'stress': rename 'stres'"),
        (CLEAN.replace("stress", "mass"), "two columns named 'mass'"),
        (CLEAN.replace("0.25", "25%"), "line 2: '25%' under 'mass' is not a number"),
        (CLEAN.replace("0.5", "01-May"), "line 3: '01-May' under 'width' is not a number"),
        (CLEAN.replace(".", ","), "line 2: 8 cells under 5 names. With decimal commas"),
        ('width,ribs,kind,mass,stress\n"1,234",3,tube,1,1', "decimal mark or a separator of thousands"),
        ("width,ribs,kind,mass,stress\n1,41,tube,1,1", "no known evaluation can be used.*ribs is '41'"),
        (CLEAN.replace("\n", ',"2 inch\n').replace('"2 inch', "note", 1), "line 2: a quotation mark is not closed"),
        (b"PK\x03\x04...", "workbook"),
    ],
)
def test_a_csv_that_cannot_be_read_gets_the_cause(text, complaint, tmp_path):
    with pytest.raises(ValueError, match=complaint):
        read(saved(tmp_path, text))


def test_rows_that_do_not_fit_are_counted_and_failures_are_kept(tmp_path):
    text = CLEAN + "3000,3,tube,1,1\n1,2.5,tube,1,1\n1,2,cone,1,1\n1,2,tube,,1\n2,2,tube,#DIV/0!,1\n"
    with pytest.warns(UserWarning, match=r"7 rows.* 1 have no result \(the first is line 7\) and 3 are not .*line 4"):
        *rows, failure = read(saved(tmp_path, text))
    assert rows == ROWS and failure[:3] == [2, 2, 1] and math.isnan(failure[3])


def test_text_decides_no_decimal_mark_and_no_failure_passes_for_a_value(tmp_path):
    text = "Sweep of May 3, 2026\na;value;Status\n1;1.234;OK\n2;0;Error\n3;0;stalled\n1;#N/A;"
    with pytest.warns(UserWarning, match="1 have a status that is neither"):
        first, failure = read(saved(tmp_path, text), {"a": (0, 9)}, None)
    assert first == [1, 1.234] and failure[0] == 2 and math.isnan(failure[1])


def test_values_that_depend_on_another_variable_are_refused(tmp_path):
    minimize(sum, BOX, max_evals=2, run_dir=tmp_path)
    for known in tmp_path, sample(2):
        with pytest.raises(ValueError, match="has the variable x2"):
            minimize(sum, BOX[:2], known=known)


@pytest.mark.parametrize("names", [("x.value", "value"), ("a", "x.a"), ("status", "revision")], ids=str)
def test_variables_that_are_named_like_columns_come_back(names, tmp_path):
    variables = dict(zip(names, [(0, 1), (2, 3)], strict=True))
    first = minimize(sum, variables, max_evals=2, run_dir=tmp_path)
    for known in first, exported(tmp_path):
        assert [*first.x, first.fun] in read(known, variables, None)


def test_known_values_make_no_success_of_a_run_whose_calls_all_fail():
    with pytest.warns(UserWarning, match="3 of 3 evaluations failed"):
        assert not minimize(lambda x: math.nan, BOX, known=sample(5), max_evals=3).success


def test_tables_and_parquet_read_alike(tmp_path):
    frame = pd.read_csv(saved(tmp_path, CLEAN))
    frame.to_parquet(tmp_path / "old.parquet")
    records = frame.to_dict("records")
    forms = frame, pa.table(frame), frame.to_dict("list"), records, tmp_path / "old.parquet", [frame[:1], records[1:]]
    assert [read(form) for form in forms] == [ROWS] * len(forms)
    with pytest.raises(TypeError, match="a table with named columns"):
        read(np.array(ROWS))


def test_rounded_values_meet_their_steps_and_conditions_may_be_empty(tmp_path):
    variables = {
        "gap": {"low": 0.1, "high": 2, "step": 0.1},
        "cap": {"values": [1e-12, 2.2e-12]},
        "on": {"choices": [False, True]},
        "wall": {"low": 1, "high": 3, "when": {"on": [True]}},
        "length": 3.5,
    }
    known = saved(tmp_path, "gap,cap,on,wall,cost\n0.30000000000000004,2.2E-12,FALSE,,1\n2.0000000001,1E-12,TRUE,3,2")
    assert read(known, variables, None) == [[0.3, 2.2e-12, 0, 2, 3.5, 1], [2, 1e-12, 1, 3, 3.5, 2]]


@given(
    st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=4),
    st.sampled_from(["{!r}", "{:.17E}", "{:,.9f}"]),
    st.booleans(),
)
def test_numbers_read_alike_with_either_decimal_mark(tmp_path_factory, values, form, commas):
    lines = ["a;value", *(f"{row};{form.format(value)}" for row, value in enumerate([0.5, *values]))]
    text = "\n".join(lines).translate(str.maketrans(".,", ",.") if commas else {})
    found = read(saved(tmp_path_factory.getbasetemp(), text), {"a": (0, 9)}, None)
    assert [value for _, value in found[1:]] == pytest.approx(values, abs=1e-9)


@pytest.mark.parametrize("settings", [{}, {"islands": 2}, {"noisy": True}, {"algorithm": NO_MODELS}], ids=repr)
def test_they_teach_the_search_and_cost_no_budget(settings):
    def first_values(known):
        values = []
        result = minimize(
            lambda x: values.append(bowl(x)) or values[-1], BOX, known=known, **settings, max_evals=6, seed=1
        )
        assert result.nfev == len(values) == 6
        return values

    known = sample(60)
    taught = first_values(known)
    assert not set(taught) & set(known["value"]) and min(taught) < min(first_values(None))
    assert "algorithm" in settings or min(taught) < 0.2 * min(known["value"])


@pytest.mark.parametrize("algorithm", ["mamlga", NO_MODELS, "iamlga"], ids=str)
def test_a_known_point_may_stay_the_best_and_meet_the_target(algorithm):
    known = {"x0": [1.2], "x1": [-2.3], "x2": [0.4], "value": [0]}
    result = minimize(bowl, BOX, known=known, algorithm=algorithm, max_evals=20, stall=8, seed=1)
    assert (result.fun, result.x.tolist(), result.success) == (0, [1.2, -2.3, 0.4], True) and "known" in result.message
    result = minimize(bowl, BOX, known=known, algorithm=algorithm, target=0, islands=2)
    assert (result.stopped, result.nfev, result.success) == ("target", 0, True)


def test_a_small_space_is_finished_without_repeating_them():
    calls = []
    known = {"n": [1, 2, 4], "value": [5, 4, 3]}
    result = minimize(
        lambda n: calls.append(n) or 9, {"n": {"low": 1, "high": 5, "type": "int"}}, known=known, max_evals=20
    )
    assert (sorted(calls), result.stopped, result.variables) == ([3, 5], "exhausted", {"n": 4})


def test_a_run_goes_on_after_a_bound_is_widened_and_a_limit_changed(tmp_path):
    def beam(a, b):
        return {"mass": a + b, "strength": [a * b, 9]} if a < 4.5 else math.nan

    def go(name, low, limit, **settings):
        outputs = {"mass": {"goal": "min"}, "strength": {"min": limit}}
        settings |= {"outputs": outputs, "run_dir": tmp_path / name, "seed": 1, "constraints": lambda a: a - limit}
        return minimize(beam, {"a": (low, 5), "b": (low, 5)}, **settings)

    with pytest.warns(UserWarning, match="evaluations failed"):
        first = go("first", 2.5, 9, max_evals=25, x0=[4.9, 3])
    second = go("second", 0.5, 4, max_evals=20, known=tmp_path / "first")
    assert first.fun == pytest.approx(6, rel=0.02) and second.fun == pytest.approx(4, rel=0.02) and second.feasible
    assert len(second.evaluations) == second.nfev == 20

    for name in "all.csv", "all.parquet":
        write_export(exported(tmp_path / "second"), tmp_path / name)
        assert go(f"from-{name}", 0.5, 4, max_evals=1, known=tmp_path / name).fun <= second.fun
        table = exported(tmp_path / f"from-{name}")
        assert len(table) == 46 and table["status"].to_pylist().count("ok") == 45 - first.failures + 1


def test_they_outlast_their_file_and_a_kill_before_the_first_checkpoint(tmp_path):
    pd.DataFrame(sample(20)).to_csv(tmp_path / "old.csv")
    settings = {"known": tmp_path / "old.csv", "max_evals": 8, "seed": 1}
    whole = minimize(bowl, BOX, **settings, run_dir=tmp_path / "run")
    optimizer = Optimizer(BOX, **settings)
    (tmp_path / "old.csv").unlink()
    for name in "result.json", "checkpoints", "evaluations.parquet", "history.parquet":
        (tmp_path / "run" / name).rename(tmp_path / name)
    assert essence(resume(tmp_path / "run", bowl)) == essence(whole) and load(tmp_path / "run").fun == whole.fun
    while not optimizer.done:
        optimizer.save(tmp_path / "optimizer")
        optimizer = Optimizer.load(tmp_path / "optimizer")
        optimizer.tell(list(map(bowl, optimizer.ask())))
    assert essence(optimizer.result) == essence(whole)


def test_a_run_without_a_folder_gives_its_best_point():
    first = minimize(bowl, BOX, max_evals=200, algorithm=NO_MODELS)
    with pytest.warns(UserWarning, match="kept 0 of its 200 evaluations, and its best point"):
        assert minimize(bowl, BOX, known=first, max_evals=1).fun <= first.fun


@pytest.mark.usefixtures("shared_ray")
@pytest.mark.long
def test_the_workers_change_nothing():
    settings = {"known": sample(30), "algorithm": NO_MODELS, "islands": 2, "max_evals": 300, "seed": 1}
    function = lambda x: float((x**2).sum())  # noqa: E731
    assert essence(minimize(function, BOX, workers=2, **settings)) == essence(minimize(function, BOX, **settings))
