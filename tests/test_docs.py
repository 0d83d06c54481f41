"""The code blocks of the README and the guides run as they stand, and the manual's links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from amlga_dist.store.files import is_locked
from support import ROOT, wait_until

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
GUIDES = "docs/slow-simulator.md", "docs/quick-function.md", "docs/guide.md", "docs/own-algorithms.md"
RELEASED = "tests/samples/release-1/readme.md", "tests/samples/release-1/guide.md"


def code_blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)


def program(page, language):
    """A block whose first line names a file is that file. The page's other blocks in a language are one program."""
    files, script = [], ""
    for kind, code in code_blocks(page):
        if name := re.match(r"# (\w+\.\w+)\n", code):
            files.append((name[1], code))
        elif kind == language:
            script += code.replace("scripts/amlga", "amlga")  # this environment is already set up
    return tuple(files), language, script


# What has not changed since a release is run once.
PROGRAMS = {
    program(page, language): f"{page}-{language}"
    for page in (*RELEASED, "README.md", *GUIDES)
    for language in ("bash", "python")
    if language in dict(code_blocks(page))
}


@pytest.mark.parametrize(("files", "language", "script"), PROGRAMS, ids=PROGRAMS.values())
def test_the_code_blocks_run(files, language, script, tmp_path):
    if "amp.toml" in script and not shutil.which("ngspice"):
        pytest.skip("ngspice is not installed")
    (tmp_path / "functions").symlink_to(ROOT / "functions")
    for name, text in files:
        (tmp_path / name).write_text(text)
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    command = ["bash", "-ec", script] if language == "bash" else [sys.executable, "-W", "error", "-c", script]
    finished = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False)
    wait_until(lambda: not any(is_locked(folder) for folder in tmp_path.glob("runs/*")))  # one may be detached
    assert finished.returncode == 0 and finished.stdout, finished.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
