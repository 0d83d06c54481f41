"""Evaluations that the user has paid for already: from a CSV or Parquet file, a table, or another run."""

from amlga_dist.api.known.rows import parse_known

__all__ = ["parse_known"]
