"""Run folders: settings as JSON, tables as Parquet, checkpoints and the journal. Reading one executes nothing."""
