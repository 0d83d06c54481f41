"""What a user can change in mamlga."""

from dataclasses import dataclass

from amlga_dist import checks
from amlga_dist.errors import SettingsError
from amlga_dist.store.version1.mamlga.cmaes import default_population

STAGES = ("descent", "genes", "hgr", "cmaes", "de")
# No batch is narrower, whatever the settings.
NARROWEST = 4


@dataclass(frozen=True)
class MemeticSettings:
    """`population` is the least number of points in an island's batches. The switches each leave one part out."""

    population: int | None = None
    descent: bool = True
    genes: bool = True
    hgr: bool = True
    memory: bool = True
    cmaes: bool = True
    de: bool = True

    def __post_init__(self) -> None:
        if self.population is not None:
            object.__setattr__(self, "population", checks.whole("population", self.population, 1, 100_000))
        for name in (*STAGES, "memory"):
            object.__setattr__(self, name, checks.flag(name, getattr(self, name)))
        if not (self.descent or self.genes or self.cmaes or self.de):
            raise SettingsError("at least one of descent, genes, cmaes and de must be true")

    @property
    def width(self) -> int:
        """The fewest points in any batch."""
        return max(self.population or 0, NARROWEST)

    def least_batch(self, dim: int) -> int:
        """The size of the small batches that make up much of a run. Only line searches are narrower."""
        return max(self.width, min(dim + 1, default_population(dim)))
