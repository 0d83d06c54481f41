"""What `--check` shows of a program: its command, and its input files as they are filled in."""

import shlex
from typing import Any

from amlga_dist.cli.output import print_lines
from amlga_dist.evaluation.programs.runner import Runner, Values
from amlga_dist.evaluation.programs.templates import Template
from amlga_dist.text import listed, plain_text, printable

LONGEST_WHOLE_FILE = 80  # lines; of a longer one, only those with a variable are shown
LONGEST_LINE = 200


def describe_program(runner: Runner, values: Values) -> dict[str, Any]:
    return {
        "command": [runner.program.command[0], *runner.arguments(values)],
        "templates": {str(template.name): plain_text(template.filled(values)) for template in runner.templates},
    }


def print_program(runner: Runner, values: Values) -> None:
    described = describe_program(runner, values)
    for template in runner.templates:
        _print_template(template, described["templates"][str(template.name)])
    print_lines({"command": shlex.join(described["command"])})
    if linked := [path.name for path in runner.new_scratch().linked if path.is_file()]:
        print_lines({"linked": f"{listed(linked)}: too much to copy, so the program must not write to those"})


def _print_template(template: Template, filled: str) -> None:
    lines = filled.splitlines()
    originals = plain_text(template.data).splitlines()
    is_whole = len(lines) <= LONGEST_WHOLE_FILE
    part = "" if is_whole else f", without the others of its {len(lines):,} lines"
    print(f"{printable(str(template.name))} as it is filled in (> marks the lines with variables{part})")
    for number, line in enumerate(lines, 1):
        is_filled = [line] != originals[number - 1 : number]
        if is_filled or is_whole:
            print(f"{'>' if is_filled else ' '} {number:>4}  {printable(line.expandtabs())[:LONGEST_LINE]}".rstrip())
    if others := template.other_names():
        print(f"  These are not variables, and stay as they are: {', '.join(f'{{{name}}}' for name in others[:20])}")
    print()
