"""Population sizes that leave no worker idle."""

import math


def whole_rounds(size: int, batch: int) -> int:
    """The multiple of `batch` that is nearest to an optimizer's usual `size`."""
    return batch * max(1, (size + batch // 2) // batch)


def cma_population(dim: int, batch: int) -> int:
    """The default of CMA-ES, in whole rounds."""
    return whole_rounds(4 + int(3 * math.log(dim)), batch)
