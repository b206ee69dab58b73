"""Arrays of deviations as random effects: their densities, and the parameters of those."""
