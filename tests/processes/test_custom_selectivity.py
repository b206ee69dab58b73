"""A selectivity curve that the user writes. The manual's example fits one."""

import equinox as eqx
import numpy as np
import pytest

from mfcl_jax.errors import InputError
from mfcl_jax.parameters.registry import bind
from tests.known import tiny_model


class Power(eqx.Module):
    exponent: float

    def __call__(self, position):
        return 7 * position**self.exponent


def build_power(context):
    return Power(context.parameters.add("exponent", start=2))


def model_with(builders, **group):
    group = {"fisheries": [1], "form": "custom", "builder": "power", **group}
    return tiny_model(builders, selectivity={"groups": [group]})


@pytest.mark.parametrize("by", ["age", "mean_length"])
def test_the_curve_has_a_mean_of_one_over_the_ages_with_their_own_value(by):
    model = model_with({"power": build_power}, by=by, zero_youngest_ages=1, equal_oldest_ages=2)
    at_age = eqx.filter_jit(lambda engine: engine.selectivity(engine.biology()).at_age)(bind(model.engine, model.start))
    ages = np.array([2, 3, 4, 4])
    position = ages if by == "age" else 20 + 110 * np.expm1(-0.2 * (ages - 1)) / np.expm1(-0.2 * 4)
    np.testing.assert_allclose(at_age[0], [0, *position**2 / np.mean(position[:3] ** 2)], atol=1e-8)


@pytest.mark.parametrize(
    ("builders", "group", "cause"),
    [
        ({}, {}, "written in Python; pass builders={'power'"),
        ({"power": lambda context: None}, {}, "returned None, expected a callable Equinox module"),
        ({"power": build_power}, {"form": "logistic", "builder": None}, "no process or selectivity group names it"),
        ({"power": build_power}, {"form": "logistic"}, "builder does not apply to a logistic curve"),
        ({"power": build_power}, {"block_starts": [2003]}, "no seasons or blocks"),
        ({"movement": build_power}, {"builder": "movement"}, "a name that no process has"),
    ],
)
def test_a_curve_that_is_missing_or_would_not_be_used_is_refused(builders, group, cause):
    with pytest.raises(InputError, match=cause):
        model_with(builders, **group)
