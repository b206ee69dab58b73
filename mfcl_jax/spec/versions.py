"""What an older version of the model file means, where a later version has another default."""

from typing import Any

from pydantic import BaseModel

MODEL_VERSION = 2
"""The version that new model files are given."""

VERSION_1_MEANS: dict[str, Any] = {
    # Arithmetic
    "growth.multifan.sd_by_twelfths": True,
    "growth.multifan.richards_sd_rescaled": True,
    "growth.multifan.order_at_first_incident": True,
    "selectivity.multifan.shifted_splines": True,
    "selectivity.multifan.unselected_floor": True,
    "stock_recruitment.multifan.partial_last_year": True,
    "stock_recruitment.hold_every_recruitment": False,
    # Ages at length
    "age_lengths.selection_within_age": False,
}
"""By dotted key, the value of a setting that a version 1 file leaves out. A list of tables has no part in the key."""


def imply(section: Any, key: str, value: Any) -> Any:
    """A copy in which the setting has this value, unless it was given.

    The value does not count as given. So the settings are written, and fingerprinted, just as they were read, and
    are given their meaning again whenever they are validated.
    """
    if isinstance(section, list | tuple):
        return type(section)(imply(entry, key, value) for entry in section)
    name, _, rest = key.partition(".")
    if not isinstance(section, BaseModel) or (not rest and name in section.model_fields_set):
        return section
    copy, present = section.model_copy(), getattr(section, name)
    copy.__dict__[name] = imply(present, rest, value) if rest else value
    return copy


def migrated(settings: dict[str, Any]) -> dict[str, Any]:
    """Plain settings of version 1, as settings of the newest version that mean the same."""
    for key, value in VERSION_1_MEANS.items():
        if not (key.startswith("growth.") and "weight_at_age" in settings):
            settings = _stated(settings, key, value)
    return {**settings, "format_version": MODEL_VERSION}


def _stated(table: Any, key: str, value: Any) -> Any:
    if isinstance(table, list | tuple):
        return [_stated(entry, key, value) for entry in table]
    name, _, rest = key.partition(".")
    return {**table, name: _stated(table.get(name, {}), rest, value) if rest else table.get(name, value)}
