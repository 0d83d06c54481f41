"""An external program as the objective: its input files, its scratch folder, and what it prints."""
