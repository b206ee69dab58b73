"""A model's files in either format, read together, and the folders that hold a new model."""
