"""Recruitment, movement, fishing, and the populations of untagged and tagged fish, in pure JAX."""
