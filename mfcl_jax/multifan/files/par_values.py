"""What a .par file holds: every flag and parameter of a MULTIFAN-CL run."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int

from mfcl_jax.multifan.files.flags import Flags
from mfcl_jax.multifan.files.ini import Ini

ByFishery = tuple[np.ndarray, ...]


@dataclass(frozen=True, eq=False)
class Par:
    """Values on the file's own scales, with MULTIFAN-CL's name for each. Blocks newer than the file are zero.

    Rows of the `*_pars` tables are numbered from 1 in the user's guide, and from 0 here.
    """

    version: int
    program_version: int | None  # 2276 for 2.2.7.6; recorded from version 1067
    flags: Flags
    ini: Ini  # the quantities that an .ini file also holds, at their values in this file

    initial_level: float  # rec_init_diff
    recruitment_times: Int[np.ndarray, " 12"]  # rec_times
    relative_recruitment: Float[np.ndarray, " period-1"]  # exp(recr), from the second period
    first_relative_recruitment: float | None  # to version 1050, in which it counts in their mean and nowhere else
    polynomial_levels: Float[np.ndarray, "season*region year+1"] | None  # yearly_recr_all
    polynomial_coefficients: Float[np.ndarray, "season*region year"] | None  # orth_recr_all
    new_polynomial_coefficients: Float[np.ndarray, " coefficient"]  # new_orth_recr
    polynomial_recruitment: Float[np.ndarray, "region period"]  # Ninit_orthogonal: log recruits
    regional_deviations: Float[np.ndarray, "period region"]  # region_rec_diff_coffs
    initial_population: Float[np.ndarray, "region age-1"]  # exp(initpop)
    equilibrium_coefficients: Float[np.ndarray, "movement region age"]  # kludged_equilib_coffs
    equilibrium_levels: Float[np.ndarray, " region"]  # kludged_equilib_level_coffs

    selectivity: ByFishery  # bs_selcoff: [season, block, age], padded with zeros
    age_selectivity: Float[np.ndarray, "fishery age"]  # ageselcoff
    selectivity_walk: ByFishery  # delta2: [incident - 1, age]
    selectivity_deviations: ByFishery  # sel_dev_coffs: [incident, age]
    availability: Float[np.ndarray, " age"]  # avail_coff

    catchability: Float[np.ndarray, " fishery"]  # exp(q0)
    catchability_trend: Float[np.ndarray, " fishery"]  # q1
    missing_effort_catchability: Float[np.ndarray, " fishery"]  # q0_miss
    missing_catch_levels: Float[np.ndarray, " level"]  # fm_level_devs, end to end
    effort_deviations: ByFishery  # effort_dev_coffs: [incident]
    catchability_deviations: ByFishery  # catch_dev_coffs: [incident - 1]
    grouped_catchability_deviations: Float[np.ndarray, " step"]  # grouped_catch_dev_coffs, end to end
    seasonal_catchability: Float[np.ndarray, "fishery 12"]  # seasonal_catchability_pars
    effort_regression: Float[np.ndarray, "fishery 25"]  # implicit_fm_level_regression_pars
    reporting_deviations: ByFishery  # rep_dev_coffs: [incident - 1]; none without tags

    movement_x: Float[np.ndarray, "movement route"]  # xdiff_coffs
    movement_y1: Float[np.ndarray, "movement pair"]  # y1diff_coffs
    movement_y2: Float[np.ndarray, "movement pair"]  # y2diff_coffs
    movement_z: Float[np.ndarray, "movement route"]  # zdiff_coffs
    movement_matrices: Float[np.ndarray, "movement age region region"]  # Dad
    movement_age_slope: Float[np.ndarray, "movement route"]  # diff_coffs2
    movement_age_power: Float[np.ndarray, "movement route"]  # diff_coffs3
    movement_priors: Float[np.ndarray, "3 movement route"]  # diff_coffs_prior, diff_coffs2_prior, diff_coffs3_prior

    fish_pars: Float[np.ndarray, "50 fishery"]
    region_pars: Float[np.ndarray, "100 region"]
    species_pars: Float[np.ndarray, " 20"]
    sv: Float[np.ndarray, " 30"]  # "seasonal growth parameters": also stock-recruitment and length-weight
    logistic_normal: Float[np.ndarray, " 12"]
    length_bias: Float[np.ndarray, " fishery"]  # vb_bias
    cohort_growth: Float[np.ndarray, " period"]  # growth_dev

    objective: float | None  # as stored: older programs wrote its negative
    n_parameters: int | None
