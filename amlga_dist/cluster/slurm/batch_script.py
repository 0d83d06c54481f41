"""The text that `sbatch` gets."""

import re
import shlex
import sys
from collections.abc import Sequence

from amlga_dist.errors import SettingsError
from amlga_dist.process import job

# SLURM may send the signal up to a minute earlier than it is asked to.
_ALWAYS = "--job-name=amlga", "--requeue", "--open-mode=append", "--signal=B:USR1@120"
_SHARE_OF_A_NODE = r"-[cnsG].*|--(cpus-per-\w+|ntasks[\w-]*|mincpus|oversubscribe|gpus[\w-]*|gres)(=.*)?|--exclusive=.*"
_MEMORY = r"--mem(-per-\w+)?(=.*)?"


def defaults_for(options: Sequence[str]) -> list[str]:
    """Whole nodes, unless the options ask for less. sbatch has no way to take these back."""

    def has(pattern: str) -> bool:
        return any(re.fullmatch(pattern, word) for word in options)

    is_exclusive = "--exclusive" in options
    if has(_SHARE_OF_A_NODE) and not is_exclusive:
        return []
    defaults = [] if is_exclusive else ["--exclusive"]
    return defaults if has(_MEMORY) else [*defaults, "--mem=0"]


def batch_script(options: Sequence[str], command: Sequence[str]) -> str:
    """Later lines override earlier ones, so the user's `options` come last."""
    all_options = [*_ALWAYS, *defaults_for(options), *_with_their_values(options)]
    supervisor = [sys.executable, "-P", "-m", "amlga_dist.cluster.slurm.supervisor"]
    lines = [
        "#!/bin/sh",
        *(f"#SBATCH {option}" for option in all_options),
        f"export {job.OPTIONS_VARIABLE}={shlex.quote(shlex.join(options))}",
        f"exec {shlex.join([*supervisor, *command])}",
    ]
    return "\n".join(lines) + "\n"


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
