"""The places where the engine's work is done: this process, a sandbox, Ray actors and Ray tasks."""
