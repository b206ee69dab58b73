"""Looking for the deepest of several minima, by many short descents from altered copies of the best so far."""
