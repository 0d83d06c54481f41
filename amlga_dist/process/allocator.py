"""The C library's allocator."""

import numpy as np


def keep_freed_memory() -> None:
    """Once glibc has had a large block back, it stops returning each matrix to the system. That saves fits a fifth."""
    np.empty(2**21)
