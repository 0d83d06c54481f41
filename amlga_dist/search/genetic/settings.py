"""The variants as a table of operators, and the settings that they share."""

import math
from dataclasses import dataclass
from typing import Literal

from amlga_dist import checks
from amlga_dist.errors import SettingsError
from amlga_dist.search.genetic.encoding import Encoding
from amlga_dist.search.protocol import Box

MAX_POPULATION = 10_000
MAX_GENES = 20_000_000
# Global AmC remembers two chromosomes for every bit, so its memory grows with the square of the dimension.
MAX_GLOBAL_MEMORY_DIM = 300
# Keeps a product such as 20 * 0.15 from rounding down to 2.
_SLACK = 1e-9


@dataclass(frozen=True)
class Variant:
    hgr: bool
    local: bool  # crossover and mutation act on every gene, not once on the chromosome
    memory: Literal["full", "quarter"] | None
    twins: Literal["fitter", "earlier"] | None  # which twin stays


VARIANTS = {
    "sga": Variant(hgr=False, local=False, memory=None, twins=None),  # Table V
    "fnga": Variant(hgr=False, local=False, memory="full", twins=None),  # Table VI
    "trga": Variant(hgr=False, local=False, memory=None, twins="fitter"),  # Table VII
    "kga": Variant(hgr=False, local=False, memory="full", twins="fitter"),  # Table VIII
    "lsga": Variant(hgr=False, local=True, memory=None, twins=None),  # Table IX
    "ltrga": Variant(hgr=False, local=True, memory=None, twins="fitter"),  # Table X
    "hgrga": Variant(hgr=True, local=False, memory=None, twins="fitter"),  # Table XI
    "bamlga": Variant(hgr=True, local=True, memory="full", twins="fitter"),  # Table XII
    "iamlga": Variant(hgr=True, local=True, memory="quarter", twins="earlier"),  # Table XIII
}


@dataclass(frozen=True)
class GeneticSettings:
    """The defaults are the paper's (section VI-B)."""

    variant: str
    population: int = 200
    elite_rate: float = 0.1
    crossover_rate: float = 0.8
    mutation_rate: float = 0.05
    hgr_rate: float = 0.1
    hgr_rate_step: float = 0.05
    hgr_stop_early: bool = False
    ccf_start: float = 1.0
    ccf_end: float = 0.8
    ccf_step: float = 0.00015
    wave: int | None = None
    integer_bits: int | None = None
    fraction_bits: int | None = None

    def __post_init__(self) -> None:
        checks.whole("population", self.population, 4, MAX_POPULATION)
        for name in ("elite_rate", "crossover_rate", "mutation_rate", "hgr_rate", "ccf_start", "ccf_step"):
            checks.real(name, getattr(self, name), 0, 1)
        checks.real("hgr_rate_step", self.hgr_rate_step, 1e-4, 1)
        checks.real("ccf_end", self.ccf_end, 0, self.ccf_start)
        checks.flag("hgr_stop_early", self.hgr_stop_early)
        for name, least in (("wave", 1), ("integer_bits", 0), ("fraction_bits", 0)):
            if getattr(self, name) is not None:
                checks.whole(name, getattr(self, name), least)
        if self.elite_rate + self.crossover_rate + self.mutation_rate > 1 + _SLACK:
            raise SettingsError("elite_rate, crossover_rate and mutation_rate must add up to at most 1")

    @property
    def elites(self) -> int:
        return min(max(1, self._share(self.elite_rate)), self.population - 1)

    @property
    def mutants(self) -> int:
        return min(self._share(self.mutation_rate), self.population - self.elites)

    @property
    def pairs(self) -> int:
        return min(self._share(self.crossover_rate), self.population - self.elites - self.mutants) // 2

    def hgr_sizes(self, dim: int) -> list[int]:
        """How many genes each hGR trial replaces (equations 3 and 4), without repeats."""
        trials = math.ceil((1 - self.hgr_rate) / self.hgr_rate_step - _SLACK) + 1
        rates = (self.hgr_rate + trial * self.hgr_rate_step for trial in range(trials))
        return sorted({min(max(1, int(dim * rate + _SLACK)), dim) for rate in rates})

    def wave_size(self, dim: int) -> int:
        """How many gene positions read the memory before it is updated."""
        return self.wave or 8 * dim

    def ccf(self, generation: int) -> float:
        """The share of equal bits that makes two chromosomes twins."""
        return max(self.ccf_end, self.ccf_start - generation * self.ccf_step)

    def least_batch(self, dim: int) -> int:
        """The size of the smallest batch that comes in every generation."""
        variant = VARIANTS[self.variant]
        wave = self.wave_size(dim)
        if variant.memory is None:
            return self.population
        positions = wave if variant.local else max(1, wave // dim)
        return min(self.population, positions * (4 if variant.memory == "full" else 1))

    def check(self, box: Box) -> None:
        """Refuse settings that do not suit this box."""
        Encoding(box, self.integer_bits, self.fraction_bits)
        variant = VARIANTS[self.variant]
        if variant.memory and not variant.local and box.dim > MAX_GLOBAL_MEMORY_DIM:
            raise SettingsError(f"{self.variant} takes at most {MAX_GLOBAL_MEMORY_DIM} variables, not {box.dim:,}")
        if self.population * box.dim > MAX_GENES:
            raise SettingsError(f"population times the number of variables must be at most {MAX_GENES:,}")

    def _share(self, rate: float) -> int:
        return int(self.population * rate + _SLACK)
