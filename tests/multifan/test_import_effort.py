import re
import warnings
from dataclasses import replace
from functools import cache

import equinox as eqx
import numpy as np
import pytest

from mfcl_jax.data.timeline import Timeline
from mfcl_jax.errors import InputWarning
from mfcl_jax.formats.model_file import validate
from mfcl_jax.multifan.importer.effort import translate
from mfcl_jax.multifan.importer.run import plain
from mfcl_jax.multifan.importer.sources import open_runs
from mfcl_jax.processes.biology.build import build_biology
from mfcl_jax.processes.context import Context
from mfcl_jax.processes.fishing.build_effort import build_effort
from tests.flagging import with_flags
from tests.small import small_settings
from tests.stocks import at_start

PRINTED = {
    "effort_deviations": "Effort_dev_penalty_by_fishery",
    "catchability_walk": "catchability_dev_penalty_by_group",
    "catchability_season": "Seasonal catchability penalty contribution",
}


@cache
def opened(folder):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        return open_runs(max(folder.glob("*.frq")), max(folder.glob("*.par")))[0]


def built(run):
    context = Context(validate(small_settings(**plain(translate(run))), "the test"), run.data, Timeline.of(run.data))
    context.on_effort = np.ones(len(run.data.incidents), bool)
    build_biology(context)
    return context, at_start(context, build_effort(context))


def printed(path, heading):
    return np.array(re.search(f"# {heading}.*\n([^#]*)", path.read_text())[1].split(), float)


def log_catchability(effort):
    return np.asarray(eqx.filter_jit(type(effort).log_catchability)(effort))


@pytest.mark.parametrize(("name", "free"), [("swordfish-2021", 2246), ("skipjack-2019", 5759)])
def test_penalties_and_free_parameters_agree_with_multifan_cl(reference, name, free):
    context, _ = built(opened(reference / name))
    terms = {key: term for key, term in at_start(context, context.terms).items() if key in PRINTED}
    found = eqx.filter_jit(lambda terms: {key: term(None)[key] for key, term in terms.items()})(terms)
    for key, heading in PRINTED.items():
        expected = printed(reference / name / "mfcl" / "test_plot_output", heading).sum()
        assert found.get(key, 0) == pytest.approx(expected, rel=1e-8)
    own = [p for key, p in context.parameters.items() if key.startswith(("effort", "catchability"))]
    assert sum(len(parameter.free) for parameter in own) == free


def test_catchability_agrees_at_every_incident(reference):
    run = opened(reference / "skipjack-2019")
    expected = printed(run.folder / "mfcl" / "plot.rep", "Catchability by realization")
    by_fishery = np.exp(log_catchability(built(run)[1]))[np.argsort(run.data.incidents.fishery, kind="stable")]
    np.testing.assert_allclose(by_fishery, expected, rtol=1e-4)


def test_the_phase_of_the_season_is_counted_from_the_month_of_recruitment(on_effort):
    run = with_flags(on_effort.run(), fish_10=0)
    run = replace(run, par=replace(run.par, catchability_deviations=[np.zeros(23)] * 4))
    run = replace(run, data=replace(run.data, calendar=replace(run.data.calendar, first_month=7)))
    fishery, month = run.data.incidents.fishery, run.data.incidents.month
    amplitude, phase = run.par.fish_pars[:2, fishery]
    wave = run.flags.fish[27][fishery] * amplitude * np.sin(2 * np.pi * ((month - 6) / 12 - phase))
    np.testing.assert_allclose(log_catchability(built(run)[1]), np.log(run.par.catchability[fishery]) + wave)


def test_a_walk_that_is_no_longer_estimated_still_applies(on_effort):
    context, effort = built(with_flags(on_effort.run(), fish_10=0))
    assert not context.parameters["catchability.walk.steps"].estimated.any()
    np.testing.assert_allclose(log_catchability(effort), np.log(on_effort.catchability).ravel())


@pytest.mark.parametrize(
    "switches",
    [{"fish_65": 1}, {"fish_83": 1}, {"fish_4": 1}, {"fish_1": 0}, {"fish_27": 0, "fish_47": 4}, {"fish_45": 0}],
)
def test_ordinary_options_make_a_valid_model(on_effort, switches):
    run = with_flags(on_effort.run(), **switches)
    built(run)
    assert not run.refusals


@pytest.mark.parametrize(
    ("switch", "value"), [("age_156", 1), ("fish_79", 1), ("fish_66", 1), ("fish_23", 35), ("fish_47", 4)]
)
def test_what_cannot_be_reproduced_is_refused(on_effort, switch, value):
    run = with_flags(on_effort.run(), **{switch: value})
    run = replace(run, data=replace(run.data, incidents=replace(run.data.incidents, precision=np.full(96, np.nan))))
    translate(run)
    assert {f"{kind}_{number}" for kind, number, _ in run.refusals} == {switch}
