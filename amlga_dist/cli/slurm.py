"""`amlga slurm`."""

import shutil
import subprocess
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Context, Option

from amlga_dist import checks
from amlga_dist.cluster import ray_internals
from amlga_dist.cluster.slurm import options as sbatch
from amlga_dist.cluster.slurm.batch_script import batch_script, defaults_for
from amlga_dist.errors import SettingsError
from amlga_dist.problems import load_problem
from amlga_dist.problems.settings_text import parse_search
from amlga_dist.process import job
from amlga_dist.process.streams import say
from amlga_dist.store.run_folder import holds_values, read_settings

# Options that this command does not know belong to sbatch, or to the command that is submitted.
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
    options, command = sbatch.split(words)
    only_print |= "--print" in options
    options = [word for word in options if word not in ("--print", "--")]
    sbatch.check(options, command)
    # After --chdir, the command's paths cannot be checked from here.
    is_here = sbatch.value_of(options, "-D", "--chdir") is None
    if command[0] in sbatch.COMMANDS:
        _check_command(context, command, is_here)
    elif is_here:
        _require_file(command[0])
    ray_internals.require_known_ray()
    script = batch_script(options, command)
    if only_print:
        print(script, end="")
    else:
        _submit(script, options)


def _submit(script: str, options: list[str]) -> None:
    if not shutil.which("sbatch"):
        raise SettingsError("there is no sbatch here: submit from a login node, or save the script that --print gives")
    if defaults := defaults_for(options):
        say(f"The job asks for whole nodes ({' '.join(defaults)}). For less, give --ntasks, --cpus-per-task or --mem.")
    # As arguments too, since SBATCH_PARTITION and its like override the script's lines.
    ran = subprocess.run(["sbatch", *options], input=script, text=True, check=False)
    raise typer.Exit(ran.returncode)


def _check_command(context: Context, command: list[str], is_here: bool) -> None:
    """What can be found now should not wait for the queue. The user's code is not run on the login node."""
    name, *words = command
    group: Any = context.find_root().command
    given = group.get_command(context, name).make_context(name, words, context.parent).params
    if refused := [option for option in ("address", "detach", "check") if given.get(option)]:
        raise SettingsError(f"--{refused[0]} has no place in a job, which starts a cluster of its own and waits for it")
    if name == "run":
        _check_run(given)
    if is_here:
        _check_paths(name, given)


def _check_run(given: dict[str, Any]) -> None:
    if not given["out"]:
        raise SettingsError("a job needs --out DIR, from which it carries on after a requeue")
    checks.optional(checks.whole, "--max-evals", given["max_evals"], 1)
    if _names_no_code(given["objective"]):
        load_problem(given["objective"], given["dim"], given["bounds"], shift=given["shift"])
    if given["algorithm"] and _names_no_code(given["algorithm"]):
        parse_search(given["algorithm"])


def _names_no_code(text: str) -> bool:
    return ":" not in text and "." not in text


def _check_paths(name: str, given: dict[str, Any]) -> None:
    file = str(given.get("objective")).partition(":")[0]
    if file.lower().endswith((".py", ".toml")):
        _require_file(file)
    if name == "resume":
        read_settings(Path(given["folder"]).expanduser())
    if name == "run" and holds_values(Path(given["out"]).expanduser()) and not job.carries_on():
        raise SettingsError(f"{given['out']} already holds a run. Submit resume, or choose another folder.")


def _require_file(file: str) -> None:
    if not Path(file).expanduser().is_file():
        raise SettingsError(f"there is no file {file}")
