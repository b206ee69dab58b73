"""Draw each kind of data from a model."""
