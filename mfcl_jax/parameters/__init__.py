"""Named parameters, their constraints and priors, and the map to the vector that is fitted."""
