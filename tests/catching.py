"""The small stock, conditioned on its catches, with two of its fisheries as indices."""

from dataclasses import replace

import numpy as np

from mfcl_jax.formats.model_file import validate
from mfcl_jax.model.assembly import Assembly
from tests.small import small_data, small_settings

INDICES = {"fisheries": [1, 3], "shared_catchability": [[1, 3]], "sd": {"1": 0.1, "3": 0.3}}


def unsampled(data=None, **incidents):
    """The data without size samples or tags, which keeps compilation short, and with any columns replaced."""
    data = data or small_data(years=4)
    lengths = replace(data.lengths, incident=data.lengths.incident[:0], counts=data.lengths.counts[:0])
    return replace(data, incidents=replace(data.incidents, **incidents), lengths=lengths, weights=None, tags=None)


def catch_model(data=None, **sections):
    settings = small_settings(**{"catch": {"conditioned_on": "catch"}, "indices": INDICES, **sections})
    return Assembly(validate(settings, "the test"), data or unsampled())


def with_recruitment(model, recruits):
    """Starting values with that many recruits a period."""
    return {**model.start, "recruitment.log_mean": np.log(recruits)}
