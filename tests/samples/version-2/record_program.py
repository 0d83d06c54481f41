"""How `program/run` was made: with known evaluations, kept files, and two revisions of its deck."""

import os
from pathlib import Path

from amlga_dist import Program, minimize, resume

os.chdir(Path(__file__).parent / "program")
program = Program(["sh", "deck.sh"], templates=["deck.sh"])
settings = {"outputs": {"cost": {"goal": "min", "pattern": r"costs (\S+)"}}, "known": {"a": [0.8], "cost": [0.8]}}
Path("deck.sh").write_text("[ {a} != 0.5 ] && echo it costs {a}\n")
minimize(program, {"a": (0, 1)}, x0=[[0.5], [0.25], [0.75]], max_evals=2, seed=1, run_dir="run", **settings)
Path("deck.sh").write_text("[ {a} != 0.5 ] && echo it costs {a} euros\n")
resume("run", program, max_evals=3, on_change="keep")
