import re
import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from mfcl_jax.data.timeline import Timeline
from mfcl_jax.errors import InputWarning
from mfcl_jax.formats.model_file import validate
from mfcl_jax.multifan.importer.run import plain
from mfcl_jax.multifan.importer.sources import open_runs
from mfcl_jax.multifan.importer.tags import translate
from mfcl_jax.observations.tags.build import build_tags
from mfcl_jax.parameters.registry import bind
from mfcl_jax.processes.context import Context
from tests.flagging import with_flags
from tests.multifan.simulated import REPORTED
from tests.small import small_settings

CASES = ["skipjack-2019", "skipjack-2025"]


@cache
def opened(folder):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        return open_runs(folder / "skj.frq", max(folder.glob("*.par")), folder / "skj.tag")[0]


def built(run):
    """The parameters of the tags, and their term at its starting values."""
    context = Context(validate(small_settings(**plain(translate(run))), "test"), run.data, Timeline.of(run.data))
    context.selectivity_row = run.data.incidents.fishery
    build_tags(context)
    return context.parameters, bind(context.terms["tags"], {name: p.start for name, p in context.parameters.items()})


@pytest.mark.parametrize("case", CASES)
def test_rates_priors_and_free_parameters_are_those_of_multifan_cl(reference, case):
    run, printed = opened(reference / case), reference / case / "mfcl"
    parameters, term = built(run)
    reporting = term.reporting
    np.testing.assert_allclose(reporting.rates[reporting.rate_of[reporting.programme]], run.ini.reporting.rate[:-1])
    prior = re.search(r"reporting rate penalty contribution\s+(\S+)", (printed / "test_plot_output").read_text())[1]
    assert reporting.prior() == pytest.approx(float(prior), rel=1e-9)
    active = (printed / "xinit.rpt").read_text()
    assert len(parameters["tags.reporting.rate"].free) == active.count("tag_fish_rep")
    assert len(parameters["tags.dispersion.value"].free) == active.count("fish_pars(4)")


def test_rates_by_fishery_take_their_groups_and_priors_from_the_fish_flags(on_effort):
    shared = np.arange(4) // 2 + 1
    run = with_flags(on_effort.run(), age_198=0, fish_33=1, fish_34=shared, fish_35=10, fish_36=60)
    parameters, term = built(run)
    np.testing.assert_array_equal(term.reporting.rate_of, [shared - 1] * 2)
    assert parameters["tags.reporting.rate"].upper.tolist() == [0.9, 0.9]
    assert term.reporting.prior() == pytest.approx(2 * 10 * (REPORTED - 0.6) ** 2)


def test_dispersion_is_fifty_when_it_is_neither_logged_nor_estimated(on_effort):
    run = replace(with_flags(on_effort.run(), parest_305=0, fish_43=0, fish_44=0), par=None)
    parameters, _ = built(run)
    assert not parameters["tags.dispersion.value"].estimated.any()
    np.testing.assert_allclose(parameters["tags.dispersion.value"].start, 50.0001)


@pytest.mark.parametrize(("flag", "value"), [("parest_111", 5), ("age_96", 0), ("fish_37", 1)])
def test_forms_that_we_lack_are_refused(on_effort, flag, value):
    run = with_flags(on_effort.run(), **{flag: value})
    translate(run)
    assert [f"{kind}_{number}" for kind, number, _ in run.refusals] == [flag]


def test_mixing_into_the_last_period_is_warned_of(on_effort):
    run = with_flags(on_effort.run(), tag_1=15)
    translate(run)
    assert "still mixing in the last period" in run.warnings[0]
