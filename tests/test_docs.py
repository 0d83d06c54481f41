"""The README's and the guide's code blocks run as they stand, and the manual's links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RELEASED = "tests/samples/release-1/readme.md", "tests/samples/release-1/guide.md"


@pytest.mark.parametrize("page", ["README.md", "docs/guide.md", *RELEASED])
def test_the_code_blocks_run(page, tmp_path):
    """A block whose first line names a file is that file. The page's Python blocks are one program."""
    (tmp_path / "functions").symlink_to(ROOT / "functions")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    scripts = {"bash": "", "python": ""}
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE):
        if name := re.match(r"# (\w+\.\w+)\n", code):
            (tmp_path / name[1]).write_text(code)
        else:
            scripts[language] += code.replace("scripts/amlga", "amlga")  # this environment is already set up
    for command in (["bash", "-ec", scripts["bash"]], [sys.executable, "-W", "error", "-c", scripts["python"]]):
        finished = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False)
        assert finished.returncode == 0 and finished.stdout, finished.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
