"""The text that `sbatch` gets."""

import re
import shlex
import sys
from collections.abc import Sequence

from amlga_dist.errors import SettingsError

# SLURM may send the signal up to a minute earlier than it is asked to.
# With --no-kill it would keep a job whose first node has failed, idle until its time limit.
_ALWAYS = "--job-name=amlga", "--requeue", "--open-mode=append", "--signal=B:USR1@120"
# Each default holds unless one of these options is given, since sbatch has no way to take it back.
_SHARES_OF_A_NODE = r"-[cns].*|--(cpus-per-\w+|ntasks[\w-]*|mincpus|oversubscribe|exclusive)(=.*)?"
_DEFAULTS = {"--exclusive": _SHARES_OF_A_NODE, "--mem=0": rf"{_SHARES_OF_A_NODE}|--mem(-per-\w+)?(=.*)?"}


def batch_script(options: Sequence[str], command: Sequence[str]) -> str:
    """Later lines override earlier ones, so the user's `options` come last."""
    defaults = [one for one, others in _DEFAULTS.items() if not any(re.fullmatch(others, word) for word in options)]
    lines = [f"#SBATCH {option}" for option in (*_ALWAYS, *defaults, *_with_their_values(options))]
    job = [sys.executable, "-P", "-m", "amlga_dist.cluster.slurm.job", *command]
    return "\n".join(["#!/bin/sh", *lines, f"exec {shlex.join(job)}", ""])


def _with_their_values(words: Sequence[str]) -> list[str]:
    options: list[str] = []
    for word in words:
        if word.startswith("-") or not options:
            options.append(_quoted(word))
        else:
            options[-1] += f" {_quoted(word)}"
    return options


def _quoted(word: str) -> str:
    """As sbatch reads its lines, which is not quite as a shell does."""
    if not word.isprintable():
        raise SettingsError(f"sbatch cannot take {word!r}")
    escaped = re.sub(r'["\\]', r"\\\g<0>", word)
    return f'"{escaped}"' if re.search(r"""[\s"'#\\]""", word) else word
