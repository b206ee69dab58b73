"""Maturity, spawning output, and the steepness that follows from a life history."""
