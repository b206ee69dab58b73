"""A run with its Hessian and a posterior. It also has just one fishery, one region and no samples."""

import numpy as np
import pytest

import mfcl_jax
from mfcl_jax.report import posterior, priors, status
from mfcl_jax.report.contents import Contents
from mfcl_jax.report.page import render
from mfcl_jax.studies.projection import project
from tests.known import CATCH_SD, YEARS, tiny_model

pytestmark = pytest.mark.xdist_group("report intervals")

# Too wide to add to what the catches say of log recruitment.
VAGUE = {"start": 11, "prior": {"distribution": "Normal", "loc": 11, "scale": 5}}


@pytest.fixture(scope="module")
def contents(tmp_path_factory):
    model = tiny_model(recruitment={"deviations": 0, "log_mean": VAGUE})
    fit = model.fit(tmp_path_factory.mktemp("run"), progress=False)
    fit.sample(chains=2, warmup=50, min_draws=10, max_draws=30, progress=False)
    return Contents(mfcl_jax.open_run(fit.folder))


def test_bands_of_biomass_and_recruitment_have_the_width_of_the_closed_form(contents):
    spawning, _, _, recruits = status.stock_trends(contents).axes
    for axes in (spawning, recruits):
        highest = axes.collections[0].get_paths()[0].vertices[:, 1].max() / axes.lines[0].get_ydata().max()
        assert np.log(highest) == pytest.approx(1.96 * CATCH_SD / np.sqrt(YEARS), rel=2e-3)


def test_a_posterior_that_is_too_short_is_shown_with_a_warning(contents):
    page = render(contents)
    assert "The sampler did not meet its targets" in page and "Intervals are by the delta method" in page
    assert all(f'alt="{title}"' in page for title in ("Traces", "Probability of being overfished", "Catches"))
    assert 'alt="Dispersal of cohorts"' not in page
    assert "Posterior" in [text.get_text() for text in priors.priors(contents).legends[0].get_texts()]


def test_probabilities_are_shares_of_the_draws_that_have_a_value(contents):
    made = Contents(contents.fit)
    ratio = np.resize([0.5, 2, 2, 2, np.nan], 60).reshape(2, 30)
    ones = contents.draws["depletion"] ** 0
    made.draws = contents.draws.assign(
        sb_over_sbmsy=ones * ratio[..., None],
        sb_over_sbmsy_recent=(("chain", "draw"), ratio),
        f_over_fmsy=(("chain", "draw"), 1 / ratio),
    )
    np.testing.assert_allclose(posterior.probability_overfished(made).axes[0].lines[0].get_ydata(), 0.25)
    assert [text.get_text() for text in posterior.kobe_cloud(made).axes[0].texts] == ["25.0%", "0.0%", "0.0%", "75.0%"]


def test_a_projection_from_the_posterior_scales_with_each_draws_recruitment(contents):
    future = project(contents.fit, from_posterior=True, years=2, simulations=6, recruitment="resampled")
    drawn = np.exp(contents.draws["recruitment.log_mean"].to_numpy().ravel()[::10])
    np.testing.assert_allclose(future.recruitment.isel(period=-1, region=0), drawn)
