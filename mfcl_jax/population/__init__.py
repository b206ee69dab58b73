"""The time step, the solve for catches, and the initial population."""
