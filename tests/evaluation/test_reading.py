"""What a program prints or writes, and the outputs that are read from it."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from amlga_dist import Program, minimize
from amlga_dist.evaluation.objective import Objective
from amlga_dist.evaluation.programs.printout import Printout
from amlga_dist.record import Request, cause_of
from amlga_dist.spec.bounds import parse_space

GAIN = {"gain": {"goal": "max"}}


def call(folder, printed, outputs=GAIN, script="cat printed", **settings):
    """The outputs, or the error."""
    (folder / "printed").write_bytes(printed if isinstance(printed, bytes) else printed.encode())
    program = Program(["sh", "-c", script, "{a}"], folder)
    objective = Objective(program, parse_space({"a": (0, 1)}), outputs=outputs, **settings)
    done = objective.evaluate(Request(0, np.arange(1), np.array([[0.5]]))).done
    return done.error_at(0) if done.failures else objective.outputs.by_name(done)


@pytest.mark.parametrize(
    "printed",
    [
        "gain = 80.5",
        "gain: 80.5 dB\r\ndone\r\n",
        "gain=80.5dB",
        "GAIN                =  8.050000e+01 at=  1.0e3",
        "\x1b[1;32mgain\x1b[0m = \x1b[1m80.5\x1b[0m",
        "gain = 1\ngain = 80.5\ndc_gain = 2\ngain2 = 3\nv(gain) = 4\nstage.gain = 5\nmax gain = 6",
        "12:30:01 INFO the final gain: 80.5.",
        "gain = 1\npower=2 gain=80.5 area=3",
        "power = 2, gain = 80.5; area = 3",
        "gain = 0.805D+02",
        "gain =\n\n   80.5\n",
        "10%\r50%\rgain = 80.5",
        "{'gain': 80.5, 'power': 2}",
        '{"gain": 80.5, "first": {"gain": 3}}',
        'meshing\n{\n  "results": {\n    "gain": "80.5"\n  }\n}\nbye',
        '{"gain": 1}\n{"gain": 80.5}',
        '{"gain": 1}\ngain = 80.5',
        "gain = 80.5\n" + "iterating\n" * 100_000,
        b"temp\xe9rature = 3\ngain = 80.5",
        "80.5",
        "gain = 9\nFinal gain = 80.5",
        "gain = 80.5\nleast  gain = 3",
        "INFO gain = 1\nINFO gain = 80.5",
    ],
    ids=lambda printed: repr(printed[:40]),
)
def test_an_output_is_read_by_its_name(printed, tmp_path):
    assert call(tmp_path, printed) == {"gain": 80.5}


@pytest.mark.parametrize(
    "value",
    [
        *("1,5", "1.5k", "2.2u", "1meg", "4k7", "12:30", "1 2 3", "1.2.3", "0x10", "1-100", "information", "failed"),
        *("1.#INF", "1'234.5", "1.5 E-03", "1.5*10^3", "1.5 + 2.0i", ""),
    ],
)
def test_a_part_of_a_value_is_not_taken_for_it(value, tmp_path):
    error = call(tmp_path, f"gain = 3\ngain = {value}")
    assert cause_of(error).startswith(f"the output 'gain' is no plain number in stdout: gain = {value}".strip())


def test_a_missing_output_is_named_with_the_end_of_both_streams(tmp_path):
    outputs = GAIN | {"power": {"max": 1}, "area": {}, "mass": {"file": "mass.txt"}}
    error = call(tmp_path, "gain = 1\npowr = 2\n7", outputs, "cat printed; echo no convergence >&2")
    assert cause_of(error) == (
        "the output 'power' is missing from what the program printed, which has 'powr'; "
        "the output 'area' is missing from what the program printed; "
        "the output 'mass' is missing: the program wrote no mass.txt"
    )
    assert error.endswith("stdout ended with:\ngain = 1\npowr = 2\n7\nstderr ended with:\nno convergence")


def test_one_output_is_not_taken_for_another(tmp_path):
    assert "'gain' is missing" in call(tmp_path, "max gain = 3", GAIN | {"max gain": {}})
    assert call(tmp_path, "P = 1\np = 2", {"P": {"goal": "min"}, "p": {}}) == {"P": 1, "p": 2}
    assert "'p' is missing" in call(tmp_path, "P = 1", {"P": {"goal": "min"}, "p": {}})


@pytest.mark.parametrize(
    ("printed", "complaint"),
    [
        ("Max gain = 1\nAllowed gain = 2", "may be that of 'Allowed gain = 2' or of 'Max gain = 1'"),
        ('{"result": {"gain": 1}, "units": {"gain": "dB"}}', '"result.gain"'),
        ("ERROR: no convergence at step\n3", "'gain' is missing"),
    ],
)
def test_nothing_is_guessed(printed, complaint, tmp_path):
    assert complaint in cause_of(call(tmp_path, printed))


def test_lists_truths_text_and_stderr_are_read(tmp_path):
    outputs = GAIN | {"stress": {"max": 9}, "modes": {}, "ok": {"min": 1}, "solver": {}, "v(out)": {}}
    printed = '{"stress": [1, 2.5], "ok": true}\nmodes = [3. 4.]\nsolver: sparse LU\nv(out) = -1e-3'
    found = call(tmp_path, printed, outputs, "cat printed; echo gain: 2 >&2")
    assert found == {"gain": 2, "stress": [1, 2.5], "ok": 1, "modes": [3, 4], "solver": "sparse LU", "v(out)": -1e-3}


@pytest.mark.parametrize("printed", ["gain = NaN", "gain = -nan", '{"gain": null}'])
def test_a_nan_is_an_answer(printed, tmp_path):
    assert "returned NaN" in call(tmp_path, printed)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_pattern_and_a_file_are_read(encoding, tmp_path):
    outputs = {
        "mass": {"goal": "min", "file": "out/report.txt", "pattern": r"^Total \(µg\)\s+(\S+)$"},
        "stress": {"file": "out/report.txt"},
        "drag": {"file": "drag.dat"},
    }
    printed = "Total (µg) 1\r\nTotal (µg)\r\n  2.5\r\nstress: 3\r\n".encode(encoding)
    script = "mkdir -p out; cp printed out/report.txt; echo 4 > drag.dat; echo stress = 9"
    assert call(tmp_path, printed, outputs, script) == {"mass": 2.5, "stress": 3, "drag": 4}


def test_an_old_copy_of_an_outputs_file_is_never_read(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "gain.txt").write_text("gain = 99")
    assert "wrote no out/gain.txt" in call(tmp_path, "", {"gain": {"goal": "max", "file": "out/gain.txt"}})
    assert call(tmp_path, "", {"gain": {"goal": "max", "file": "out/gain.txt"}}, "echo 1 > out/gain.txt") == {"gain": 1}
    assert (tmp_path / "out" / "gain.txt").read_text() == "gain = 99"


@pytest.mark.parametrize(
    ("printed", "count", "found"),
    [
        ("\x1b[32m1.5\x1b[0m", 0, {"value": 1.5}),
        ("[1] 1.5", 0, {"value": 1.5}),
        ("1.5,2.5", 1, {"value": 1.5, "g": [2.5]}),
        ("1.5,2.5", 0, "give constraints = 1"),
        ("1,5", 1, "decimal points"),
        ("cost = 1.2", 0, 'list it in outputs: cost = { goal = "min" }'),
    ],
)
def test_a_last_line_is_read_or_refused_with_the_setting_that_reads_it(printed, count, found, tmp_path):
    result = call(tmp_path, printed, None, constraints=count)
    assert found in result if isinstance(found, str) else result == found


@pytest.mark.parametrize(
    ("source", "complaint"),
    [
        ({"pattern": "gain is"}, "one pair of brackets"),
        ({"pattern": "(gain"}, "no regular expression"),
        ({"file": "../gain.txt"}, "calls would share it"),
        ({"file": 3}, "must be text"),
    ],
)
def test_a_source_that_cannot_work_is_refused(source, complaint, tmp_path):
    with pytest.raises(ValueError, match=complaint):
        call(tmp_path, "", {"gain": {"goal": "max"} | source})


def test_a_function_takes_no_source():
    with pytest.raises(ValueError, match="for a program"):
        minimize(lambda x: {"gain": 1}, [(0, 1)], outputs={"gain": {"goal": "max", "file": "gain.txt"}})


@given(
    st.dictionaries(st.text("ab_A", min_size=1, max_size=3), st.floats(), min_size=1),
    st.sampled_from(["{} = {!r}", "{}: {:.17e} m/s", "  {}={:.17g}", None]),
    st.sampled_from(["\n", ", ", "\t", "; "]),
)
def test_what_is_printed_is_read_back(values, form, between):
    text = between.join(form.format(*item) for item in values.items()) if form else json.dumps(values, indent=1)
    printout = Printout(text, values)
    for name, value in values.items():
        found = printout.find(name)[0].value
        assert found == value or (math.isnan(found) and math.isnan(value))
