"""Jobs on a real SLURM. Whatever befalls one, it ends with the result of one process, and leaves nothing behind."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from amlga_dist import load
from amlga_dist.cluster.slurm import options
from amlga_dist.cluster.slurm.batch_script import defaults_for
from amlga_dist.errors import SettingsError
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
SCRIPT = """
import os, time
from amlga_dist import minimize
from model import BOUNDS, cost
minimize(cost, BOUNDS, algorithm="iamlga", max_evals=100, workers=-1, run_dir={name})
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
    job = slurm.submit(f"--time=30 {RUN} --out there")
    wait_until_held(slurm, job, 1)
    slurm.ask("scancel", job)
    assert slurm.end_of(job) == "CANCELLED" and "--nodes=3 --time=30 resume there" in slurm.output(job)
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
    words = "slurm", "--parsable", "--hold", "-J", name, "-n", "2", "-t", "90", "two_runs.py"
    job = slurm.ask(*AMLGA, *words, SBATCH_TIMELIMIT="10")
    assert slurm.field(job, "Name:50") == name and slurm.field(job, "OverSubscribe") != "NO"
    assert slurm.field(job, "TimeLimit") == "1:30:00"


@pytest.mark.long
def test_the_last_task_of_an_array_requeues_itself_alone(slurm):
    (slurm.project / "task.py").write_text(SCRIPT.format(name='os.environ["SLURM_ARRAY_TASK_ID"]'))
    job = slurm.submit("--nodes=1 --array=0-1 task.py")
    first, last = f"{job}_0", f"{job}_1"
    slurm.wait_until(lambda: sum(path.stat().st_size > 20 for path in slurm.gate.iterdir()) == 2)
    slurm.ask("scancel", "--batch", "--signal=USR1", last)
    slurm.wait_until(lambda: "start 2," in slurm.output(last))
    (slurm.gate / "closed").unlink()
    assert slurm.end_of(first) == slurm.end_of(last) == "COMPLETED"
    assert "start 2," not in slurm.output(first) and "AMLGA_CARRY_ON=1" in slurm.output(last)


@pytest.mark.long
def test_a_script_that_begins_anew_at_each_start_is_not_requeued_for_ever(slurm):
    (slurm.project / "dated.py").write_text(SCRIPT.format(name="str(time.time())"))
    job = slurm.submit("--nodes=1 --nodelist=node2 dated.py")
    for start in 1, 2, 3:
        wait_until_held(slurm, job, start, ["node2"])
        slurm.ask("scancel", "--batch", "--signal=USR1", job)
    assert slurm.end_of(job) == "FAILED" and "the same name at every start" in slurm.output(job)


@pytest.mark.long
def test_a_program_is_launched_by_srun_at_a_site_that_keeps_its_nodes_private(slurm):
    refusing = slurm.project / "bin" / "sinfo"  # as it does for any user but root
    refusing.parent.mkdir()
    refusing.write_text("#!/bin/sh\necho Access/permission denied >&2; exit 1")
    refusing.chmod(0o755)
    launch = 'srun --overlap --nodes=1 --ntasks=1 --nodelist=$SLURMD_NODENAME ./simulate "$@"'
    (slurm.project / "launch").write_text(f"#!/bin/sh\nexec {launch}")
    (slurm.project / "launch").chmod(0o755)
    (slurm.project / "program.toml").write_text(PROGRAM.replace("./simulate", "./launch"))
    path = f"{refusing.parent}:{os.environ['PATH']}"
    job = slurm.submit("run program.toml --algorithm iamlga --max-evals 30 --out there", PATH=path)
    finish(slurm, job)
    result = load(slurm.project / "there")
    assert result.nfev == 30 and not result.failures and not result.extra_evals
    assert {path.name for path in slurm.gate.iterdir()} == set(NODES)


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
        ("run sphre --out r", "unknown function"),
        ("run sphere --out r --algorithm mamlg", "unknown algorithm"),
    ],
)
@pytest.mark.long
def test_a_mistake_is_found_before_the_queue(tmp_path, words, complaint):
    ran = amlga("slurm", "--print", *words.split(), cwd=tmp_path)
    assert ran.returncode == 2 and complaint in ran.stderr


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("--array=0-3 run sphere", "share one folder"),
        ("-t 2 a.py", "at least 4 minutes"),
        ("-t3:30 a.py", "at least 4 minutes"),
        ("--time=0:03:00 a.py", "at least 4 minutes"),
        ("python -u a.py", "Python's own options"),
    ],
)
def test_options_that_cannot_work_are_refused(words, complaint):
    with pytest.raises(SettingsError, match=complaint):
        options.check(*options.split(words.split()))


@pytest.mark.parametrize(
    ("before", "launcher", "command"),
    [
        ("-p bench -J run", "", "run sphere"),
        ("--time=1-0 --array=0-3", "python3.11", "a.py run"),
        ("--time 0 --time-min=2 -J amlga", "amlga", "resume r"),
        ("--time=2 --signal=B:USR1@10", "", "a.py"),
    ],
)
def test_the_command_is_told_from_the_options(before, launcher, command):
    found = options.split(f"{before} {launcher} {command}".split())
    options.check(*found)
    assert found == (before.split(), command.split())


@pytest.mark.parametrize(
    ("typed", "added"),
    [
        ("-N 2", "--exclusive --mem=0"),
        ("--mem=3G", "--exclusive"),
        ("--exclusive -n 4", "--mem=0"),
        ("--gpus=1", ""),
        ("-c4", ""),
    ],
)
def test_a_job_takes_whole_nodes_unless_it_asks_for_less(typed, added):
    assert defaults_for(typed.split()) == added.split()


def test_the_file_for_sbatch_asks_for_what_the_command_does():
    def directives(text):
        return {line for line in text.splitlines() if line.startswith("#SBATCH")}

    printed = amlga("slurm", "--nodes=2", "--time=01:00:00", "--print", "bench", "--out", "c").stdout
    assert directives(printed) == directives(Path(ROOT, "cluster/slurm.sh").read_text())
