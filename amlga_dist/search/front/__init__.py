"""mamlga for several goals: a population along the front, with models where calls are few."""
