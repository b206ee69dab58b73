"""The settings of a first model that has two sexes."""

from typing import Any

from mfcl_jax.data import Dataset

GROWTH = ("first_length", "last_length", "rate", "sd")
OFFSET_SD = 0.3
"""Of the prior on each of the males' offsets in growth. It matters only where few fish of some sizes are sexed."""


def with_two_sexes(data: Dataset, settings: dict[str, Any]) -> dict[str, Any]:
    """Sexed data make it a model of two sexes. The males' growth is estimated if the females' is."""
    if not data.sexed and settings["population"].get("sexes", 1) == 1:
        return settings
    settings = settings | {"population": settings["population"] | {"sexes": 2}}
    growth = settings.get("growth", {})
    offsets = dict(growth.get("male_offsets", {}))
    for name in (name for name in GROWTH if isinstance(growth.get(name), dict)):
        start = offsets.get(name, 0)
        offsets[name] = {"start": start, "prior": {"distribution": "Normal", "loc": start, "scale": OFFSET_SD}}
    return settings | ({"growth": growth | {"male_offsets": offsets}} if offsets else {})
