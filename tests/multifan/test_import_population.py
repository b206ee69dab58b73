import warnings

import equinox as eqx
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mfcl_jax.multifan.importer import biology, population
from mfcl_jax.multifan.importer.run import plain
from mfcl_jax.multifan.importer.sources import open_runs
from mfcl_jax.population.build_initial import build_initial_population
from mfcl_jax.processes.movement.build import build_movement
from mfcl_jax.processes.recruitment.build import build_recruitment
from mfcl_jax.processes.stock_recruitment.build import build_stock_recruitment
from tests.flagging import with_flags
from tests.multifan.simulated import simulate
from tests.stocks import at_start, call, stock


def open_run(folder):
    with warnings.catch_warnings(action="ignore"):
        return open_runs(max(folder.glob("*.frq")), max(folder.glob("*.par")))[-1]


def imported(run):
    settings = biology.translate(run) | population.translate(run) | {"population": {"age_classes": run.ini.age_classes}}
    return stock(run.data, **plain(settings))


@pytest.mark.parametrize("case", ["albacore-2024", "skipjack-2025"])
def test_recruits_and_first_numbers_at_age_are_multifan_cls(reference, case):
    run = open_run(reference / case)
    context = imported(run)
    builders = (build_recruitment, build_movement, build_initial_population)

    @eqx.filter_jit
    def start(biology, recruitment, movement, initial):
        no_steps = np.zeros((0, len(run.data.regions), context.n_ages))
        return recruitment(), initial(recruitment(), no_steps, biology().natural_mortality, movement())

    recruits, first = start(*at_start(context, (context.biology, *[build(context) for build in builders])))
    report = (reference / case / "mfcl/plot.rep").read_text().split("# Population Number by age")[1]
    rows = [line for line in report.splitlines()[1:] if not line.startswith("#")][: recruits.size]
    numbers = np.loadtxt(rows).reshape(len(first), len(recruits), -1)
    assert not run.refusals
    assert_allclose(first, numbers[:, 0], rtol=1e-5)
    assert_allclose(recruits[1:], numbers[:, 1:, 0].T, rtol=1e-5)


def test_polynomials_that_rounding_has_bent_are_kept_as_a_basis(tmp_path):
    coefficients = np.pad(np.random.default_rng(0).normal(size=(1, 60)), ((0, 7), (0, 10)))
    run = simulate(tmp_path, years=70, switches="1 155 60", polynomials=coefficients).run()
    context = imported(run)
    log_recruits = np.log(call(context, build_recruitment(context)))
    assert len(context.spec.recruitment.polynomials.year.basis) == 60
    assert_allclose(np.square(log_recruits - 10).sum(), np.square(coefficients).sum())


@pytest.mark.parametrize(
    ("age", "parameter", "free"),
    [
        ({94: 0, 113: 1}, "initial_population.deviations", 2 * 7 - 1),
        ({68: 1, 88: 1, 89: 1, 28: -10}, "movement.age_slopes", 8),
        ({178: 0}, "recruitment.regional_deviations", 2 * 23),
        ({162: 1, 153: 31, 154: 16}, "stock_recruitment.steepness", 1),
        ({135: 1, 136: 1}, "stock_recruitment.autocorrelation", 1),
        ({163: 1}, "stock_recruitment.half_saturation", 1),
    ],
)
def test_ordinary_options_free_their_parameters(on_effort, age, parameter, free):
    run = with_flags(on_effort.run(), **{f"age_{number}": value for number, value in age.items()})
    context = imported(run)
    for build in (build_recruitment, build_movement, build_initial_population, build_stock_recruitment):
        build(context)
    assert not run.refusals
    assert len(context.parameters[parameter].free) == free


@pytest.mark.parametrize(("number", "value"), [(94, 3), (95, 1), (177, 0), (184, 2), (92, 2)])
def test_options_that_are_not_implemented_are_refused(on_effort, number, value):
    run = with_flags(with_flags(on_effort.run(), age_94=2, age_95=8), **{f"age_{number}": value})
    population.translate(run)
    assert len(run.refusals) == 1
