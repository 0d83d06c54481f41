"""Islands, their searches, and the order in which their news counts. All are plain objects, free of I/O."""
