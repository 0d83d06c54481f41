"""Running the scheduler: in this process, or on Ray. No other layer imports Ray."""
