"""Conditioning on catch, the limits on mortality, and abundance indices."""

import numpy as np

from mfcl_jax.multifan.files.flags import Kind
from mfcl_jax.multifan.importer.run import FlagRows, Run, Settings, estimate, groups, per_fishery
from mfcl_jax.multifan.importer.versions import LIMIT_ADDED_ONCE

FLAGS: FlagRows = {
    ("age", 92): "Solve fishing mortality from the catch",
    ("age", 116): "Cap on total mortality in a step",
    ("age", 189): "Share of the cap on total mortality at which its penalty starts",
    ("parest", 373): "Initial population of a catch-conditioned model",
    ("parest", 377): "Estimate the regression of fishing mortality on effort",
    ("parest", 378): "Distribution of the residuals of that regression (3, Student's t)",
    ("parest", 382): "Weight of the penalty on total mortality near its cap",
    ("parest", 383): "Penalty on the curvature of catchability in the regression on effort",
    ("fish", 14): "Limit on the fishing mortality of one incident",
    ("fish", 66): "Scale each variance or weight by the figure that comes with the effort",
    ("fish", 73): "Degree of the polynomial trend in catchability in the regression on effort",
    ("fish", 92): "Index fishery, and the standard deviation of its log index",
    ("fish", 93): "Estimate the degrees of freedom of the regression on effort",
    ("fish", 94): "Indices that share a catchability may differ in standard deviation",
    ("fish", 99): "Groups of indices that share a catchability",
}
NO_EFFECT: FlagRows = {
    ("age", 159): "Read by the catch solver, which does not use it",
    ("age", 181): "Set by the program when a mortality penalty is active",
}
_NEED_CATCH_CONDITIONING: tuple[tuple[Kind, int], ...] = (("fish", 92), ("parest", 377), ("parest", 378))

# An index of constant precision once had a penalty weight, in tenths, in the place of its standard deviation. Between
# these programs a .par file does not say which, but a standard deviation above 0.5 is unlikely, as is a weight below 5.
_INDEX_SD_POSSIBLE, _INDEX_SD_CERTAIN = 2220, 2271
_LARGEST_INDEX_SD = 50


def translate(run: Run) -> Settings:
    flags = run.flags
    run.require("age", 92, 0, 2)
    catch: Settings = {}
    if flags.age[92]:
        cap = {
            "limit": (flags.age[116] or 100) / 100,
            "penalised_above": (flags.age[189] or 80) / 100,
            "penalty_weight": flags.parest[382] or 100,
        }
        catch = {"conditioned_on": "catch", "cap": cap}
        if flags.parest[377] or flags.parest[378]:
            catch["effort_regression"] = _regression(run)
    else:
        for kind, number in _NEED_CATCH_CONDITIONING:
            if np.any(flags.block(kind)[number]):
                run.refuse(kind, number, "MULTIFAN-CL can use it only when it solves fishing mortality from the catch")
    if (flags.fish[14] > 0).any():
        catch["fishing_mortality_limit"] = per_fishery(np.maximum(flags.fish[14], 0) / 10)
        catch |= _limit_weight(run)
    return {"catch": catch} | ({"indices": _indices(run)} if flags.fish[92].any() else {})


def _limit_weight(run: Run) -> Settings:
    """Older programs left the limit's penalty in a running sum, and so added it again with the next penalty."""
    # A script that changes a .par file's limits is a new run, which need not use the program that wrote the file.
    changed = run.par is not None and (run.par.flags.fish[14] != run.flags.fish[14]).any()
    return {"fishing_mortality_limit_weight": 2.0} if run.program < LIMIT_ADDED_ONCE and not changed else {}


def _indices(run: Run) -> Settings:
    flags = run.flags.fish
    is_index, varies, weighted = flags[92] != 0, flags[66] != 0, _has_weight(run)
    stated = np.abs(flags[92])
    sd = np.where(weighted, np.sqrt(5 / np.maximum(stated, 1)), stated / 100)
    shared = [members for members in groups(flags[99]) if len(members) > 1 and is_index[np.array(members) - 1].any()]
    for members in shared:
        rows = np.array(members) - 1
        if not is_index[rows].all():
            run.refuse("fish", 99, f"the group of fisheries {members} mixes indices with other fisheries")
        if np.ptp(flags[66][rows]):
            run.refuse("fish", 66, f"fisheries {members} share a catchability, so expected one value for them all")
        if np.ptp(sd[rows]) and not flags[94][rows].any():
            run.refuse("fish", 92, f"fisheries {members} share a catchability, so expected one value or fish flag 94")

    def by_index(values: np.ndarray) -> object:
        chosen = {str(fishery + 1): values[fishery].item() for fishery in np.flatnonzero(is_index)}
        return chosen if len(set(chosen.values())) > 1 else next(iter(chosen.values()))

    settings = {
        "fisheries": np.flatnonzero(is_index) + 1,
        "sd": by_index(sd),
        "variance_by_precision": by_index(varies),
    }
    if weighted.any():  # Such an index is only a weighted sum of squares.
        settings["log_variance"] = by_index(~weighted)
    return settings | ({"shared_catchability": shared} if shared else {})


def _has_weight(run: Run) -> np.ndarray:
    """For each fishery, whether fish flag 92 is a penalty weight."""
    stated = np.abs(run.flags.fish[92])
    constant = (stated > 0) & (run.flags.fish[66] == 0)
    if not constant.any() or run.program >= _INDEX_SD_CERTAIN:
        return np.zeros_like(constant)
    weights = run.program < _INDEX_SD_POSSIBLE or stated[constant].max() > _LARGEST_INDEX_SD
    if run.program >= _INDEX_SD_POSSIBLE:
        meaning = "10 times a penalty weight, 1 / (2 sd^2)" if weights else "100 times the standard deviation"
        run.differ(
            "fish flag 92 changed its meaning by MULTIFAN-CL 2.2.7.1, and this run may be older. It was read as "
            f"{meaning}: check indices.sd"
        )
    return constant & weights


def _regression(run: Run) -> Settings:
    flags, incidents = run.flags, run.data.incidents
    run.require("parest", 377, 1)
    run.require("parest", 378, 3)
    run.require("fish", 27, 0)
    if len(groups(flags.fish[29])) < len(run.data.fisheries):
        run.refuse("fish", 29, "fisheries cannot share a regression of fishing mortality on effort")
    counts = np.bincount(incidents.fishery, incidents.effort > 0).astype(int) * (flags.fish[92] == 0)
    fisheries = np.flatnonzero(counts)
    degree = np.minimum(flags.fish[73], np.maximum(counts - 1, 0))
    coefficients = freedom = None
    if run.par is not None and len(fisheries):
        coefficients = np.concatenate([run.par.effort_regression[row, : degree[row] + 1] for row in fisheries])
        freedom = np.exp(run.par.fish_pars[31, fisheries])
    estimated = flags.fish[93][fisheries] != 0
    if estimated.any() and not estimated.all():
        run.refuse("fish", 93, "expected one value for all the fisheries that have effort")
    return {
        "fisheries": fisheries + 1,
        "degree": per_fishery(degree),
        "curvature_penalty": flags.parest[383] or 10,
        "coefficients": estimate(coefficients, True),
        "degrees_of_freedom": estimate(freedom, estimated.any()),
        "normalised_by": "beta",
    }
