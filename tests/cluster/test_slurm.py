"""Jobs on a real SLURM. Whatever befalls one, it ends with the result of one process, and leaves nothing behind."""

import subprocess
import sys
from pathlib import Path

import pytest

from amlga_dist import load
from amlga_dist.experiments.folder import read_rows
from cluster.slurm_hosts import NODES, Slurm, obstacle
from support import AMLGA, ROOT, amlga, essence

pytestmark = pytest.mark.timeout(900)

RUN = "run model.py:cost --algorithm iamlga --seed 1 --max-evals 300"
PROGRAM = """
command = ["./simulate", "{x}", "{y}"]
[variables]
x = [-5, 5]
y = [-5, 5]
"""


@pytest.fixture
def slurm():
    if reason := obstacle():
        pytest.skip(reason)
    slurm = Slurm()
    try:
        slurm.boot()
        (slurm.project / "program.toml").write_text(PROGRAM)
        (slurm.gate / "closed").touch()
        yield slurm
    finally:
        print(*(path.read_text() for path in slurm.project.glob("slurm-*.out")))
        slurm.close()


def wait_until_held(slurm, job, start, names=NODES):
    """Each of the nodes is in the middle of a call. The next start may make as many again."""
    calls = [slurm.gate / name for name in names]

    def is_held():
        assert "\nerror: " not in slurm.output(job)
        return f"start {start}," in slurm.output(job) and all(one.exists() and one.stat().st_size > 20 for one in calls)

    slurm.wait_until(is_held)
    for path in calls:
        path.unlink()


def finish(slurm, job, names=NODES):
    (slurm.gate / "closed").unlink()
    assert slurm.end_of(job) == "COMPLETED", slurm.output(job)
    assert not slurm.leftovers(names)


def assert_as_in_one_process(slurm, words):
    assert amlga(*words.split(), "--out", "here", cwd=slurm.project).returncode == 0
    assert essence(load(slurm.project / "there")) == essence(load(slurm.project / "here"))


def set_down(slurm, name):
    slurm.ask("scontrol", "update", f"NodeName={name}", "State=DOWN", "Reason=test")


def test_a_job_outlasts_the_warning_of_its_time_limit_and_a_downed_node(slurm):
    job = slurm.submit(f"--no-kill {RUN} --out there")
    wait_until_held(slurm, job, 1)
    slurm.ask("scancel", "--batch", "--signal=USR1", job)
    wait_until_held(slurm, job, 2)
    set_down(slurm, "node4")
    finish(slurm, job)
    assert_as_in_one_process(slurm, RUN)
    output = slurm.output(job)
    assert output.count("Ray has 3 CPUs on node2, node3, node4") == 2 and output.count("best value") == 2
    assert "Traceback" not in output


@pytest.mark.long
def test_a_real_time_limit_and_a_requeue_change_nothing_for_a_program(slurm):
    words = RUN.replace("model.py:cost", "program.toml")
    job = slurm.submit(f"--time=4 {words} --out there")
    wait_until_held(slurm, job, 1)
    wait_until_held(slurm, job, 2)
    assert "The time limit is near" in slurm.output(job) and "DUE TO TIME LIMIT" not in slurm.output(job)
    slurm.ask("scontrol", "requeue", job)
    wait_until_held(slurm, job, 3)
    finish(slurm, job)
    assert_as_in_one_process(slurm, words)


@pytest.mark.long
@pytest.mark.parametrize("dead", NODES[:2], ids=["head", "worker"])
def test_a_job_whose_node_dies_is_requeued_on_the_others(slurm, dead):
    others = [name for name in NODES if name != dead]
    job = slurm.submit(f"--nodes=2 {RUN} --out there")
    wait_until_held(slurm, job, 1, NODES[:2])
    slurm.kill(dead)
    set_down(slurm, dead)
    wait_until_held(slurm, job, 2, others)
    finish(slurm, job, others)
    assert_as_in_one_process(slurm, RUN)


@pytest.mark.long
def test_a_script_carries_on_with_the_run_that_it_had_reached(slurm):
    job = slurm.submit("python two_runs.py there -1")
    wait_until_held(slurm, job, 1)
    slurm.ask("scancel", "--batch", "--signal=USR1", job)
    wait_until_held(slurm, job, 2)
    finish(slurm, job)
    subprocess.run([sys.executable, "two_runs.py", "here", "1"], cwd=slurm.project, check=True)
    there, here = (load(slurm.project / place / "second") for place in ("there", "here"))
    assert essence(there) == essence(here)


@pytest.mark.long
def test_a_campaign_carries_on(slurm):
    words = "bench --functions model.py:cost --algorithms iamlga --seeds 30 --max-evals 6"
    job = slurm.submit(f"{words} --out there")
    wait_until_held(slurm, job, 1)
    slurm.ask("scancel", "--batch", "--signal=USR1", job)
    wait_until_held(slurm, job, 2)
    finish(slurm, job)
    amlga(*words.split(), "--out", "here", cwd=slurm.project)
    there, here = ({row.seed: row.best for row in read_rows(slurm.project / place)} for place in ("there", "here"))
    assert there == here and len(here) == 30


@pytest.mark.long
def test_a_scaling_experiment_carries_on(slurm):
    job = slurm.submit("scale model.py:cost --algorithm iamlga --workers 3 --repeats 8 --max-evals 21 --out there")
    slurm.wait_until(lambda: "1/8" in slurm.output(job))
    slurm.ask("scancel", "--batch", "--signal=USR1", job)
    slurm.wait_until(lambda: "start 2," in slurm.output(job))
    finish(slurm, job)
    assert "3 cores on 3 nodes" in slurm.output(job) and "of which 0 are" not in slurm.output(job).split("start 2,")[1]


@pytest.mark.long
def test_a_job_that_stores_nothing_in_its_time_is_not_requeued(slurm):
    for name in NODES:
        (slurm.gate / name).write_text("\n" * 30)  # so that the first call is held
    job = slurm.submit(f"--nodes=1 {RUN} --out there")
    slurm.wait_until(lambda: (slurm.gate / "node2").stat().st_size > 30)
    slurm.ask("scancel", "--batch", "--signal=USR1", job)
    assert slurm.end_of(job) == "FAILED" and "nothing new was stored" in slurm.output(job)
    assert not slurm.leftovers()


@pytest.mark.long
def test_a_cancelled_job_stops_in_order_and_the_file_for_sbatch_resumes_it(slurm):
    job = slurm.submit(f"{RUN} --out there")
    wait_until_held(slurm, job, 1)
    slurm.ask("scancel", job)
    assert slurm.end_of(job) == "CANCELLED" and "amlga slurm resume there" in slurm.output(job)
    assert not slurm.leftovers()
    words = "sbatch", "--parsable", ROOT / "cluster/slurm.sh", "resume", "there"
    finish(slurm, slurm.ask(*words, AMLGA_ENV=sys.prefix))
    assert_as_in_one_process(slurm, RUN)


@pytest.mark.long
def test_a_node_on_which_ray_does_not_start_is_named(slurm):
    (slurm.project / "sitecustomize.py").write_text("import os\nif os.uname().nodename == 'node3': os._exit(1)")
    job = slurm.submit(f"{RUN} --out there", PYTHONPATH=str(slurm.project))
    finish(slurm, job)
    assert "warning: Ray has not started on node3" in slurm.output(job)


@pytest.mark.long
def test_sbatch_reads_the_options_as_they_were_typed(slurm):
    name = """a "b" \\ c's #1"""
    job = slurm.ask(*AMLGA, "slurm", "--parsable", "--hold", "-J", name, "-n", "2", "two_runs.py")
    assert slurm.field(job, "Name:50") == name and slurm.field(job, "OverSubscribe") != "NO"


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("--nodes=2", "give one of run, resume"),
        ("run sphere", "needs --out DIR"),
        ("run sphere --out r --max-evls 3", "No such option"),
        ("run sphere --out r --detach", "--detach has no place"),
        ("run missing.py:f --out r", "there is no file missing.py"),
        ("missing.py", "there is no file missing.py"),
        ("resume r", "holds no run"),
    ],
)
@pytest.mark.long
def test_a_mistake_is_found_before_the_queue(tmp_path, words, complaint):
    ran = amlga("slurm", "--print", *words.split(), cwd=tmp_path)
    assert ran.returncode == 2 and complaint in ran.stderr


def test_the_file_for_sbatch_asks_for_what_the_command_does():
    def options(text):
        return {line for line in text.splitlines() if line.startswith("#SBATCH")}

    printed = amlga("slurm", "--nodes=2", "--time=01:00:00", "--print", "bench", "--out", "c").stdout
    assert options(printed) == options(Path(ROOT, "cluster/slurm.sh").read_text())
