"""The terms of the objective: each kind of data, each penalty and each prior, in pure JAX."""
