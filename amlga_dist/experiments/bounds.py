"""Bounds as an experiment's folder records them, to notice that they have changed."""

import zlib

from amlga_dist.spec.space import Space


def bounds_in_words(space: Space) -> str:
    """The range that all variables share, or else a checksum of their ranges."""
    ranges = [str(variable) for variable in space.variables]
    if len(set(ranges)) == 1:
        return ranges[0]
    return f"bounds {zlib.crc32(' '.join(ranges).encode()):08x}"
