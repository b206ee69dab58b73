"""Fishing mortality from effort, and the limits on it."""
