"""The packages that only some problems and baselines need."""

import importlib.util

from amlga_dist.errors import SettingsError

# The extra that installs each package.
EXTRAS = {
    "cma": "bench",
    "cmaes": "bench",
    "ioh": "bench",
    "minionpy": "bench",
    "pymoo": "bench",
    "sklearn": "bench",
    "optuna": "surrogates",
    "pybads": "surrogates",
    "pySOT": "surrogates",
}
DISTRIBUTIONS = tuple(package.replace("sklearn", "scikit-learn") for package in EXTRAS)


def require_package(package: str, user: str) -> None:
    if importlib.util.find_spec(package) is None:
        raise SettingsError(
            f"{user} needs the package {package}: install amlga-dist with its extra, [{EXTRAS[package]}]"
        )
