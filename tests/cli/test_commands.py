import importlib.metadata
import json
import subprocess

import pytest

from amlga_dist import minimize
from amlga_functions import EXAMPLES
from support import amlga, python

MODEL = """
import ctypes, helper
print("loading")

def f(x):
    print("from Python"); ctypes.CDLL(None).puts(b"from C")
    return helper.square(x)

def broken(x):
    return 1 / 0

def silent(x):
    pass

def nan(x):
    return float("nan")
"""
BOX = ["--dim", "2", "--bounds", "-5:5", "--max-evals", "4e1"]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "helper.py").write_text("def square(x): return (x * x).sum()")
    return tmp_path


@pytest.mark.usually(cases=2)
@pytest.mark.parametrize("objective", ["model.py:f", "model:f", "random.py:f", "my model v1.2.py:f"])
def test_a_function_is_found_and_stdout_holds_the_result_alone(folder, objective):
    if not (copy := folder / objective.partition(":")[0]).exists() and copy.suffix:
        (folder / "sub").mkdir()
        for name, source in ((copy.name, "model.py"), ("helper.py", "helper.py")):
            (folder / source).rename(folder / "sub" / name)
        objective = f"sub/{objective}"
    finished = amlga("run", objective, *BOX, "--seed", "0", "--json", "--eval-timeout", "60", cwd=folder)
    expected = minimize(lambda x: (x * x).sum(), [(-5, 5)] * 2, max_evals=40, seed=0)
    assert json.loads(finished.stdout)["x"] == expected.x.tolist() and "from Python" in finished.stderr


@pytest.mark.parametrize(
    ("words", "code", "complaint"),
    [
        (["run", "rastrign"], 2, "did you mean 'rastrigin'"),
        (["run", "sphere", "--algorithm", "mamgla"], 2, "did you mean 'mamlga'"),
        (["run", "sphere", "--bounds", "5"], 2, "LOW:HIGH"),
        (["run", "sphere", "--bounds", "5:-5"], 2, "low bound 5 above"),
        (["run", "sphere", "--max-evals", "many"], 2, "max-evals"),
        (["run", "model.py"], 2, "name the function too"),
        (["run", "modle.py:f", *BOX], 2, "did you mean 'model.py'"),
        (["run", "model.py:brokn", *BOX], 2, "did you mean 'broken'"),
        (["run", "model.py:f"], 2, "needs bounds"),
        (["run", "model.py:broken", *BOX], 1, "ZeroDivisionError"),
        (["run", "model.py:silent", *BOX], 1, "the objective returned None"),
        (["run", "model.py:nan", *BOX], 1, "returned NaN"),
        (["run", "model.py:broken", *BOX, "--check"], 1, "ZeroDivisionError"),
        (["resume", "."], 2, "holds no run"),
    ],
)
@pytest.mark.long
def test_a_mistake_gets_its_cause_and_none_of_our_traceback(folder, words, code, complaint):
    finished = amlga(*words, cwd=folder)
    assert finished.returncode == code and complaint in finished.stderr and "amlga_dist/" not in finished.stderr


@pytest.mark.long
def test_a_run_is_extended_from_another_folder(folder):
    assert amlga("run", "model:f", *BOX, "--out", "run", "--islands", "2", cwd=folder).returncode == 0
    assert json.loads(amlga("resume", folder / "run", "--max-evals", "60", "--json").stdout)["nfev"] == 60


@pytest.mark.long
def test_a_run_from_python_is_resumed_with_its_function_named(folder):
    minimize(lambda x: (x * x).sum(), [(-5, 5), (0, 3)], integrality=[0, 1], max_evals=20, run_dir=folder / "run")
    assert "--objective" in amlga("resume", "run", cwd=folder).stderr
    finished = amlga("resume", "run", "--objective", "model.py:f", "--max-evals", "30", "--json", cwd=folder)
    assert json.loads(finished.stdout)["nfev"] == 30
    finished = amlga("resume", "run", "--objective", "model.py:f", "--max-evals", "40", cwd=folder)
    assert "40; its last start took 0:00:" in finished.stdout


def test_check_evaluates_one_point_and_estimates_the_run(tmp_path):
    words = [
        "run",
        EXAMPLES / "beam" / "problem.toml",
        "--check",
        "--workers",
        "4",
        "--batch",
        "4",
        "--out",
        tmp_path / "run",
    ]
    found = json.loads(amlga(*words, "--x0", "height=0.2,wall=0.01,ribs=0", "--json").stdout)
    assert found["fun"] == pytest.approx(7850 * (0.2**2 - 0.18**2) * 2) and found["feasible"]
    assert found["estimated_seconds"] == pytest.approx(found["seconds"] * 400 / 4)
    assert "whole run" in amlga(*words).stdout and not (tmp_path / "run").exists()


@pytest.mark.long
def test_the_external_program_example(tmp_path):
    finished = amlga("run", EXAMPLES / "beam" / "problem.toml", "--seed", "1", "--max-evals", "60", cwd=tmp_path)
    fields = dict(line.rsplit(maxsplit=1) for line in finished.stdout.splitlines())
    assert float(fields["best value"]) < 40 and "violation" not in fields and fields["  ribs   ="].isdecimal()


@pytest.mark.long
@pytest.mark.parametrize(
    ("objective", "best"), [("pressure_vessel.py:cost", 6059.714), ("tension_spring.py:weight", 0.012665)]
)
def test_the_constrained_examples(objective, best):
    words = "--max-evals", "50,000", "--target", 1.001 * best, "--seed", "1", "--json"
    result = json.loads(amlga("run", EXAMPLES / objective, *words).stdout)
    assert result["feasible"] and result["fun"] == pytest.approx(best, rel=1e-3)


def test_list_names_every_function_and_algorithm():
    assert {"sphere", "hybrid_3", "mamlga", "iamlga", "sga"} <= set(amlga("list").stdout.split())


@pytest.mark.long
def test_check_and_the_start_say_what_to_set_for_the_workers_and_a_deadline(tmp_path):
    (tmp_path / "slow.py").write_text("import time\ndef f(x):\n    time.sleep(0.2)\n    return x[0]\n")
    words = ["run", f"{tmp_path}/slow.py:f", "--dim", "2", "--bounds", "0:1"]
    found = json.loads(amlga(*words, "--check", "--workers", "32", "--max-time", "60", "--json").stdout)
    assert found["advice"] == {"batch": 32, "max_evals": 32 * int(60 / found["seconds"])}
    assert "for 32 workers, give --batch 32" in amlga(*words, "--check", "--workers", "32").stdout
    assert "advice" not in amlga(*words, "--check", "--max-evals", "100").stdout
    started = amlga(*words, "--batch", "1", "--max-time", "1").stderr
    assert "mamlga with models" in started and "give max_evals" in started


@pytest.mark.parametrize("words", [["--help"], ["run", "sphere", "--islands", "2", "--max-evals", "2000"]])
def test_help_and_a_one_worker_run_import_nothing_heavy(words):
    code = f"""
        import atexit, os
        atexit.register(lambda: os._exit(3 if {{"ray", "scipy.linalg", "matplotlib"}} & set(sys.modules) else 0))
        sys.argv[1:] = {words}
        import amlga_dist.__main__
    """
    finished = subprocess.run(python(code), capture_output=True, text=True, check=False)
    assert finished.returncode == 0 and "Traceback" not in finished.stderr


def test_the_version():
    assert amlga("--version").stdout.split() == ["amlga-dist", importlib.metadata.version("amlga-dist")]


def test_a_run_whose_folder_has_a_tilde_says_how_to_carry_on(folder, monkeypatch):
    monkeypatch.setenv("HOME", str(folder))  # a shell leaves the tilde of --out=~/run as it is
    finished = amlga("run", "model.py:broken", *BOX, "--out=~/run", cwd=folder)
    assert f"To carry on: amlga resume {folder / 'run'}" in finished.stderr


@pytest.mark.long
def test_a_campaign_suggests_the_command_by_which_it_was_started(tmp_path, monkeypatch):
    monkeypatch.setenv("AMLGA_COMMAND", "scripts/amlga")
    campaign = "--functions", "rastrigin", "--dims", "2", "--algorithms", "random", "--seeds", "1", "--max-evals", "20"
    finished = amlga("bench", *campaign, "--workers", "1", "--out", "demo", cwd=tmp_path)
    assert "scripts/amlga report demo" in finished.stderr
