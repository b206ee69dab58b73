import equinox as eqx
import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mfcl_jax import InputError
from mfcl_jax.parameters.constraints import Simplex, SumToZero
from mfcl_jax.parameters.parameter_map import ParameterMap
from mfcl_jax.parameters.registry import Parameters
from mfcl_jax.spec.base import Estimate
from tests.known import tiny_model

THREE = {"item": [1, 2, 3]}


def every_kind():
    parameters = Parameters()
    parameters.add("free", start=1.5)
    parameters.add("between", start=[0.2, 0.5, 3], lower=0, upper=[1, 1, 10], axes=THREE)
    parameters.add("one_sided", start=[2, -3, 0], lower=[1, -np.inf, -np.inf], upper=[np.inf, -1, np.inf], axes=THREE)
    parameters.add("positive", start=0.3, upper=2, log=True)
    parameters.add("shared", start=[4, 7, 4], same=[0, 1, 0], free=[True, False, True], axes=THREE)
    parameters.add("fixed", Estimate.model_validate(9.0))
    centred = [[1, -2, 1], [-1, 2, -1]]
    parameters.add("centred", start=centred, axes={"row": [1, 2], **THREE}, constraint=SumToZero((0, 1)))
    parameters.add("shares", start=[0.2, 0.3, 0.5], axes=THREE, constraint=Simplex())
    return parameters


PARAMETERS = every_kind()
MAP = ParameterMap.of(PARAMETERS, {})
to_values = eqx.filter_jit(MAP)


def test_the_vector_holds_only_what_can_vary():
    assert MAP.size == 1 + 3 + 3 + 1 + 1 + 0 + 2 + 2


def test_the_start_survives_the_map_and_its_inverse():
    start = {name: parameter.start for name, parameter in PARAMETERS.items()}
    for name, value in to_values(MAP.invert(PARAMETERS, start)).items():
        np.testing.assert_allclose(value, start[name], atol=1e-12, err_msg=name)


@given(st.lists(st.floats(-50, 50), min_size=MAP.size, max_size=MAP.size))
def test_every_vector_keeps_the_bounds_and_constraints(vector):
    values = {name: np.asarray(value) for name, value in to_values(np.array(vector)).items()}
    for name, parameter in PARAMETERS.items():
        assert (values[name] >= parameter.lower - 1e-12).all()
        assert (values[name] <= parameter.upper + 1e-12).all()
    np.testing.assert_allclose([*values["centred"].sum(0), *values["centred"].sum(1)], 0, atol=1e-12)
    assert values["shares"].sum() == pytest.approx(1)
    assert values["shares"].min() >= 0
    assert values["shared"][0] == values["shared"][2]
    assert (values["shared"][1], values["fixed"]) == (7, 9)


def test_the_map_has_no_null_direction():
    slopes = jax.jit(jax.jacfwd(MAP))(np.full(MAP.size, 0.1))
    assert np.linalg.matrix_rank(np.vstack([np.reshape(x, (-1, MAP.size)) for x in slopes.values()])) == MAP.size


@pytest.mark.parametrize(
    ("setting", "options", "cause"),
    [
        ({"start": [1, 5, 1], "upper": 2}, {}, r"x \(item 2\): the start 5 is outside its bounds, -inf to 2"),
        ({"start": [1, 2]}, {}, "found 2 values for start, expected 3"),
        ({"start": 1, "lower": 1, "upper": 1}, {}, "expected the lower one to be less"),
        ({}, {}, "found no start"),
        ({"start": 0}, {"log": True}, "expected a positive number"),
        ({"start": [1, 2, 3]}, {"same": 0}, "shares its value"),
        ({"start": 1}, {"constraint": SumToZero()}, "expected values that sum to 0"),
        ({"start": 1}, {"constraint": Simplex()}, "sum to 1"),
        ({"start": 1, "prior": {"distribution": "Normel"}}, {}, "did you mean 'Normal'"),
        ({"start": 1, "prior": {"distribution": "Normal", "sd": 1}}, {}, "Normal takes loc, scale"),
        ({"start": 1, "prior": {"distribution": "Normal", "scale": -1}}, {}, "invalid scale"),
        ({"start": 1, "prior": {"distribution": "Poisson", "rate": 1}}, {}, "expected a continuous"),
        ({"start": 2, "prior": {"distribution": "Uniform", "low": 0, "high": 1}}, {}, "outside its bounds, 0 to 1"),
    ],
)
def test_a_bad_estimate_is_refused_with_its_cause(setting, options, cause):
    with pytest.raises(InputError, match=cause):
        Parameters().add("x", Estimate.model_validate(setting), axes=THREE, **options)


def test_a_prior_adds_its_negative_log_density_in_natural_units():
    prior = {"distribution": "Gamma", "concentration": 9, "rate": 30}
    _, components = tiny_model(natural_mortality={"mean": {"start": 0.25, "prior": prior}}).evaluate()
    assert components["prior.natural_mortality.mean"] == pytest.approx(-stats.gamma(9, scale=1 / 30).logpdf(0.25))
