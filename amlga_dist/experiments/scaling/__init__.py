"""Scaling experiments: the same search, timed on more and more workers."""

from amlga_dist.experiments.scaling.experiment import scale

__all__ = ["scale"]
