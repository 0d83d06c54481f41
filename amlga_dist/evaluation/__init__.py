"""Calling an objective: its values, constraints and failures, in this process or in one that can be ended."""
