"""Problems with several goals to tune the search on, so that the suite `fronts` is left to report on."""

from amlga_dist.problems import Problem
from amlga_dist.problems.fronts import bbob_set, from_pymoo

BBOB_SETS = [
    ((1, 10), 10),
    ((2, 6), 10),
    ((9, 14), 20),
    ((3, 7), 5),
    ((12, 22), 5),
    ((11, 18), 10),
    ((13, 16), 5),
    ((1, 4, 9), 5),
]
MOVED = {"zdt2": (20, 2), "zdt6": (10, 2), "dtlz3": (8, 2), "dtlz4": (10, 4), "wfg4": (10, 3), "wfg9": (10, 2)}
AS_THEY_ARE = "kursawe", "osy", "tnk", "mw3", "bnh"


def front_problems() -> list[Problem]:
    sets = [bbob_set("+".join(f"f{one}" for one in numbers), numbers, dim, 11) for numbers, dim in BBOB_SETS]
    return [*sets, *(from_pymoo(name, *sizes) for name, sizes in MOVED.items()), *map(from_pymoo, AS_THEY_ARE)]
