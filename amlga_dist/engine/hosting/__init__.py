"""Islands mode, free of Ray: hosts run the islands, an exchange trades with them, and the driver follows behind."""
