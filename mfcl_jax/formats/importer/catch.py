"""Conditioning on catch, the limits on mortality, and abundance indices."""

import numpy as np

from mfcl_jax.formats.importer.run import FlagRows, Run, Settings, groups, per_fishery
from mfcl_jax.formats.importer.versions import program_of

FLAGS: FlagRows = {
    ("age", 92): "Solve fishing mortality from the catch",
    ("age", 116): "Cap on total mortality in a step",
    ("age", 189): "Share of the cap on total mortality at which its penalty starts",
    ("parest", 373): "Initial population of a catch-conditioned model",
    ("parest", 382): "Weight of the penalty on total mortality near its cap",
    ("fish", 14): "Limit on the fishing mortality of one incident",
    ("fish", 66): "Scale each variance or weight by the figure that comes with the effort",
    ("fish", 92): "Index fishery, and the standard deviation of its log index",
    ("fish", 94): "Indices that share a catchability may differ in standard deviation",
    ("fish", 99): "Groups of indices that share a catchability",
}
NO_EFFECT: FlagRows = {
    ("age", 159): "Read by the catch solver, which does not use it",
    ("age", 181): "Set by the program when a mortality penalty is active",
}

# Before this program, an index of constant precision had a penalty weight in the place of its standard deviation.
_INDEX_SD_SINCE = 2272
_LAST_PAR_WITH_INDEX_WEIGHT = 1065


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
    elif flags.fish[92].any():
        run.refuse("fish", 92, "MULTIFAN-CL predicts indices only when it solves fishing mortality from the catch")
    if (flags.fish[14] > 0).any():
        catch["fishing_mortality_limit"] = per_fishery(np.maximum(flags.fish[14], 0) / 10)
    return {"catch": catch} | ({"indices": _indices(run)} if flags.fish[92].any() else {})


def _indices(run: Run) -> Settings:
    flags = run.flags.fish
    is_index, varies, sd = flags[92] != 0, flags[66] != 0, _standard_deviations(run)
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
    return settings | ({"shared_catchability": shared} if shared else {})


def _standard_deviations(run: Run) -> np.ndarray:
    stated = np.abs(run.flags.fish[92])
    constant = (stated > 0) & (run.flags.fish[66] == 0)
    if run.par is None or not constant.any() or program_of(run.par.version, run.par.program_version) >= _INDEX_SD_SINCE:
        return stated / 100
    # Files of the next version were written with either meaning. No index has a standard deviation above 1.
    weights = run.par.version <= _LAST_PAR_WITH_INDEX_WEIGHT or stated[constant].max() > 100
    meaning = "a penalty weight, 1 / (2 sd^2)" if weights else "100 times the standard deviation"
    run.warn(
        f"fish flag 92 changed its meaning in MULTIFAN-CL 2.2.7.2, and this .par file may be older. It was read as"
        f" {meaning}: check indices.sd"
    )
    return np.where(constant & weights, np.maximum(2 * stated, 1) ** -0.5, stated / 100)
