"""What a user can change in mamlga."""

from dataclasses import dataclass

from amlga_dist import checks
from amlga_dist.errors import SettingsError
from amlga_dist.search.gaussian import DENSE_LIMIT, default_population
from amlga_dist.search.protocol import Box

STAGE_SWITCHES = ("descent", "genes", "hgr", "cmaes", "de")
# No batch is narrower, whatever the settings.
NARROWEST = 4


@dataclass(frozen=True)
class MemeticSettings:
    """`population` is the least number of points in an island's batches. The switches each leave one part out.

    `models` and `shared` force the model-based search and the islands' shared one on or off. With None, the budget
    and `batch` decide.
    """

    population: int | None = None
    descent: bool = True
    genes: bool = True
    hgr: bool = True
    memory: bool = True
    cmaes: bool = True
    de: bool = True
    models: bool | None = None
    shared: bool | None = None

    def __post_init__(self) -> None:
        if self.population is not None:
            object.__setattr__(self, "population", checks.whole("population", self.population, 1, 100_000))
        for name in (*STAGE_SWITCHES, "memory"):
            object.__setattr__(self, name, checks.flag(name, getattr(self, name)))
        if not (self.descent or self.genes or self.cmaes or self.de):
            raise SettingsError("at least one of descent, genes, cmaes and de must be true")
        for name in ("models", "shared"):
            object.__setattr__(self, name, checks.optional(checks.flag, name, getattr(self, name)))
        if self.models and not self.has_model_stages:
            raise SettingsError("models need at least one of descent, genes and cmaes to be true")

    @property
    def has_model_stages(self) -> bool:
        return self.descent or self.genes or self.cmaes

    def check(self, box: Box) -> None:
        if self.models and box.dim > DENSE_LIMIT:
            raise SettingsError(f"models serve up to {DENSE_LIMIT} variables, not {box.dim:,}: leave models unset")

    @property
    def width(self) -> int:
        """The fewest points in any batch."""
        return max(self.population or 0, NARROWEST)

    def least_batch(self, dim: int) -> int:
        """The size of the small batches that make up much of a run. Only line searches are narrower."""
        return max(self.width, min(dim + 1, default_population(dim)))
