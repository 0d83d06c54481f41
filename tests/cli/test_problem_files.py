import codecs
import json

import pytest

from amlga_dist import Algorithm, Islands
from amlga_dist.problems import load_problem
from support import TESTS, amlga

SAMPLE = TESTS / "samples" / "problem-1" / "problem.toml"
TEXT = SAMPLE.read_text(encoding="utf-8")


@pytest.fixture
def path(tmp_path):
    (folder := tmp_path / "poutre à essayer").mkdir()
    (folder / "poutre.py").write_bytes((SAMPLE.parent / "poutre.py").read_bytes())
    return folder / "problem.toml"


def test_the_sample_of_version_1():
    problem = load_problem(str(SAMPLE))
    assert list(map(str, problem.space().variables)) == [
        "[0.1, 2.0]",
        "[1.0, 40.0] int",
        "[1e-06, 0.1] log",
        "[3.5, 3.5]",
    ]
    assert problem.options["algorithm"] == Algorithm("iamlga", population=20)
    assert problem.options["islands"] == Islands(2, topology="full")


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + TEXT.replace("\n", "\r\n").encode(),
        TEXT.encode("utf-16"),
        TEXT.encode("cp1252"),
        TEXT.replace("\n", "\r").rstrip().encode(),
    ],
)
def test_a_file_saved_in_an_ordinary_way_reads_as_a_clean_one(path, saved):
    path.write_bytes(saved)
    problem, clean = load_problem(str(path)), load_problem(str(SAMPLE))
    assert problem.bounds == clean.bounds and problem.options.keys() == clean.options.keys()


@pytest.mark.parametrize(
    ("right", "wrong", "complaint"),
    [
        ("max_evals", "max_eval", "did you mean 'max_evals'"),
        ("[variables]", "[varaibles]", "did you mean 'variables'"),
        ("scale", "scael", "did you mean 'scale'"),
        ('"int"', '"itn"', "type of variable 'ribs'"),
        ("iamlga", "iamlag", "did you mean 'iamlga'"),
        ("topology", "topolgy", "did you mean 'topology'"),
        (":mass", ":mas", "did you mean 'mass'"),
        ("high = 2.0", 'high = "2.0"', "high bound of variable 'width' must be a number"),
        ("low = 1e-6", "low = 400n", "write 400n as 400e-9"),
        ("high = 2.0", 'high = "2Meg"', "write 2Meg as 2e6"),
        ("high = 2.0", "high = 2,0", "not valid TOML.*line"),
        ("version = 1", "seed = 1", r"seed belongs under \[run\]"),
        ("[run]", "", r"belongs under \[run\]"),
        ("version = 1", "version = 2", "newer than"),
        ("version = 1", 'command = ["true"]', "either command"),
        ('["poutre.py:too_thin"]', '"2"', "without quotes, as constraints = 2"),
    ],
)
def test_a_mistake_is_named(path, right, wrong, complaint):
    path.write_text(TEXT.replace(right, wrong), encoding="utf-8")
    with pytest.raises(ValueError, match=complaint):
        load_problem(str(path))


@pytest.mark.long
def test_a_resume_follows_an_edited_budget_and_refuses_an_edited_problem(path):
    path.write_text(TEXT, encoding="utf-8")
    result = json.loads(amlga("run", path, "--out", path.parent / "run", "--json", cwd="/").stdout)
    assert result["nfev"] == 300 and result["feasible"] and result["variables"]["portée"] == 3.5
    for old, new, complaint in [("high = 40", "high = 50", "bounds of ribs were"), ("seed = 1", "seed = 2", "seed in")]:
        path.write_text(TEXT.replace(old, new), encoding="utf-8")
        finished = amlga("resume", path.parent / "run")
        assert finished.returncode == 2 and complaint in finished.stderr
    path.write_text(TEXT.replace("300", "400"), encoding="utf-8")
    assert json.loads(amlga("resume", path.parent / "run", "--json").stdout)["nfev"] == 400
