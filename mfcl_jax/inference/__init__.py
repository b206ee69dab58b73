"""Finding the mode of the objective, and the uncertainty around it."""
