"""The loop that drives every run, with its budget, retries, cache and journal. It is free of Ray."""
