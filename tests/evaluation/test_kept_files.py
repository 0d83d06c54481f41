import json
import shutil

import pytest

from amlga_dist import Program, load, minimize, resume
from amlga_dist.store.kept import kept_calls

pytestmark = [
    pytest.mark.filterwarnings("ignore::amlga_dist.EvaluationWarning"),
    pytest.mark.usefixtures("_models_only_on_request"),
]
# It fails above 0.7, and writes 20 KB and 2 MB.
SCRIPT = """mkdir out; head -c 20000 /dev/zero > out/mesh; truncate -s 2000000 field; echo solving >&2
awk '{ if ($1 > 0.7) exit 3; print ($1 - 0.3)^2 }' deck"""


def run(folder, script=SCRIPT, **settings):
    (folder / "deck").write_text("{a}")
    program = Program(["sh", "-c", script], folder, templates=["deck"])
    settings = {"max_evals": 40, "seed": 1} | settings
    return program, minimize(program, {"a": (0, 1)}, run_dir=folder / "run", **settings)


def size_of(folder):
    return sum(path.stat().st_size for call in kept_calls(folder).values() for path in call.rglob("*"))


def test_the_best_points_and_the_first_failures_keep_their_files(tmp_path):
    program, _ = run(tmp_path, x0=[[a / 100] for a in range(64, 80)], max_evals=20, keep_mb=5)
    copy = shutil.copytree(tmp_path / "run/kept/call-7", tmp_path / "run/kept/good-call-7")
    result = resume(tmp_path / "run", program, max_evals=40)
    assert copy.is_dir()
    rows = result.evaluations.to_pylist()
    best = sorted((row for row in rows if row["status"] == "ok"), key=lambda row: (row["value"], row["number"]))[:5]
    failures = [row for row in rows if row["status"] != "ok"]
    kept = kept_calls(tmp_path / "run")
    assert len(failures) > 5 and kept.keys() == {(0, row["number"]) for row in best + failures[:5]}

    files = load(tmp_path / "run").files
    assert files.resolve() == kept[0, best[0]["number"]] and float((files / "deck").read_text()) == result.x[0]
    assert float((files / "stdout.txt").read_text()) == result.fun and (files / "out/mesh").stat().st_size == 20000
    note = json.loads((kept[0, failures[0]["number"]] / "amlga-call.json").read_text())
    assert "code 3" in note["error"] and note["left_out"] == ["field"] and note["variables"] == {"a": failures[0]["a"]}
    assert (kept[0, failures[0]["number"]] / "stderr.txt").read_text() == "solving\n"


def test_all_are_kept_up_to_the_cap_and_the_best_in_any_case(tmp_path):
    with pytest.warns(UserWarning, match=r"keep_mb=0\.8"):
        _, result = run(tmp_path, keep="all", keep_mb=0.8)
    assert 15 < len(kept_calls(tmp_path / "run")) < 40 and size_of(tmp_path / "run") <= 0.8e6
    assert float((result.files / "deck").read_text()) == result.x[0]


def test_none_are_kept_on_request(tmp_path):
    assert run(tmp_path, keep="none", max_evals=2)[1].files is None and not (tmp_path / "run" / "kept").exists()
    with pytest.raises(ValueError, match="for the files of a program"):
        minimize(sum, [(0, 1)], keep="all")


def test_a_call_that_timed_out_keeps_its_files_until_it_has_succeeded(tmp_path):
    script = f"echo meshed > log; echo step 17; [ -e {tmp_path}/mended ] || sleep 3600; echo 1"
    program, result = run(tmp_path, script, eval_timeout=1, max_evals=1)
    (kept,) = kept_calls(tmp_path / "run").values()
    assert result.evaluations["status"].to_pylist() == ["timeout"] and result.first_error.endswith("step 17")
    assert (kept / "log").read_text() == "meshed\n" and result.files is None
    (tmp_path / "mended").touch()
    assert (resume(tmp_path / "run", program, eval_timeout=60).files / "stdout.txt").read_text() == "step 17\n1\n"


def test_under_noise_the_believed_point_keeps_its_files(tmp_path):
    (tmp_path / "deck").write_text("{a} {seed}")
    program = Program(["awk", "{ srand($2); print ($1 - 0.3)^2 + rand() }", "deck"], tmp_path, templates=["deck"])
    result = minimize(program, {"a": (0, 1)}, noisy=True, max_evals=60, islands=2, seed=1, run_dir=tmp_path / "run")
    assert float((result.files / "deck").read_text().split()[0]) == result.x[0]
    assert len(kept_calls(tmp_path / "run")) <= 7
