"""A SLURM job that makes its nodes a Ray cluster, runs one command on it, and requeues itself until that is done."""
