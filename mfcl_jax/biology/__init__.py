"""Growth, maturity, natural mortality, reproduction and stock-recruitment, in pure JAX."""
