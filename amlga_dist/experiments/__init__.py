"""Experiments: campaigns of many runs, and reports on them."""

from amlga_dist.experiments.campaign import bench

__all__ = ["bench"]
