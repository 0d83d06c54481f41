"""Which variables matter over the whole box, from a run's own uneven samples. docs/report.md has the method."""

from amlga_dist.experiments.importance.estimate import Importance, Shares, importance
from amlga_dist.experiments.importance.sample import penalties

__all__ = ["Importance", "Shares", "importance", "penalties"]
