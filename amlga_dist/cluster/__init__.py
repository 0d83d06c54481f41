"""Starting a Ray of our own, or joining one that exists."""
