"""Which variables matter over the whole box and at the best point, from a run's own uneven samples."""

from amlga_dist.experiments.importance.estimate import Importance, Shares, importance
from amlga_dist.experiments.importance.sample import penalties
from amlga_dist.experiments.importance.slopes import slopes

__all__ = ["Importance", "Shares", "importance", "penalties", "slopes"]
