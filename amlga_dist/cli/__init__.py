"""The `amlga` command."""
