import math
import os

import pytest

from amlga_dist import Program, minimize
from amlga_dist.evaluation.programs.last_line import read_numbers
from support import is_running

pytestmark = [
    pytest.mark.filterwarnings("ignore::amlga_dist.EvaluationWarning"),
    pytest.mark.usefixtures("_models_only_on_request"),
]


def shell(script, folder, *words):
    return Program(["sh", "-c", script, "sh", "{a}", *words], folder)


def once(program, a=0.5, **settings):
    return minimize(program, {"a": (0, 1)}, x0=[a], max_evals=1, **settings)


@pytest.mark.parametrize(
    ("printed", "value"),
    [
        (r"step 1\nstep 2\n  1.5D+03  \n\n", 1500),
        (r"-2.5d-1\r\n", -0.25),
        (r"0.1234-100", 0.1234e-100),
        (r"50%%\r\377 done\n7", 7),
        (r"\357\273\2773", 3),
    ],
)
def test_the_value_is_the_last_line(printed, value, tmp_path):
    assert once(shell(f"printf -- '{printed}'", tmp_path)).fun == value


@pytest.mark.parametrize(
    ("script", "complaint"),
    [
        (
            "echo 1; echo mesh collapsed >&2; exit 3",
            "code 3\nstdout ended with:\n1\nstderr ended with:\nmesh collapsed",
        ),
        ("echo mass = 1", "must be a number, not 'mass = 1'"),
        ("echo 1,5", "must be a number"),
        ("echo 1-100", "must be a number, not '1-100'"),
        ("true", "must be a number, not ''"),
        ("kill -SEGV $$", "Segmentation fault"),
        ("echo NaN", "returned NaN"),
    ],
)
def test_no_value_is_a_recorded_failure(script, complaint, tmp_path):
    result = once(shell(script, tmp_path))
    assert result.failures == 1 and complaint in result.message


@pytest.mark.parametrize("word", ["1+100", "1.-100", "25.5-100", "1.5-010", "1_0", "1e1_0", "١٢", "0x10", "1d", "."])
def test_what_only_looks_like_a_number_is_not_read(word):
    assert read_numbers(word, 1) is None


def test_the_usual_spellings_of_a_number_are_read():
    found = read_numbers("+1 2. .5, 1E3\t1.d2 -.25+101 -Infinity", 7)
    assert found == [1, 2, 0.5, 1000, 100, -0.25e101, -math.inf]


def test_a_lone_nan_stands_for_the_constraint_values_too(tmp_path):
    result = once(shell("echo NaN", tmp_path), constraints=2)
    assert result.failures == 1 and "returned NaN" in result.first_error


def test_values_arrive_in_full_and_words_stay_words(tmp_path):
    program = shell('printf "%s\\n" "$@" >&2; exit 1', tmp_path, "n={n}", "$(rm x); *", "{{a}}", "{print $1}")
    result = minimize(program, {"a": (0, 1), "n": {"low": 1, "high": 9, "type": "int"}}, x0=[1 / 3, 4], max_evals=1)
    assert result.first_error.splitlines()[2:] == [repr(1 / 3), "n=4", "$(rm x); *", "{a}", "{print $1}"]


def test_each_evaluation_has_a_scratch_folder_with_the_problems_files(tmp_path):
    (folder := tmp_path / "mon problème").mkdir()
    (folder / "counter").write_text("1")
    (folder / "simulate").write_text(f"#!/bin/sh\npwd >> '{tmp_path}/seen'; printf 0 >> counter; cat counter")
    (folder / "simulate").chmod(0o755)
    result = minimize(
        Program(["simulate", "{x0}"], folder), [(0, 1)], max_evals=4, journal_all=True, run_dir=tmp_path / "r"
    )
    scratch = (tmp_path / "seen").read_text().splitlines()
    assert set(result.evaluations["value"].to_pylist()) == {10} and (folder / "counter").read_text() == "1"
    assert len(set(scratch)) == result.nfev and not any(map(os.path.exists, scratch))


def test_output_is_capped_and_a_background_child_is_ended(tmp_path):
    flood = "head -c 30000000 /dev/zero | tr '\\0' x"
    result = once(shell(f"sleep 3600 & echo $! > {tmp_path}/pid; {flood} >&2; {flood}; echo; echo last >&2", tmp_path))
    assert len(result.first_error) < 3000 and result.first_error.endswith("last")
    assert not is_running(int((tmp_path / "pid").read_text()))


def test_a_time_out_removes_the_scratch_folder(tmp_path):
    result = once(shell(f"pwd > {tmp_path}/seen; sleep 3600", tmp_path), eval_timeout=2)
    assert "eval_timeout" in result.message and not os.path.lexists((tmp_path / "seen").read_text().strip())


def test_constraint_values_follow_the_value(tmp_path):
    result = once(shell("echo 2.5 -1 $1", tmp_path), constraints=2)
    assert (result.fun, result.violation) == (2.5, 0.5)
    assert math.isnan(once(shell("echo 2.5", tmp_path), constraints=2).fun)


def test_the_cache_is_on_by_default(tmp_path):
    result = minimize(shell("echo $1", tmp_path), {"a": {"low": 1, "high": 3, "type": "int"}}, max_evals=60)
    assert result.nfev <= 3 and result.fun == 1


@pytest.mark.parametrize(
    ("command", "complaint"),
    [
        ("sh -c true {a}", "list of strings"),
        (["sh", "{widht}"], "did you mean 'width'"),
        (["sh"], "does not use width"),
        (["no-such-program", "{width}"], "nor on the PATH"),
        (["./plain.txt", "{width}"], "chmod"),
    ],
)
def test_a_command_that_cannot_work_is_refused(command, complaint, tmp_path):
    (tmp_path / "plain.txt").touch()
    with pytest.raises(ValueError, match=complaint):
        minimize(Program(command, tmp_path), {"width": (0, 1)})


def test_a_program_that_edits_a_copy_of_its_template_leaves_the_template_alone(tmp_path):
    (tmp_path / "template").mkdir()
    (tmp_path / "template" / "input").write_text("@A@")
    assert once(shell('cp -r template case; sed -i "s/@A@/$1/" case/input; cat case/input', tmp_path)).fun == 0.5
    assert (tmp_path / "template" / "input").read_text() == "@A@"


def test_an_old_output_gets_a_warning_and_files_keeps_it_out(tmp_path, capfd):
    for name in ("result.txt", "mesh.dat"):
        (tmp_path / name).write_text("7")
    os.utime(tmp_path / "result.txt", (0, 0))
    once(shell("echo $1 > result.txt; cat result.txt", tmp_path))
    assert "rewrites result.txt" in capfd.readouterr().err
    assert once(Program(["sh", "-c", "ls | wc -l", "{a}"], tmp_path, files=["*.dat"])).fun == 1
    with pytest.raises(ValueError, match="matches nothing"):
        once(Program(["sh", "{a}"], tmp_path, files=["mesh.txt"]))


def test_a_program_that_a_signal_ends_is_tried_again(tmp_path):
    result = once(shell(f"mkdir {tmp_path}/pre-empted && kill $$; echo 4", tmp_path), eval_timeout=1e9)
    assert (result.fun, result.failures, result.extra_evals) == (4, 0, 1)


def test_a_solver_that_is_killed_under_a_shell_is_tried_again(tmp_path):
    solver = f"mkdir {tmp_path}/killed && kill -KILL $$; mkdir {tmp_path}/crashed && kill -SEGV $$; echo 4"
    result = once(shell('sh -c "$2"; exit $?', tmp_path, solver))
    assert (result.fun, result.failures, result.extra_evals) == (4, 0, 2)


@pytest.mark.parametrize("code", [128, 255])
def test_a_high_exit_code_that_stands_for_no_signal_gets_one_attempt(code, tmp_path):
    result = once(shell(f"exit {code}", tmp_path))
    assert (result.failures, result.extra_evals) == (1, 0)


@pytest.mark.parametrize(
    "daemon",
    [
        "exec >/dev/null 2>&1; setsid sleep 3600 & echo $! >> $0; wait",
        "while :; do echo alive; echo alive >&2; sleep 0.01; done",
        "trap '' PIPE; while :; do echo alive; done",
    ],
)
def test_a_detached_process_is_ended_after_each_call(daemon, tmp_path):
    script = f"""
        for pid in $(cat {tmp_path}/pids); do kill -0 $pid && exit 1; done
        setsid sh -c "echo \\$\\$ >> \\$0; touch started; $2" {tmp_path}/pids &
        until [ -e started ]; do sleep 0.01; done
        echo $1
    """
    result = minimize(shell(script, tmp_path, daemon), {"a": (0, 1)}, max_evals=3)
    assert result.failures == 0 and result.fun == result.x[0]
    assert len((tmp_path / "pids").read_text().split()) >= 3


def test_numbers_from_a_detached_process_are_not_taken_for_the_value(tmp_path):
    script = "setsid sh -c 'while :; do echo 7; : > started; done' & until [ -e started ]; do :; done; echo $1"
    assert "shares its stdout" in once(shell(script, tmp_path)).first_error


def test_output_through_tee_is_waited_for(tmp_path):
    program = Program(["bash", "-c", "exec > >(tee log); echo 1; echo $0", "{a}"], tmp_path)
    assert once(program).fun == 0.5
