"""Reading version 1 of checkpoints, journals and saved optimizers."""
