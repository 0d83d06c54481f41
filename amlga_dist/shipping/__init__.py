"""Sending the objective, and the files that it needs, to other processes and nodes."""
