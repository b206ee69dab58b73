"""Work that takes many runs of a model."""
