"""Equilibrium, reference points, fishery impact and projection, in pure JAX."""
