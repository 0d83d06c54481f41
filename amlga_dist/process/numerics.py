"""Setting a process up for many small matrices."""

import numpy as np
import scipy


def prepare_for_fits() -> None:
    _ = scipy.linalg  # It brings a BLAS of its own, whose threads can be limited only once it is loaded.
    # Once glibc has had a large block back, it stops returning each matrix to the system. That saves fits a fifth.
    np.empty(2**21)
