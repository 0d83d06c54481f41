"""The search that islands carry out together: the coordinator holds it, and deals its points out to them."""
