"""Shortened data and settings. Nothing here compiles a whole model."""

from dataclasses import replace

import equinox as eqx
import numpy as np
import pytest

from mfcl_jax import InputError, Model
from mfcl_jax.data import AgeLengthSamples, Incidents, TagRecaptures, TagReleases
from mfcl_jax.data.recruitment_basis import year_polynomials
from mfcl_jax.formats.model_file import validate
from mfcl_jax.parameters.registry import bind
from mfcl_jax.processes.fishing.effort import Effort
from mfcl_jax.studies.diagnostics.hindcast import hidden
from mfcl_jax.studies.diagnostics.peel import peeled_model
from mfcl_jax.studies.diagnostics.peel_data import peeled_data
from tests.catching import INDICES, unsampled
from tests.small import AGES, LENGTHS, small_data, small_settings


def model_of(data=None, **sections):
    return Model(validate(small_settings(**sections), "the test"), data or small_data())


def peel(model, years, **values):
    return peeled_model(model, {**model.start, **values}, peeled_data(model, years))


def starting_late(fishery, year):
    data = unsampled(small_data())
    kept = (data.incidents.fishery != fishery) | (data.incidents.year >= year)
    return replace(data, incidents=Incidents(**{name: x[kept] for name, x in vars(data.incidents).items()}))


def test_a_peel_keeps_exactly_what_was_recorded_in_the_years_before():
    aged = AgeLengthSamples([2001, 2004], [2, 2], [0, 0], [1, 1], np.ones((2, LENGTHS.count, AGES)))
    data = replace(small_data(), age_lengths=aged)
    short, kept = peeled_data(model_of(data), 2), data.incidents.year <= 2003
    np.testing.assert_array_equal(short.incidents.effort, data.incidents.effort[kept])
    for before, after in ((data.lengths, short.lengths), (data.weights, short.weights)):
        np.testing.assert_array_equal(after.counts, before.counts[kept[before.incident]])
        np.testing.assert_array_equal(after.incident, before.incident[kept[before.incident]])
    found = data.tags.recaptures
    assert short.tags.recaptures.count.sum() == found.count[found.year <= 2003].sum() < found.count.sum()
    assert short.age_lengths.year.tolist() == [2001]
    assert peeled_data(model_of(data), 0) == data


def test_a_peel_of_every_year_is_refused():
    with pytest.raises(InputError, match="removing 6 years leaves no data"):
        peeled_data(model_of(), 6)


def test_settings_of_release_groups_follow_their_new_numbers():
    data = small_data()
    # The only release of 2001 becomes the last of the three.
    releases = TagReleases(**{name: x[::-1] for name, x in vars(data.tags.releases).items() if x is not None})
    recaptures = TagRecaptures(**{**vars(data.tags.recaptures), "group": 2 - data.tags.recaptures.group})
    tags = {
        "programmes": {"late": [1], "early": [3]},
        "mixing": {"steps": [3, 1, 2], "correct_for_reporting": [True, True, False], "unpenalised": [1, 3]},
        "reporting": [{"fisheries": {"early": [1], "other": [1]}}],
    }
    model = model_of(replace(data, tags=replace(data.tags, releases=releases, recaptures=recaptures)), tags=tags)
    short = peel(model, 4)
    settings = short.spec.tags
    assert settings.programmes == {"late": (), "early": (1,)}
    assert (settings.mixing.steps, settings.mixing.correct_for_reporting) == ((2,), (False,))
    assert settings.mixing.unpenalised == (1,)
    assert set(short.data.tags.recaptures.group) == {0}
    assert "tags" not in peel(model, 5).context.terms


def test_starts_bounds_and_priors_by_period_are_cut_and_the_fixed_last_periods_move_back():
    deviations = np.linspace(-1, 1, 21)
    prior = {"distribution": "Normal", "loc": deviations.tolist(), "scale": 0.5}
    recruitment = {"deviations": {"lower": (deviations - 5).tolist(), "prior": prior}, "penalties": {"mean": 10}}
    model = model_of(recruitment={**recruitment, "fixed_first_periods": 1, "fixed_last_periods": 2})
    short = peel(model, 1, **{"recruitment.deviations": deviations})
    cut, log_mean = short.parameters["recruitment.deviations"], "recruitment.log_mean"
    assert cut.axes["period"][-1] == "2004-04"
    np.testing.assert_allclose(cut.start + short.start[log_mean], deviations[:17] + model.start[log_mean])
    np.testing.assert_allclose(cut.lower, deviations[:17] - 5)
    np.testing.assert_allclose(cut.priors[0][0].arguments["loc"], deviations[:17])


@pytest.mark.parametrize(("last", "moved"), [(21, 17), (12, 12), (None, None)])
def test_a_stock_recruitment_window_moves_back_only_if_it_stops_near_the_end(last, moved):
    settings = peel(model_of(stock_recruitment={"first_period": 3, "last_period": last}), 1).spec.stock_recruitment
    assert (settings.first_period, settings.last_period) == (3, moved)


def test_fixed_catchability_keeps_its_value_for_a_unit_of_real_effort():
    data = small_data()
    data = replace(data, incidents=replace(data.incidents, effort=data.incidents.effort * (data.incidents.year - 1999)))
    model = model_of(data, catchability={"average": 0.02, "walk": {"fisheries": "all", "interval_months": 12}})
    short = peel(model, 2)
    before, after = (eqx.filter_jit(Effort.expected)(bind(one.engine.effort, one.start)) for one in (model, short))
    np.testing.assert_allclose(after, before[: len(after)])
    assert not short.parameters["catchability.average"].phase.any()


@pytest.mark.parametrize("year", [{"basis": year_polynomials(6, 5, 1, 2)}, {"terms": 5, "constant_last_years": 2}])
def test_the_constant_last_years_of_recruitment_polynomials_move_back(year):
    short = peel(model_of(recruitment={"polynomials": {"year": year}}), 2).spec.recruitment.polynomials.year
    assert (short.terms, short.constant_last_years, short.basis) == (3, 2, None)


def test_a_recruitment_covariate_stays_with_its_years():
    basis = [[1.0] * 6, [0, 0, 1, 1, 1, 1]]
    short = peel(model_of(recruitment={"polynomials": {"year": {"basis": basis}}}), 2)
    assert short.spec.recruitment.polynomials.year.basis == [[1, 1, 1, 1], [0, 0, 1, 1]]


def test_a_fishery_that_had_not_begun_keeps_its_number_and_catches_nothing():
    short = peel(model_of(starting_late(1, 2005)), 1)
    own = short.data.incidents.fishery == 1
    assert short.data.incidents.catch[own].tolist() == [0]
    assert short.timeline.n_steps == 20


def test_an_index_that_had_not_begun_says_nothing_of_the_one_that_it_shared_a_scale_with():
    indices = {**INDICES, "likelihood": "concentrated"}
    term = peel(model_of(starting_late(2, 2005), catch={"conditioned_on": "catch"}, indices=indices), 1).engine.terms
    assert np.bincount(term["index"].group).tolist() == [20, 1]
    assert term["index"].concentrated.tolist() == [True, False]


def test_a_fishery_that_had_not_begun_leaves_the_effort_regression():
    catch = {"conditioned_on": "catch", "effort_regression": {"fisheries": [1, 2], "degree": 1}}
    short = peel(model_of(starting_late(1, 2002), catch=catch), 4)
    assert short.spec.catch.effort_regression.fisheries == (1,)


def test_a_hindcast_hides_every_catch_rate_and_sample_of_its_last_year_and_nothing_else():
    model = model_of(effort={"deviates": {"default": True, "2": False}}, indices={"fisheries": [3]})
    data, real = hidden(model, model.data), model.data.incidents
    last = real.year == 2005
    np.testing.assert_array_equal(np.isnan(data.incidents.catch), last & (real.fishery == 1))
    np.testing.assert_array_equal(np.isnan(data.incidents.effort), np.isnan(real.effort) | last & (real.fishery != 1))
    assert real.year[data.lengths.incident].max() == real.year[data.weights.incident].max() == 2004
    assert data.tags == model.data.tags
