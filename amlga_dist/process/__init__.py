"""This process: its signals, its threads and what it shows on stderr."""
