"""The model-based search as a `Searcher`, and the rules for when a run uses it."""
