"""A search for the deepest minimum from start to finish: its jobs, its record on disk and its account."""
