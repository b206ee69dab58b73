"""The windows and options of the reference points."""

from mfcl_jax.multifan.importer.run import FlagRows, Run, Settings, per_fishery

FLAGS: FlagRows = {
    ("parest", 59): "Years of recent spawning biomass",
    ("parest", 60): "Years of unfished spawning biomass on which depletion is based",
    ("parest", 346): "Kind of biomass target for a likelihood profile (accepted while its weight is 0)",
    ("parest", 347): "Biomass target for a likelihood profile (accepted while its weight is 0)",
    ("age", 148): "Periods from the end at which recent fishing mortality starts",
    ("age", 155): "Last periods left out of recent fishing mortality",
    ("age", 171): "Without fishing, recruitment rises along the stock-recruitment curve",
    ("fish", 55): "Switch the fishery off in the unfished run",
    ("fish", 70): "Multiplier, in hundredths, of the fishery's mortality in the yield analysis",
}
NO_EFFECT: FlagRows = {
    ("age", 164): "Scale of a target for F or biomass relative to MSY (read only with age flag 165)",
    ("age", 166): "Weight of a target relative to MSY (read only with age flag 165)",
    ("age", 167): "Kind of target relative to MSY (read only with age flag 165)",
    ("age", 172): "A biomass target is of spawning biomass (read only with a target that has a weight)",
    ("age", 173): "First period of a biomass target (read only with a target that has a weight)",
    ("age", 174): "Last period of a biomass target (read only with a target that has a weight)",
    ("age", 176): "Weight of a depletion target (read only with age flag 175)",
}


def translate(run: Run) -> Settings:
    flags, year, periods = run.flags, run.data.calendar.periods_per_year, run.shape.periods

    def window(length: int, omitted: int) -> Settings:
        """MULTIFAN-CL's default windows may be longer than a short model."""
        omitted = min(omitted, periods - 1)
        return {"periods": min(length, periods - omitted), "omit_last": omitted}

    start = flags.age[148] or year
    if not 0 <= flags.age[155] < start <= periods:
        run.refuse("age", 148, f"expected more than age flag 155 and at most the model's {periods} periods")
    if flags.fish[55].any() and not flags.fish[55].all():
        run.warn(
            "fish flag 55 switches off only some fisheries. Depletion here is always relative to no fishing at all"
        )
    status: Settings = {
        "recent_fishing": window(max(start - flags.age[155], 1), flags.age[155]),
        "recent_biomass": window((flags.parest[59] or 4) * year, 0),
        "unfished_biomass": window((flags.parest[60] or 10) * year, year),
        "unfished_recruitment": "adjusted" if flags.age[171] and flags.age[145] else "estimated",
    }
    if flags.fish[70].any():
        status["fishery_multiplier"] = per_fishery(flags.fish[70] / 100)
    if flags.age[145] and flags.age[182] and year > 1:
        # MULTIFAN-CL solves for a year's recruits with the spawning biomass of one recruit a period, which is that of
        # `year` recruits a year. Its equilibrium is therefore that of a steeper curve than the one that it fitted.
        status["half_saturation_divisor"] = year
        run.warn(
            f"status.half_saturation_divisor = {year} gives MULTIFAN-CL's MSY, which for a curve fitted to annual"
            " recruitment is higher than that curve can sustain. Remove the setting for the fitted curve's own MSY"
        )
    return {"status": status}
