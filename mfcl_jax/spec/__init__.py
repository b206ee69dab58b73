"""The model file's schema: named settings, bounds, priors and phases."""
