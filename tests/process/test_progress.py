import contextlib
import os
import pty
import subprocess
import sys

from amlga_dist import minimize
from objectives import BOX, bumpy
from support import AMLGA


def test_a_log_gets_plain_lines(capsys):
    minimize(bumpy, BOX, max_evals=500, progress=True)
    out, err = capsys.readouterr()
    assert not out and err.splitlines()[-1].startswith("100% 500 evals, best ")
    assert "\r" not in err and "\x1b" not in err


def test_a_notebook_gets_one_changing_line(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "ipykernel", object())
    minimize(bumpy, BOX, max_evals=500, progress=True)
    err = capsys.readouterr().err
    assert "\r100% 500 evals" in err and err.count("\n") == 2


def test_a_terminal_gets_a_bar():
    screen, terminal = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    shown = b""
    with subprocess.Popen([*AMLGA, "run", "sphere", "--max-evals", "99"], stderr=terminal, env=environment) as process:
        os.close(terminal)
        with contextlib.suppress(OSError):  # which is how a terminal ends
            while part := os.read(screen, 2**16):
                shown += part
    assert process.returncode == 0 and "━" in shown.decode() and b"99 evals" in shown
