"""Choosing the user's files that travel to a cluster's nodes.

The objective's own folders travel whole. From the rest of the import path, only modules and packages do.
What is installed in the Python environment stays behind.
"""

import fnmatch
import os
import site
import sys
import sysconfig
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

import amlga_dist
import amlga_functions
from amlga_dist.errors import SettingsError

IGNORE_FILE = ".amlgaignore"
# The head keeps the archive in memory, and every node fetches it.
MOST_BYTES = 200 * 2**20
MOST_FILES = 20_000
OUR_PACKAGES = [Path(package.__file__ or "").parent for package in (amlga_dist, amlga_functions)]
_NOT_THE_USERS = {"amlga_dist", "amlga_functions", "cloudpickle", "numpy", *sys.stdlib_module_names} - {"__main__"}
_RESULT_MARKS = "run.json", "campaign.json", "scaling.json"


class Selection:
    """Files and folders, by their absolute paths. `ignored` are those that an ignore file names."""

    def __init__(self) -> None:
        self.files: dict[Path, int] = {}
        self.folders: set[Path] = set()
        self.ignored: set[Path] = set()
        self._bytes = 0

    def add_whole(self, folder: Path) -> None:
        if _is_too_broad(folder):
            warnings.warn(
                f"only the Python code in {folder} is sent to the nodes: "
                "if the objective needs other files, keep it with them in a folder of its own, and run it from there",
                stacklevel=1,
            )
            self.add_code(folder)
        else:
            self._add_folder(folder, _entries(folder), ())

    def add_code(self, folder: Path) -> None:
        loaded = {name.partition(".")[0] for name in sys.modules}  # a package need not have an __init__.py
        code = [
            entry
            for entry in _entries(folder)
            if entry.suffix in (".py", ".so") or _holds(entry, "__init__.py") or _is_loaded_package(entry, loaded)
        ]
        self._add_folder(folder, [entry for entry in code if entry not in OUR_PACKAGES], ())

    def _add_folder(self, folder: Path, entries: Iterable[Path], patterns: Sequence[str]) -> None:
        self.folders.add(folder)
        patterns = [*patterns, *_ignore_patterns(folder)]
        for entry in entries:
            if any(fnmatch.fnmatchcase(str(entry), pattern) for pattern in patterns):
                self.ignored.add(entry)
            elif entry.is_file():
                self._add_file(entry)
            elif entry.is_dir() and not _stays_behind(entry):
                self._add_folder(entry, _entries(entry), patterns)

    def _add_file(self, path: Path) -> None:
        if path not in self.files:
            self.files[path] = path.stat().st_size
            self._bytes += self.files[path]
        if self._bytes > MOST_BYTES or len(self.files) > MOST_FILES:
            raise SettingsError(self._too_much())

    def _too_much(self) -> str:
        if self._bytes > MOST_BYTES:
            limit = f"{MOST_BYTES >> 20} MB"
            weights = Counter(self.files)
            for path, size in self.files.items():
                weights[path.parent] += size * 9 // 10  # a file is named where it is nearly all of its folder
        else:
            limit = f"{MOST_FILES:,} files"
            weights = Counter(path.parent for path in self.files)
        return (
            f"the objective's files are too many to send to the nodes: more than {limit}, "
            f"above all {weights.most_common(1)[0][0]}. List what the nodes do not need in a file {IGNORE_FILE} "
            "beside it, a pattern a line, or set AMLGA_SHARED_DISK=1 if every node sees the same disk"
        )


def objective_folders(modules: Iterable[str], program_folders: Sequence[Path]) -> list[Path]:
    """Where objectives with these modules may look for files. A built-in function needs none."""
    users = [name for name in modules if name.partition(".")[0] not in _NOT_THE_USERS]
    if not users and not program_folders:
        return []
    roots = [root for name in users if (root := _import_root(name)) and not _is_installed(root)]
    return sorted({Path.cwd(), *program_folders, *roots})


def import_folders() -> tuple[list[Path], list[Path]]:
    """The user's part of the import path, before and after the standard library."""
    path = [Path(os.path.normpath(Path(folder).absolute())) for folder in sys.path]
    library = Path(sysconfig.get_path("stdlib"))
    at = path.index(library) if library in path else len(path)
    # Some editable installs are found by an import hook, and not on the path.
    hooked = {_import_root(name) for name in list(sys.modules) if "." not in name and name not in _NOT_THE_USERS}
    later = [*path[at:], *sorted(filter(None, hooked - set(path)))]
    return _the_users_own(path[:at]), _the_users_own(later)


def _the_users_own(folders: list[Path]) -> list[Path]:
    return [folder for folder in folders if folder.is_dir() and not _is_installed(folder)]


def _import_root(name: str) -> Path | None:
    """The folder from which a loaded module was imported."""
    found = getattr(sys.modules.get(name), "__dict__", {})
    if not isinstance(file := found.get("__file__"), str) or not Path(file).is_file():
        return None
    path = Path(os.path.normpath(Path(file).absolute()))
    depth = len(package.split(".")) if (package := found.get("__package__")) else 0
    return path.parents[min(depth, len(path.parents) - 1)]


def _is_installed(folder: Path) -> bool:
    paths = sysconfig.get_paths()
    libraries = [paths["stdlib"], paths["platstdlib"], site.getusersitepackages(), *site.getsitepackages()]
    return folder == Path(paths["scripts"]) or any(folder.is_relative_to(library) for library in libraries)


def _is_too_broad(folder: Path) -> bool:
    real = folder.resolve()
    return Path.home().resolve().is_relative_to(real) or real in (Path(tempfile.gettempdir()).resolve(), Path("/tmp"))


def _is_loaded_package(entry: Path, loaded: set[str]) -> bool:
    return entry.name in loaded and str(entry) in getattr(sys.modules.get(entry.name), "__path__", ())


def _stays_behind(folder: Path) -> bool:
    is_environment = _holds(folder, "pyvenv.cfg") or _holds(folder, "conda-meta")
    holds_results = _holds(folder, ".lock") and any(_holds(folder, mark) for mark in _RESULT_MARKS)
    leads_back = folder.is_symlink() and any(up.resolve().is_relative_to(folder.resolve()) for up in folder.parents)
    is_cache = folder.name in ("__pycache__", "node_modules")
    return is_environment or holds_results or leads_back or is_cache or _is_too_broad(folder)


def _holds(folder: Path, name: str) -> bool:
    return os.access(folder / name, os.F_OK)


def _entries(folder: Path) -> list[Path]:
    """Hidden files stay behind: they hold histories, caches and secrets."""
    listed = sorted(folder.iterdir()) if os.access(folder, os.R_OK | os.X_OK) else []
    return [entry for entry in listed if not entry.name.startswith(".") and os.access(entry, os.R_OK)]


def _ignore_patterns(folder: Path) -> list[str]:
    """As patterns for absolute paths. One without a slash in it matches at any depth."""
    if not _holds(folder, IGNORE_FILE):
        return []
    text = (folder / IGNORE_FILE).read_text(encoding="utf-8-sig", errors="replace")
    lines = [line.strip().rstrip("/") for line in text.splitlines() if line.strip() and not line.startswith("#")]
    base = "".join(f"[{letter}]" if letter in "*?[" else letter for letter in str(folder)).rstrip("/")
    anywhere = [f"{base}/*/{line}" for line in lines if "/" not in line]
    return anywhere + [f"{base}/{line.removeprefix('./').lstrip('/')}" for line in lines]
