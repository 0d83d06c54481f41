"""What the user states about a problem: its variables, and its outputs with their goal and limits."""
