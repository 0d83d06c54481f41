"""Searchers for a noisy objective: they choose a point to believe in, and estimate its value from fresh calls."""
