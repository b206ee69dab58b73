"""Spatial, length-based, age-structured fisheries stock assessment in JAX."""
