import pytest

from mfcl_jax import Model
from mfcl_jax.formats.model_file import plain, validate
from tests.small import small_data, small_settings


@pytest.fixture(scope="module")
def model():
    """Six years of quarters from 2000, stated as an import states them."""
    settings = small_settings(
        lengths={"sample_divisor": {"default": 20, "PS 1": 50, "LL 1": 30}},
        status={"recent_fishing": {"first_year": 2002, "last_year": 2004}, "recent_biomass": {"periods": 8}},
        stock_recruitment={"steepness": 0.7, "first_year": 2001},
    )
    return Model(validate(settings, "the test"), small_data())


def test_a_fisherys_number_replaces_what_its_name_was_given(model):
    changed = model.with_settings({"lengths.sample_divisor.2": 5}).spec.lengths.sample_divisor
    assert changed.resolve(model.data.fisheries.names, "")[:3] == [30, 5, 20]


def test_periods_replace_years_and_keep_the_windows_end(model):
    changed = model.with_settings({"status.recent_fishing.periods": 4, "stock_recruitment.first_period": 3}).spec
    assert plain(changed.status.recent_fishing) == {"periods": 4, "omit_last": 4}
    assert plain(changed.stock_recruitment) == {"steepness": 0.7, "first_period": 3}


def test_years_replace_periods(model):
    changed = model.with_settings({"status.recent_biomass.first_year": 2001, "status.recent_biomass.last_year": 2002})
    assert plain(changed.spec.status.recent_biomass) == {"first_year": 2001, "last_year": 2002}
