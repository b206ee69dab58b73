"""Turns the windows of the settings into periods of the model."""

import numpy as np
from jaxtyping import Float

from mfcl_jax.errors import InputError
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.spec.status import Window

# Hampton and Fournier (2001) multiply the fishing mortality of their last three years.
RECENT_FISHING_YEARS = 3
RECENT_BIOMASS_YEARS = 4


def last_years(model: Assembly, years: int) -> Window:
    """That many years, or the whole model if it is shorter."""
    return Window(periods=min(years * model.data.calendar.periods_per_year, model.timeline.n_periods))


def recent_fishing(model: Assembly) -> Window:
    return model.spec.status.recent_fishing or last_years(model, RECENT_FISHING_YEARS)


def recent_biomass(model: Assembly) -> Window:
    return model.spec.status.recent_biomass or last_years(model, RECENT_BIOMASS_YEARS)


def window_weights(window: Window, n_periods: int, key: str) -> Float[np.ndarray, " period"]:
    """Weights that average over the window."""
    end = n_periods - window.omit_last
    if end < window.periods:
        raise InputError(
            f"{key}: found {window.periods} periods before the last {window.omit_last}, but the model has {n_periods}"
        )
    period = np.arange(n_periods)
    return ((period >= end - window.periods) & (period < end)) / window.periods
