"""The search algorithms: generators over plain state, with NumPy alone and no I/O."""
