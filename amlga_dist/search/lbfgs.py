"""The step of limited-memory BFGS, in the compact form of Byrd, Nocedal and Schnabel."""

import numpy as np

from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Floats


def newton_step(gradient: Floats, s: Points, y: Points, gamma: float) -> Floats:
    """`s` holds earlier steps, `y` the gradient's change over each, and `gamma` the inverse curvature elsewhere."""
    products = s @ y.T
    try:
        r_inverse = np.linalg.inv(np.triu(products))
    except np.linalg.LinAlgError:
        return np.zeros_like(gradient)
    along = r_inverse @ (s @ gradient)
    rest = gamma * (gradient - along @ y)
    step: Floats = -rest - ((products.diagonal() * along - y @ rest) @ r_inverse) @ s
    return step
