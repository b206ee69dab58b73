"""Length, weight and age-at-length samples."""

from typing import NamedTuple

import numpy as np

from mfcl_jax.data import SizeSamples
from mfcl_jax.multifan.importer.run import FlagRows, Run, Settings, estimate, groups, per_fishery
from mfcl_jax.multifan.importer.selectivity import BY_LENGTH

FLAGS: FlagRows = {
    ("parest", 139): "Form of the weight likelihood",
    ("parest", 140): "Leave out the length and weight samples",
    ("parest", 141): "Form of the length likelihood",
    ("parest", 161): "Leave the log of the variance out of the robust size likelihoods",
    ("parest", 181): "Leave out the weight samples",
    ("parest", 193): "Floor under the variance of a size bin, in hundredths",
    ("parest", 240): "Fit the age-length samples",
    ("parest", 301): "Pool the tails of weight samples",
    ("parest", 302): "Minimum size of a weight sample",
    ("parest", 303): "Percentage of a weight sample in each pooled tail",
    ("parest", 311): "Pool the tails of length samples",
    ("parest", 312): "Minimum size of a length sample",
    ("parest", 313): "Percentage of a length sample in each pooled tail",
    ("parest", 320): "Drop the empty tails of length samples, and the minimum number of bins left",
    ("parest", 330): "Drop the empty tails of weight samples, and the minimum number of bins left",
    ("parest", 342): "Maximum effective sample size of the Dirichlet-multinomial",
    ("fish", 49): "Divisor of length sample sizes",
    ("fish", 50): "Divisor of weight sample sizes",
    ("fish", 68): "Groups that share the Dirichlet-multinomial parameters of length samples",
    ("fish", 69): "Estimate the Dirichlet-multinomial concentration of length samples",
    ("fish", 77): "Groups that share the Dirichlet-multinomial parameters of weight samples",
    ("fish", 87): "Estimate the Dirichlet-multinomial concentration of weight samples",
    ("fish", 88): "Estimate the Dirichlet-multinomial size exponent of weight samples",
    ("fish", 89): "Estimate the Dirichlet-multinomial size exponent of length samples",
}

CHI_SQUARE_PREDICTED, CHI_SQUARE_OBSERVED, ROBUST_NORMAL, MULTINOMIAL, DIRICHLET_MULTINOMIAL = 0, 2, 3, 6, 11
DEFAULT_DIVISOR, DEFAULT_MAXIMUM = 10, 1000
DIRICHLET_BOUND = 7.0


class _Measure(NamedTuple):
    """The numbers of the flags, and of the rows of `fish_pars`, that govern one kind of sample."""

    form: int
    forms: tuple[int, ...]
    pool: int
    minimum: int
    tail_share: int
    drop: int
    divisor: int
    groups: int
    concentration: tuple[int, int]
    size_exponent: tuple[int, int]
    chi_square_floor: float


_COMMON_FORMS = (CHI_SQUARE_PREDICTED, ROBUST_NORMAL, DIRICHLET_MULTINOMIAL)
_LENGTH_FORMS = tuple(sorted((*_COMMON_FORMS, CHI_SQUARE_OBSERVED, MULTINOMIAL)))
LENGTHS = _Measure(141, _LENGTH_FORMS, 311, 312, 313, 320, 49, 68, (69, 22), (89, 23), 0.001)
WEIGHTS = _Measure(139, _COMMON_FORMS, 301, 302, 303, 330, 50, 77, (87, 24), (88, 25), 0.1)


def translate(run: Run) -> Settings:
    parest = run.flags.parest
    sections = {
        "lengths": _samples(run, LENGTHS, run.data.lengths, included=not parest[140]),
        "weights": _samples(run, WEIGHTS, run.data.weights, included=not (parest[140] or parest[181])),
        "age_lengths": _age_lengths(run),
    }
    return {name: section for name, section in sections.items() if section}


def _samples(run: Run, measure: _Measure, samples: SizeSamples | None, included: bool) -> Settings:
    if samples is None or not len(samples):
        return {}
    if not included:
        return {"included": False}
    parest, form = run.flags.parest, run.flags.parest[measure.form]
    run.require("parest", measure.form, *measure.forms)
    if form == DIRICHLET_MULTINOMIAL:
        settings = _dirichlet_multinomial(run, measure)
    elif form == MULTINOMIAL:
        largest = float(np.ceil(samples.counts.sum(axis=1).max()))
        settings = {"likelihood": "multinomial", "sample_divisor": 1, "maximum_sample_size": largest}
    else:
        settings = _robust(run, measure, form)
    # The flag that pools tails screens the samples for every likelihood, but pools them only for the robust normal.
    if parest[measure.pool]:
        settings["minimum_sample_size"] = parest[measure.minimum]
        if form == ROBUST_NORMAL:
            settings |= {"tails": "pool", "tail_share": parest[measure.tail_share] / 100}
        elif parest[measure.tail_share]:
            run.refuse("parest", measure.tail_share, "it is implemented for the robust normal likelihood only")
    return settings | {"truncate_spread": True}


def _robust(run: Run, measure: _Measure, form: int) -> Settings:
    parest, divisor = run.flags.parest, run.flags.fish[measure.divisor]
    settings: Settings
    if form == CHI_SQUARE_PREDICTED:
        settings = {"likelihood": "robust_chi_square", "variance_from": "predicted"}
        settings["variance_floor"] = measure.chi_square_floor
    elif form == CHI_SQUARE_OBSERVED:
        settings = {"likelihood": "robust_chi_square", "variance_from": "observed", "variance_floor": 0.1}
    else:
        settings = {"likelihood": "robust_normal", "variance_floor": (parest[193] or 100) / 100}
    if parest[161]:
        settings["log_variance"] = False
    return settings | {"sample_divisor": per_fishery(np.where(divisor == 0, DEFAULT_DIVISOR, divisor))}


def _dirichlet_multinomial(run: Run, measure: _Measure) -> Settings:
    parest = run.flags.parest
    settings: Settings = {"likelihood": "dirichlet_multinomial", "maximum_sample_size": parest[342] or DEFAULT_MAXIMUM}
    if parest[measure.drop]:
        settings |= {"tails": "drop", "minimum_bins": parest[measure.drop]}
    settings["groups"] = []
    for members in groups(run.flags.fish[measure.groups]):
        log_concentration, active = _shared(run, members, *measure.concentration)
        concentration = estimate(np.exp(log_concentration), active, np.exp(-DIRICHLET_BOUND), np.exp(DIRICHLET_BOUND))
        exponent = estimate(*_shared(run, members, *measure.size_exponent), -DIRICHLET_BOUND, DIRICHLET_BOUND)
        settings["groups"].append({"fisheries": members, "concentration": concentration, "size_exponent": exponent})
    return settings


def _shared(run: Run, members: list[int], flag: int, row: int) -> tuple[float, bool]:
    """A group's value in a row of `fish_pars`, and whether it is estimated."""
    fisheries = np.array(members) - 1
    active = run.flags.fish[flag][fisheries] != 0
    values = np.zeros(len(members)) if run.par is None else run.par.fish_pars[row - 1, fisheries]
    if active.any() != active.all() or not (active.all() or np.ptp(values) == 0):
        run.refuse("fish", flag, f"fisheries {members} are one group, but differ in this flag or in its parameter")
    return float(values[0]), bool(active[0])


def _age_lengths(run: Run) -> Settings:
    fitted = bool(run.flags.parest[240])
    if run.data.age_lengths is None:
        if fitted:
            run.differ("the run fits age-length samples, but no .age_length file was given: the model has none")
        return {}
    if not fitted:
        return {"included": False}
    if (run.flags.fish[26] == BY_LENGTH).any():
        run.warn(
            "MULTIFAN-CL fits ages at length as if selectivity by length took the long and short fish of an age class "
            "alike, which biases growth. The import does the same; age_lengths.selection_within_age = true does not"
        )
    return {"truncate_spread": True}
