import re
import warnings
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mfcl_jax.multifan.files.flags import Flags
from mfcl_jax.multifan.importer import biology, selectivity
from mfcl_jax.multifan.importer.run import Run, plain
from mfcl_jax.multifan.importer.sources import open_runs
from tests.selecting import Selecting
from tests.small import AGES, small_data, small_settings

LAST = 8


def small_run(fish, coefficients=None, folder=None, data=None):
    """Five fisheries that share a three-node spline, but for these fish flags."""
    flags = Flags.zeros(5, 0, 3, 24, 4)
    for number, value in {3: LAST, 24: 1, 26: 2, 48: 1, 57: 3, 61: 3, 74: 1, **fish}.items():
        flags.fish[number] = value
    par = coefficients and SimpleNamespace(selectivity=[np.pad(coefficients, (0, AGES - len(coefficients)))] * 5)
    return Run(data or small_data(), None, flags, SimpleNamespace(age_classes=AGES), par, folder, 2276)


def imported(run):
    return Selecting(small_settings() | plain(selectivity.translate(run)), run.data)


@pytest.mark.parametrize(
    "case", ["swordfish-2021", "skipjack-2019", "albacore-2024", "yellowfin-2026", "skipjack-2025"]
)
def test_curves_penalties_and_parameter_counts_are_multifan_cls(reference, case):
    folder = reference / case
    with warnings.catch_warnings(action="ignore"):
        run = open_runs(max(folder.glob("*.frq")), max(folder.glob("*.par")), max(folder.glob("*.tag"), default=None))[
            0
        ]
    settings = {"population": {"age_classes": run.ini.age_classes}, **selectivity.translate(run)}
    assert not run.refusals
    model = Selecting(plain(biology.translate(run) | settings), run.data)
    _, curves, penalties = model()

    report = (folder / "mfcl/plot.rep").read_text().split("# Selectivity by age class")[1].split("#")[0]
    at_age = np.asarray(curves.at_age)[[row for f in range(len(run.data.fisheries)) for row in model.rows_of(f)]]
    assert_allclose(at_age / at_age.max(axis=1, keepdims=True), np.loadtxt(report.splitlines()[1:]), atol=5.1e-5)
    log = (folder / "mfcl/run.log").read_text()
    for name, label in (("selectivity_dome", "dome"), ("selectivity_decline", "non decreasing ")):
        assert_allclose(penalties.get(name, 0), float(re.findall(rf"{label} selectivity pen = (\S+)", log)[-1]), 1e-9)
    assert model.n_parameters == (folder / "mfcl/xinit.rpt").read_text().count("bs_selcoff")


@pytest.mark.parametrize("coefficients", [[2.0, -6.0], [-3.0, -14.0], [4.0, -3.0, 5.0], [-6.0, 2.0, -4.0]])
def test_functional_forms_keep_their_values_and_penalties_in_age_classes(coefficients):
    # The user's guide's forms, on MULTIFAN-CL's axis from 1 down to -1.
    axis, (first, second, *third) = np.linspace(1, -1, LAST), np.array(coefficients) / 10
    if third:
        curve = 2 ** -((axis / (1 + second) * np.exp(np.where(axis <= first, -third[0], third[0]))) ** 2)
    else:
        curve = 1 / (1 + 19 ** ((axis - first) / (1 + second)))
    model = imported(small_run({57: len(coefficients) - 1, 75: 1, 72: 2}, coefficients))
    _, curves, penalties = model()
    assert_allclose(curves.at_age[0, 1:LAST], curve[1:] / curve[1:].mean())
    each = 2.0001 * np.square(coefficients).sum() + 0.1 * (np.diff(coefficients, 2) ** 2).sum()
    assert_allclose(penalties["selectivity_shrinkage"], 5 * each)
    assert model.n_parameters == len(coefficients)


def test_seasons_are_runs_of_the_months_fished_from_the_start_of_the_recruitment_year(tmp_path):
    (tmp_path / "selblocks.dat").write_text("2003\n" * 5)
    (tmp_path / "selblocks_ff16.dat").write_text("0 1\n" * 5)
    (tmp_path / "selseas_ff16.dat").write_text("1 0\n" * 5)
    data = small_data()
    data = replace(data, calendar=replace(data.calendar, first_month=4))
    run = small_run({74: 2, 71: 1, 16: 1}, folder=tmp_path, data=data)
    (group,) = plain(selectivity.translate(run))["selectivity"]["groups"]
    assert (group["seasons"], group["block_starts"]) == ([[5, 8], [2, 11]], [2003])
    assert group["increasing"] == [False, True, False, False]


def test_fisheries_that_share_nodes_keep_their_own_ages_and_shapes():
    model = imported(small_run({3: [8, 8, 8, 5, 5], 16: [1, 0, 0, 2, 2]}))
    assert [curve.fisheries for curve in model.rows.curves] == [[0, 1, 2], [3, 4]]
    assert model.n_parameters == 3
    assert_allclose(model.context.terms["selectivity.decline"].weight, [1e6, 0])
    assert_allclose(model.context.terms["selectivity.dome"].weight.sum(axis=1), [0, 2 * 100 * 6])


@pytest.mark.parametrize(
    ("fish", "refused"),
    [
        ({57: 0}, 57),
        ({61: -1}, 61),
        ({61: [3, 3, 3, 3, 4]}, 61),
        ({16: 3}, 16),
        ({26: 3}, 26),
        ({74: 3}, 74),
        ({62: 1}, 62),
    ],
)
def test_options_that_are_not_implemented_are_refused(fish, refused):
    run = small_run(fish)
    selectivity.translate(run)
    assert {refusal[:2] for refusal in run.refusals} == {("fish", refused)}
