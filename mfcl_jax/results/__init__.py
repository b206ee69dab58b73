"""Labelled results, and the run folder that holds them."""
