"""Runs with several goals: an island's searcher, its account of the front, and the front's growth."""
