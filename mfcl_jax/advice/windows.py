"""Turns the windows of the settings into periods of the model."""

import numpy as np
from jaxtyping import Float

from mfcl_jax.data.timeline import Timeline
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


def window_weights(window: Window, timeline: Timeline, key: str) -> Float[np.ndarray, " period"]:
    """Weights that average over the window."""
    periods = window.periods_in(timeline, key)
    return np.isin(np.arange(timeline.n_periods), periods) / len(periods)


def counted_back(model: Assembly) -> dict[str, Window]:
    """The windows of stock status by their keys, each in periods from the end, so that it moves with the end."""
    given = {f"status.{name}": value for name, value in model.spec.status if isinstance(value, Window)}
    return {key: window.counted_back(model.timeline, key) for key, window in given.items()}
