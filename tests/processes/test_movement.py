import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose

from mfcl_jax.errors import InputError
from mfcl_jax.processes.movement.build import build_movement
from mfcl_jax.processes.movement.matrices import movement_matrices
from tests.small import AGES
from tests.stocks import call, components, stock

matrices = jax.jit(movement_matrices)


def test_two_regions_exchange_fish_as_the_closed_form_says():
    assert_allclose(matrices(np.array([[0, 0.3], [0.1, 0]])), np.array([[1.1, 0.1], [0.3, 1.3]]) / 1.4)


@given(arrays(float, (4, 4), elements=st.floats(0, 200)))
def test_movement_conserves_fish_and_makes_none_negative(rates):
    shares = matrices(rates * (1 - np.eye(4)))
    assert_allclose(shares.sum(0), 1, rtol=1e-12)
    assert shares.min() > -1e-15


def test_routes_run_by_origin_and_their_rates_change_with_age():
    rates, slopes = np.array([0.1, 0.2, 0.3, 0.4]), np.array([1.0, 0, -0.5, 0])
    context = stock(movement={"rates": rates, "age_slopes": slopes})
    found = call(context, build_movement(context))
    for age, scaled in ((0, -1), (AGES - 1, 1)):
        r12, r21, r23, r32 = rates * np.exp(slopes * scaled)
        implicit = [[1 + r12, -r21, 0], [-r12, 1 + r21 + r23, -r32], [0, -r23, 1 + r32]]
        assert_allclose(found[3, :, :, age], np.linalg.inv(implicit))
    assert_allclose(components(context)["movement"], 5 * (0.3 + 1.25))


def test_seasons_in_a_group_share_their_rates():
    context = stock(movement={"by_season": True, "season_groups": [1, 2, 1, 2], "by_age": False})
    build_movement(context)
    assert len(context.parameters["movement.rates"].free) == 8


def test_known_matrices_are_given_by_origin():
    shares = np.tile([[0.9, 0.1, 0], [0, 1, 0], [0, 0, 1]], (4, AGES, 1, 1))
    context = stock(movement={"matrices": shares})
    assert call(context, build_movement(context))[0, 1, 0, 0] == 0.1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"matrices": np.ones((4, AGES, 3, 3))}, "sum to 1"),
        ({"matrices": [1.0]}, "expected .4, 10, 3, 3."),
        ({"rates": -0.1}, "negative"),
        ({"rate_target": [0.1, 0.2]}, "rate_target"),
        ({"by_age": False, "age_slopes": 1.0}, "age_slopes has no effect"),
    ],
)
def test_bad_movement_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        build_movement(stock(movement=settings))
