import numpy as np
import pytest

import mfcl_jax
from mfcl_jax.errors import InputError
from mfcl_jax.report.contents import Contents
from tests.multifan.simulated import simulate

SWITCHES = "1 77 50  1 78 1  1 79 20  1 80 12  1 81 1"
"""Periods 5 to 12 of the 24."""
ABUNDANCE = np.random.default_rng(4).lognormal([10, 10], 0.2, (8, 2))


def scaled_run(folder, switches="", dates="", conditioned_on="catch"):
    run = simulate(folder, conditioned_on, switches=f"{SWITCHES} {switches}")
    np.savetxt(run.file("reg_scaling"), ABUNDANCE, header=dates, comments="")
    return run


def test_a_run_gives_the_penalty_of_its_true_stock_and_keeps_it_in_its_folder_and_report(tmp_path):
    run = scaled_run(tmp_path / "run")
    fit = mfcl_jax.load(run.imported(tmp_path / "model")).at_start(tmp_path / "out")
    observed, true = (fish[:, 0] / fish.sum(axis=1) for fish in (ABUNDANCE, run.available[4:12]))
    expected = 50 / 2 * (observed.mean() - true.mean()) ** 2 / observed.var(ddof=1)
    assert fit.components["regional_scaling"] == pytest.approx(expected, rel=1e-5)

    contents = Contents(mfcl_jax.open_run(tmp_path / "out"))
    (figures,) = contents.observations["regional_scaling"].figures().values()
    (drawer,) = figures.values()
    np.testing.assert_allclose(drawer(contents).axes[0].lines[1].get_ydata(), true, rtol=1e-5)


@pytest.mark.parametrize("dates", ["", "2002 2 2003 11"])
def test_a_script_takes_the_file_with_or_without_dates_and_leaves_it_as_it_is(tmp_path, dates):
    run = scaled_run(tmp_path, dates=dates)
    original = run.file("reg_scaling").read_bytes()
    model = mfcl_jax.load(run.imported(tmp_path, "ini", doitall=run.file("doitall")))
    scaling = model.data.regional_scaling
    assert (scaling.year[[0, -1]].tolist(), scaling.month[[0, -1]].tolist()) == ([2002, 2003], [2, 11])
    np.testing.assert_array_equal(scaling.abundance, ABUNDANCE)
    assert model.spec.regional_scaling.weight == 50
    assert run.file("reg_scaling").read_bytes() == original


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"switches": "1 78 0  1 81 2"}, r"(?s)parest flag 78 = 0.*expected 1.*parest flag 81 = 2.*expected 1"),
        ({"switches": "1 79 30"}, "parest flag 79 = 30.*periods -5 to 12, expected at least 2 periods from 1 to 24"),
        ({"dates": "2002 5 2004 2"}, "periods 5 to 12, expected those of the .reg_scaling file, 6 to 13"),
        ({"switches": "1 80 10"}, "sim.reg_scaling, line 8: the file ends"),
        ({"conditioned_on": "effort"}, "parest flag 77.*one index fishery for each region"),
    ],
)
def test_uses_that_no_published_run_shows_are_refused(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        scaled_run(tmp_path, **changes).imported(tmp_path / "model")


def test_the_file_is_needed_unless_the_penalty_is_left_out(tmp_path):
    run = simulate(tmp_path, "catch", switches=SWITCHES)
    with pytest.raises(InputError, match=r"sim\.reg_scaling: found no such file, but parest flag 77 = 50"):
        run.imported(tmp_path / "model")
    assert mfcl_jax.load(run.imported(tmp_path / "model", without="parest 77")).data.regional_scaling is None
