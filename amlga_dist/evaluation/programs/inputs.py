"""The files that a simulator is likely to read, and a digest of each. A program does not say, so this is a guess."""

import hashlib
import itertools
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from amlga_dist.evaluation.programs.program import find_executable
from amlga_dist.evaluation.programs.runner import Runner
from amlga_dist.evaluation.programs.scratch import chosen_entries, walk
from amlga_dist.text import plain_text

FILE = "file "  # begins the digest of one
MOST_FILES = 2000
_SEARCHED_BYTES = 2**16  # of each file, for the names of others
_WHOLE_BYTES = 2**23  # a larger file is sampled
_SAMPLES = 16
_LOGS = {".log", ".out", ".err", ".pyc"}
# What lies beside a simulator without being a part of it counts only if a part names it.
_IF_NAMED = {
    *(".txt", ".md", ".pdf", ".html", ".png", ".jpg", ".svg", ".bak", ".zip"),
    *(".csv", ".tsv", ".xlsx", ".parquet", ".json", ".toml", ".py", ".ipynb"),
}
_DOCUMENT = re.compile("readme|notes|todo|licen[cs]e|changelog|makefile", re.IGNORECASE)
_INTERPRETER = re.compile(r"(ba|z|da)?sh|python[\d.]*|env")
_WORD = re.compile(r"[\w./+-]*[^\W\d][\w./+-]*")
_COMMENT = re.compile(r"^[ \t]*[#*].*", re.MULTILINE)
_REDIRECTION = re.compile(r">+\s*[\"']?([^\s\"';]+)")


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def program_inputs(runner: Runner) -> dict[str, str]:
    """By their paths from the program's folder."""
    program = runner.program
    folder = program.folder
    entries = chosen_entries(folder, program.files)
    beside = itertools.islice((path for entry in entries for path in walk(entry)), MOST_FILES)
    certain = [find_executable(program), *(folder / part for part in program.command[1:])]
    certain += [folder / template.name for template in runner.templates]
    files = [path for path in beside if path.is_file()]
    if program.files:
        found = named_inputs(certain + files, [], " ".join(program.command), folder)
    else:
        likely = [path for path in files if _is_likely(path.relative_to(folder))]
        found = named_inputs(certain, likely, " ".join(program.command), folder)
    outputs = {folder / source.file for source in runner.sources.values() if source.file}
    digests = {_label(path, folder): value for path, value in found.items() if path not in outputs}
    return digests | {str(template.name): FILE + digest(template.data) for template in runner.templates}


def named_inputs(certain: Iterable[Path], likely: Iterable[Path], text: str, folder: Path) -> dict[Path, str]:
    """These files, those that the text names, and those that any of them names in turn.

    One that a redirection writes to is no input, unless it is `certain`.
    """
    certain = {Path(os.path.normpath(path)) for path in certain}
    waiting = [*_named_in(text, [folder]), *likely, *sorted(certain)]
    written = {Path(word).name for word in _REDIRECTION.findall(text)}
    found: dict[Path, str] = {}
    while waiting and len(found) < MOST_FILES:
        path = Path(os.path.normpath(waiting.pop()))
        if path in found or not _is_input(path):
            continue
        data = _sampled(path)
        found[path] = FILE + digest(data)
        if b"\0" not in data[:_SEARCHED_BYTES]:
            text = plain_text(data[:_SEARCHED_BYTES])
            written |= {Path(word).name for word in _REDIRECTION.findall(_COMMENT.sub("", text))}
            waiting += _named_in(text, {folder, path.parent})
    return {path: value for path, value in sorted(found.items()) if path in certain or path.name not in written}


def _named_in(text: str, folders: Iterable[Path]) -> Iterator[Path]:
    for word, folder in itertools.product(set(_WORD.findall(text)), folders):
        yield folder / word
        yield folder / f"{word.replace('.', '/')}.py"
        if re.fullmatch(r"\w+/?", word) and os.access(folder / word, os.R_OK):
            yield from itertools.islice(walk(folder / word), MOST_FILES)


def _is_likely(name: Path) -> bool:
    is_hidden = any(part.startswith(".") for part in name.parts) or name.name.endswith("~")
    return not (is_hidden or _DOCUMENT.match(name.name)) and name.suffix.lower() not in _IF_NAMED


def _is_input(path: Path) -> bool:
    """An empty file is most likely about to be written to."""
    if "\0" in str(path) or not os.access(path, os.R_OK) or not path.is_file() or _INTERPRETER.fullmatch(path.name):
        return False
    is_log = path.suffix.lower() in _LOGS and not os.access(path, os.X_OK)  # a.out is none
    return not is_log and path.stat().st_size > 0


def _sampled(path: Path) -> bytes:
    size = path.stat().st_size
    if size <= _WHOLE_BYTES:
        return path.read_bytes()
    with path.open("rb") as file:
        starts = [(size - _SEARCHED_BYTES) * sample // _SAMPLES for sample in range(_SAMPLES + 1)]
        return b"".join(os.pread(file.fileno(), _SEARCHED_BYTES, start) for start in starts) + str(size).encode()


def _label(path: Path, folder: Path) -> str:
    """It stays the same when the project is moved."""
    return str(path.relative_to(folder)) if path.is_relative_to(folder) else f".../{path.name}"
