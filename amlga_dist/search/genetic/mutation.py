"""Single-bit mutation (Table XII, step 2e)."""

import numpy as np

from amlga_dist.search.genetic.encoding import Encoding, Genes


def mutate(chromosomes: Genes, encoding: Encoding, local: bool, rng: np.random.Generator) -> Genes:
    """Copies with one bit flipped in every gene (local, Figure 8) or in the whole chromosome (Figure 7)."""
    count, dim = chromosomes.shape
    flips = (1 << rng.integers(encoding.bits, size=(count, dim if local else 1))).astype(encoding.dtype)
    if not local:
        flips = flips * (np.arange(dim) == rng.integers(dim, size=(count, 1)))
    mutants: Genes = chromosomes ^ flips
    return mutants
