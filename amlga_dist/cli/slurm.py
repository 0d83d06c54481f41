"""`amlga slurm`."""

import shutil
import subprocess
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Context, Option

from amlga_dist.cluster import ray_internals
from amlga_dist.cluster.slurm.batch_script import batch_script
from amlga_dist.cluster.slurm.job import COMMANDS
from amlga_dist.errors import SettingsError
from amlga_dist.process import job
from amlga_dist.store.run_folder import holds_values, read_settings

# The words are not this command's own, and even --help among them is not.
SETTINGS = {"ignore_unknown_options": True, "allow_interspersed_args": False, "help_option_names": ["--help"]}


def slurm(
    context: Context,
    words: Annotated[
        list[str],
        Argument(
            metavar="[SBATCH OPTIONS] COMMAND",
            help="As in --nodes=4 --time=8:00:00 run problem.toml --out runs/first. "
            "The command is run, resume, bench, scale, or a Python script.",
        ),
    ],
    only_print: Annotated[bool, Option("--print", help="Print the batch script, and submit nothing.")] = False,
) -> None:
    """Submit a command to SLURM. The job stops before its time limit, and requeues itself until the work is done."""
    options, command = _split(words)
    only_print |= "--print" in options
    options = [word for word in options if word not in ("--print", "--")]
    # After --chdir, the command's paths cannot be checked from here.
    is_here = not any(word.startswith(("-D", "--chdir")) for word in options)
    if command[0] in COMMANDS:
        _check_command(context, command, is_here)
    elif is_here:
        _require_file(command[0])
    ray_internals.require_known_ray()
    script = batch_script(options, command)
    if only_print:
        print(script, end="")
    elif not shutil.which("sbatch"):
        raise SettingsError("there is no sbatch here: submit from a login node, or save the script that --print gives")
    else:
        raise typer.Exit(subprocess.run(["sbatch"], input=script, text=True, check=False).returncode)


def _split(words: list[str]) -> tuple[list[str], list[str]]:
    """The options of sbatch, and the command."""
    for index, word in enumerate(words):
        if word in COMMANDS or (word.endswith(".py") and not word.startswith("-")):
            options = words[:index]
            ends_in_launcher = options and options[-1] in ("python", "python3", "amlga")
            return options[:-1] if ends_in_launcher else options, words[index:]
    raise SettingsError(f"after the options of sbatch, give one of {', '.join(COMMANDS)}, or a script.py")


def _check_command(context: Context, command: list[str], is_here: bool) -> None:
    """What can be found now should not wait for the queue. The user's code is not run on the login node."""
    name, *words = command
    group: Any = context.find_root().command
    given = group.get_command(context, name).make_context(name, words, context.parent).params
    if refused := [option for option in ("address", "detach", "check") if given.get(option)]:
        raise SettingsError(f"--{refused[0]} has no place in a job, which starts a cluster of its own and waits for it")
    if name == "run" and not given["out"]:
        raise SettingsError("a job needs --out DIR, from which it carries on after a requeue")
    if not is_here:
        return
    if (file := str(given.get("objective")).partition(":")[0]).lower().endswith((".py", ".toml")):
        _require_file(file)
    if name == "resume":
        read_settings(Path(given["folder"]).expanduser())
    if name == "run" and holds_values(Path(given["out"]).expanduser()) and not job.carries_on():
        raise SettingsError(f"{given['out']} already holds a run. Submit resume, or choose another folder.")


def _require_file(file: str) -> None:
    if not Path(file).expanduser().is_file():
        raise SettingsError(f"there is no file {file}")
