"""The 40 test functions of the AMLGA paper, for use with any optimizer.

>>> rastrigin = get("rastrigin", dim=10, shift=1)
>>> rastrigin(rastrigin.optimum) == rastrigin.minimum
True

`NAMES` has the 40 in the paper's order, and `EXTRA_NAMES` those that the paper lacks. `EXAMPLES` is the path of a
folder of engineering problems.

The paper is Sumaiya Iqbal and Md Tamjidul Hoque, "AMLGA: A Genetic Algorithm with Adaptive and Memory-Assisted Local
Operators".
"""

from pathlib import Path as _Path

from ._benchmark import Benchmark, get
from ._catalogue import EXTRA_NAMES, NAMES

__all__ = ["EXAMPLES", "EXTRA_NAMES", "NAMES", "Benchmark", "get"]

_PACKAGE = _Path(__file__).resolve().parent
# A wheel has the examples inside the package, a checkout beside it.
EXAMPLES = (_PACKAGE if (_PACKAGE / "examples").is_dir() else _PACKAGE.parent) / "examples"
