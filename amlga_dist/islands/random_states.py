"""Random generators as the plain data that a saved state holds."""

from typing import Any

import numpy as np


def seeded_state(seed: int | np.random.SeedSequence) -> dict[str, Any]:
    return dict(np.random.PCG64(seed).state)


def restored_rng(state: dict[str, Any]) -> np.random.Generator:
    rng = np.random.default_rng(0)
    rng.bit_generator.state = state
    return rng


def jumped(state: dict[str, Any], jumps: int) -> dict[str, Any]:
    """The state of a random stream that does not overlap this one."""
    stream = np.random.PCG64(0)
    stream.state = state  # type: ignore[assignment]
    return dict(stream.jumped(jumps).state)
