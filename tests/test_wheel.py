import json
import os
import subprocess
import sys
import zipfile

from support import AMLGA, ROOT


def test_the_wheel_works_outside_the_checkout_beside_a_users_functions_py(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(installed := tmp_path / "installed")
        assert wheel.getinfo("amlga_dist/cluster/slurm/tidy.sh").external_attr >> 16 & 0o111
    packages = {path.name for path in installed.iterdir() if path.suffix != ".dist-info"}
    assert packages == {"amlga_dist", "amlga_functions"}
    assert all((installed / package / "py.typed").exists() for package in packages)

    (tmp_path / "functions.py").write_text(
        "import amlga_dist, amlga_functions\n"
        f"assert amlga_dist.__file__.startswith({str(installed)!r})\n"
        f"assert amlga_functions.EXAMPLES.is_relative_to({str(installed)!r})\n"
        "def f(x): return abs(x[0] - 1)"
    )

    def run(*words):
        environment = os.environ | {"PYTHONPATH": str(installed)}
        return subprocess.run(
            [*AMLGA, *words], cwd=tmp_path, env=environment, stdout=subprocess.PIPE, check=True
        ).stdout

    assert json.loads(run("run", "functions.py:f", "--bounds", "0:3", "--max-evals", "500", "--json"))["fun"] < 1e-3
    run("bench", "--suite", "engineering", "--algorithms", "mamlga", "--seeds", "1", "--max-evals", "20", "--out", "c")
    assert b"lennard_jones" in run("report", "c", "--no-page")
