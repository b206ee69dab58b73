from dataclasses import replace

import equinox as eqx
import numpy as np
import pytest

from mfcl_jax.data import TagRecaptures
from tests.small import AGES, small_data
from tests.tagging import age_shares, small_prediction, tag_term, tagged_model


def test_a_recapture_where_no_tag_can_be_meets_only_the_floors_of_the_ages_that_its_group_can_have():
    """Fish do not move, and one of the first region's is recaptured in the third, two periods after its release."""
    data, prediction = small_data(), small_prediction()
    data = replace(data, tags=replace(data.tags, recaptures=TagRecaptures([0], [5], [4], [2001], [11], [1.0])))
    mixing = {"steps": 3, "selectivity": "first", "correct_for_reporting": False, "penalty_weight": 1}
    model = tagged_model({"trace": True, "mixing": mixing}, data)
    still = np.broadcast_to(np.eye(3)[:, :, None], prediction.movement.shape)
    found = eqx.filter_jit(lambda term, given: term(given))(tag_term(model), replace(prediction, movement=still))

    def with_floors(tags):
        total = tags.sum(axis=0)
        return (tags + 1e-6) * total / (total + 3e-6) + 5e-10

    # The arrays lose a column in each period, as MULTIFAN-CL's do.
    released, lengths = data.tags.releases.counts[0], data.tags.bins.midpoints
    tags = np.full((3, AGES), np.exp(-15))
    tags[0] = sum(released[b] * age_shares(model, prediction, lengths[b], 5) for b in np.flatnonzero(released))
    for _ in range(2):
        left = with_floors(tags) * np.exp(-0.25)
        tags = np.column_stack([left[:, :-2] + 1e-5, left[:, -2:].sum(axis=1)])
    shortfall = 1 / (with_floors(tags)[2].sum()) - 0.78
    assert found["tag_mixing"] == pytest.approx(shortfall**2, rel=1e-9)
