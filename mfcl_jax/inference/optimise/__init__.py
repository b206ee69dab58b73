"""Finding the mode of the objective."""
