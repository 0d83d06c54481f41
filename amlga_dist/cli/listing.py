"""`amlga list`."""

import amlga_functions
from amlga_dist.experiments.baselines import BASELINES
from amlga_dist.experiments.suites import SUITES
from amlga_dist.problems import fronts
from amlga_dist.problems.catalogue import EXAMPLES
from amlga_dist.search.genetic import VARIANTS
from amlga_functions.mixed import MIXED


def listing() -> None:
    """List the built-in functions and the algorithms."""
    print(f"{'function':<27}{'group':<7}{'variables':<11}bounds")
    for name in (*amlga_functions.NAMES, *amlga_functions.EXTRA_NAMES):
        function = amlga_functions.get(name)
        low, high = function.bounds[0]
        print(f"{name:<27}{function.group:<7}{', '.join(map(str, function.paper_dims)):<11}{low:g}:{high:g}")
    print(f"\n{'algorithm':<11}operators")
    print(f"{'mamlga':<11}the default: gene-level operators with a memory, descent, CMA-ES and differential evolution")
    for name, variant in VARIANTS.items():
        operators = [
            f"{'local' if variant.local else 'global'} crossover and mutation",
            variant.memory and f"memory ({variant.memory})",
            variant.hgr and "hGR",
            variant.twins and f"twin removal (the {variant.twins} stays)",
        ]
        print(f"{name:<11}{', '.join(operator for operator in operators if isinstance(operator, str))}")
    print(f"\namlga bench also runs {', '.join(BASELINES)},\non the suites {', '.join(SUITES)}.")
    print(
        f"amlga run also takes their problems: f1 to f24, g1 to g24, {', '.join([*MIXED, *EXAMPLES, *fronts.NAMES])}."
    )
