"""What travels to the nodes, and what stays."""

import os
import pickle
import socket
import subprocess
import sys
import threading
import zipfile
from pathlib import Path

import pytest

import amlga_functions
from amlga_dist import Program, RunError, minimize
from amlga_dist.evaluation.objective import Objective
from amlga_dist.shipping import selection
from amlga_dist.shipping.archive import write_archive
from amlga_dist.shipping.packing import pack
from amlga_dist.spec.bounds import parse_space

SPACE = parse_space([(-1, 1)] * 2)


@pytest.fixture
def project(tmp_path, monkeypatch):
    (folder := tmp_path / "my [project]").mkdir()
    monkeypatch.chdir(folder)
    return folder


def make(folder, *names, text=""):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def shipped(folder, fun=lambda x: 0.0):
    """The files under `folder` that are in the archive."""
    write_archive(archive := folder.parent / "shipment.zip", [Objective(fun, SPACE)])
    prefix = f"files{folder}/"
    names = zipfile.ZipFile(archive).namelist()
    return {name.removeprefix(prefix) for name in names if name.startswith(prefix) and not name.endswith("/")}


def on_a_node(project, fun, then=lambda: None):
    """What the objective prints in a process that has only the archive. `then` changes the driver's files."""
    objective = Objective(fun, SPACE)
    write_archive(archive := project.parent / "shipment.zip", [objective])
    zipfile.ZipFile(archive).extractall(node := project.parent / "node")
    pickled = pickle.dumps(pack(objective))
    then()
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).load().fun(None))"
    environment = os.environ | {"PYTHONPATH": str(node)}
    ran = subprocess.run([sys.executable, "-c", code], input=pickled, cwd=node, env=environment, capture_output=True)
    assert ran.returncode == 0, ran.stderr
    return ran.stdout.decode().strip()


def test_environments_histories_secrets_and_results_stay_behind(project):
    wanted = {"model.py", "data/mesh.bin", "inputs/run.json"}
    make(project, *wanted, ".git/HEAD", ".env", "env/pyvenv.cfg", "env/lib/a.py", "conda/conda-meta/history")
    make(project, "out/.lock", "out/run.json", "runs/b/.lock", "runs/b/campaign.json", "__pycache__/model.pyc")
    make(project, ".gitignore", text="data")  # data is often kept out of Git
    (project / "data" / "loop").symlink_to(project)
    (project / "broken").symlink_to("nowhere")
    os.mkfifo(project / "pipe")
    assert shipped(project) == wanted


def test_a_built_in_function_takes_no_data(project):
    make(project, "data.csv")
    assert shipped(project, amlga_functions.get("sphere", 2)) == set()


def test_a_home_folder_gives_its_code_alone(project, monkeypatch):
    monkeypatch.setenv("HOME", str(project))
    make(project, "model.py", "package/__init__.py", "package/table.csv", "letter.txt", "photos/cat.py")
    with pytest.warns(UserWarning, match="only the Python code"):
        assert shipped(project) == {"model.py", "package/__init__.py", "package/table.csv"}


def test_other_folders_on_the_import_path_give_their_code_alone(project, monkeypatch):
    make(library := project.parent / "library", "solver/__init__.py", "manual.pdf")
    monkeypatch.syspath_prepend(library)
    assert shipped(library) == {"solver/__init__.py"}


def test_a_programs_folder_travels_from_anywhere(project):
    make(elsewhere := project.parent / "elsewhere", "deck.inp")
    assert shipped(elsewhere, Program(["cat", "{x0}", "{x1}"], elsewhere)) == {"deck.inp"}


def test_too_much_is_refused_with_two_ways_out(project, monkeypatch):
    make(project, "model.py", "old/big.bin", "a/b/run.log", "a/old/kept.txt")
    os.truncate(project / "old/big.bin", selection.MOST_BYTES + 1)
    with pytest.raises(ValueError, match=r"above all .*big\.bin.*\.amlgaignore.*AMLGA_SHARED_DISK"):
        shipped(project)
    make(project, ".amlgaignore", text="# notes\r\n/old/\r\n*.log\r\n")
    assert shipped(project) == {"model.py", "a/old/kept.txt"}
    monkeypatch.setenv("AMLGA_SHARED_DISK", "1")
    assert shipped(project) == set()


def test_paths_lead_to_the_copy_and_ignored_files_are_found_in_place(project):
    make(project, "sent.txt", "ignored.txt", "../outside.txt", text="old")
    make(project, ".amlgaignore", text="ignored.txt")
    paths = [project / "sent.txt", f"{project}/sent.txt", "sent.txt", "ignored.txt", project.parent / "outside.txt"]

    def fun(x):
        return " ".join(Path(path).read_text() for path in paths) + " " + "/".join(["/a\0", "b"])

    read = on_a_node(project, fun, lambda: make(project, "sent.txt", "ignored.txt", "../outside.txt", text="new"))
    assert read == "old old old new new /a\0/b"


def test_on_a_shared_disk_files_are_used_in_place(project, monkeypatch):
    monkeypatch.setenv("AMLGA_SHARED_DISK", "1")
    monkeypatch.syspath_prepend(project)
    make(project, "late.py")
    assert on_a_node(project, lambda x: (str(Path.cwd()), __import__("late").__file__)) == str(
        (str(project), str(project / "late.py"))
    )


def test_a_callers_ray_that_can_never_suffice_is_reported(shared_ray):
    with pytest.raises(RunError, match="needs 5 CPU on one node, and the cluster has 4 CPU"):
        minimize(sum, [(-1, 1)], workers=2, resources={"CPU": 5})


def test_an_actor_that_holds_every_cpu_is_told_so(shared_ray):
    import ray

    @ray.remote(num_cpus=4)
    class Caller:
        def run(self):
            return minimize(sum, [(-1, 1)], workers=2)

    caller = Caller.remote()
    with pytest.raises(RunError, match=r"missing resources.*4 CPU"):
        ray.get(caller.run.remote())
    ray.kill(caller)


def refusal(address):
    command = [sys.executable, "-m", "amlga_dist", "run", "sphere", "--address", address]
    ran = subprocess.run(command, capture_output=True, text=True)
    return ran.returncode, ran.stderr


@pytest.mark.long
@pytest.mark.parametrize("address", ["head", "ray://head:10001"])
def test_a_malformed_address_is_bad_usage(address):
    code, message = refusal(address)
    assert code == 2
    assert "HOST:PORT" in message


def test_a_port_that_is_not_rays_is_named():
    with socket.create_server(("127.0.0.1", 0)) as server:

        def answer():
            with server.accept()[0] as connection:
                connection.recv(100)
                connection.sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n")

        threading.Thread(target=answer, daemon=True).start()
        code, message = refusal(f"127.0.0.1:{server.getsockname()[1]}")
    assert code == 1
    assert "not a Ray head" in message
