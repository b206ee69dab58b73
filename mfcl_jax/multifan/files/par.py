"""Reads a .par file. The order of blocks is fixed; versions add to it."""

from pathlib import Path
from typing import Any

import numpy as np

from mfcl_jax.formats import limits
from mfcl_jax.formats.text import FilePath
from mfcl_jax.multifan.files.flags import COUNTS
from mfcl_jax.multifan.files.ini import DEFAULT_STEEPNESS, Ini, read_maturity, read_no_constraints, read_reporting
from mfcl_jax.multifan.files.numbers import Numbers
from mfcl_jax.multifan.files.par_values import ByFishery, Par
from mfcl_jax.multifan.files.shape import Shape

OLDEST, NEWEST = 1046, 1067
MOST_FIGURES = 8
"""Figures about the fit that may end a file: the objective, the number of parameters, and so on."""


def is_par(path: FilePath) -> bool:
    """Tells a .par file from an .ini file, by its name or else by the version among its first flags."""
    suffix = Path(path).suffix.lower()
    if suffix in (".par", ".ini"):
        return suffix == ".par"
    values = Numbers(path).values
    return len(values) > COUNTS["parest"] and 1000 <= values[199] < 1200


def read_par(path: FilePath, shape: Shape | None = None) -> Par:
    """Read a .par file of version 1046 to 1067. Without a shape, the file needs its original comments and lines."""
    file = Numbers(path)
    parest = file.integers("the parest flags, with which a .par file starts", COUNTS["parest"])
    if not OLDEST <= parest[199] <= NEWEST:
        raise file.unexpected(199, f"a .par version from {OLDEST} to {NEWEST} as parest flag 200")
    reader = _Reader(file, shape or Shape.from_layout(file), parest)
    reader.read_flags_and_tags()
    reader.read_recruitment()
    reader.read_fisheries()
    reader.read_movement()
    reader.read_deviations()
    reader.read_growth()
    reader.read_ending()
    reader.read_record_of_fit()
    return Par(version=reader.version, flags=reader.flags, ini=Ini(**reader.ini), **reader.par)


class _Reader:
    """Takes the blocks in order, into the fields of `Par` and `Ini`."""

    def __init__(self, file: Numbers, shape: Shape, parest: np.ndarray) -> None:
        self.file, self.shape, self.version = file, shape, int(parest[199])
        self.flags = shape.zero_flags()
        self.flags.parest.values[:] = parest
        self.ages = file.integer("the number of age classes", 2, limits.AGES)
        self.par: dict[str, Any] = {}
        self.ini: dict[str, Any] = {"age_classes": self.ages}

    def take(self, heading: str, *shape: int, since: int = OLDEST) -> np.ndarray:
        if self.version < since:
            return np.zeros(shape)
        self.file.check_heading(heading)
        return self.file.array(f"the block '{heading}'", *shape)

    def take_by_fishery(self, heading: str, *shape: int, less: int = 0) -> ByFishery:
        counts = np.array(self.shape.incidents) - less
        return tuple(np.split(self.take(heading, counts.sum(), *shape), np.cumsum(counts)[:-1]))

    def read_flags_and_tags(self) -> None:
        file, shape, flags, ini = self.file, self.shape, self.flags, self.ini
        flags.age.values[:] = file.integers("the age flags", COUNTS["age"])
        flags.fish.values[:] = file.integers("the fish flags", shape.fisheries, COUNTS["fish"]).T
        file.check_heading("tag flags" if shape.tag_groups else "region control flags")
        ini["tag_flags"] = file.integers("the tag flags", shape.tag_groups, COUNTS["tag"])
        ini["tag_loss"] = self.take("tagmort", shape.tag_groups, since=1065)
        ini["reporting"] = read_reporting(file, shape)
        file.check_heading("region control flags")
        ini["region_flags"] = file.integers("the region flags", COUNTS["region"], shape.regions)
        flags.tag.values[:], flags.region.values[:] = ini["tag_flags"].T, ini["region_flags"]
        file.check_heading("percent maturity")
        ini["maturity"] = read_maturity(file, "age", self.ages)

    def read_recruitment(self) -> None:
        shape, par, take = self.shape, self.par, self.take
        self.ini["log_scale"] = float(take("total populations scaling parameter"))
        take("implicit total populations scaling parameter")
        par["initial_level"] = float(take("rec init pop level difference"))
        par["recruitment_times"] = self.file.integers("the recruitment times", 12)
        with_first = int(self.version <= 1050)
        relative = take("relative recruitment", shape.periods - 1 + with_first)
        par["first_relative_recruitment"] = float(relative[0]) if with_first else None
        par["relative_recruitment"] = relative[with_first:]
        take("Lambdas for augmented Lagrangian", sum(shape.incidents), since=1047)
        take("Other lambdas for augmented Lagrangian", 100, since=1053)
        par["reporting_deviations"] = self.take_by_fishery("Reporting rate dev", less=1) if shape.tag_groups else ()
        par["availability"] = take("availability coffs", self.ages)
        par["polynomial_levels"] = par["polynomial_coefficients"] = None
        if self.flags.parest[155] > 0:
            rows, years = shape.seasons * shape.regions, -(-shape.periods // shape.seasons)
            par["polynomial_levels"] = take("annual coffs for relative recruitment", rows, years + 1)
            par["polynomial_coefficients"] = take("orthogonal poly coffs for relative recruitment", rows, years)
        par["initial_population"] = take("relative initial population", shape.regions, self.ages - 1)

    def read_fisheries(self) -> None:
        par, take, fisheries = self.par, self.take, self.shape.fisheries
        self.file.check_heading("fishery selectivity")
        seasons, blocks = np.maximum(self.flags.fish[74], 1), np.maximum(self.flags.fish[71], 0) + 1
        curves = zip(seasons.tolist(), blocks.tolist(), strict=True)
        par["selectivity"] = tuple(self.file.array("the selectivity coefficients", *n, self.ages) for n in curves)
        par["age_selectivity"] = take("age-dependent component of fishery selectivity", fisheries, self.ages)
        self.ini["natural_mortality"] = float(take("natural mortality coefficient"))
        par["catchability"] = take("average catchability coefficients", fisheries)
        par["catchability_trend"] = take("initial trend in catchability coefficients", fisheries)
        par["missing_effort_catchability"] = take("q0_miss", fisheries)
        levels, stop = self.shape.missing_catch_levels, self.file.after_comment("movement map", self.file.position)
        if self.shape.fitted_periods and stop is not None:  # Missing catches of projection years may not count.
            levels = stop - self.file.position
        par["missing_catch_levels"] = take("fm_level_devs", levels)

    def read_movement(self) -> None:
        shape, par, take = self.shape, self.par, self.take
        routes, pairs = (shape.movements, shape.routes), (shape.movements, shape.routes // 2)
        self.file.check_heading("movement map")
        self.ini["movement_map"] = self.file.integers("the movement map", shape.movements)
        self.ini["movement"] = self.file.array("the movement coefficients", *routes)
        par["movement_x"] = take("xdiff_coffs", *routes, since=1059)
        par["movement_y1"] = take("y1diff_coffs", *pairs, since=1062)
        par["movement_y2"] = take("y2diff_coffs", *pairs, since=1062)
        par["movement_z"] = take("zdiff_coffs", *routes, since=1063)
        par["movement_matrices"] = take("movement matrices", shape.movements, self.ages, shape.regions, shape.regions)
        par["movement_age_slope"] = take("age dependent movement coefficients", *routes)
        par["movement_age_power"] = take("nonlinear movement coefficients", *routes)
        par["movement_priors"] = take("Movement coefficients priors", 3, *routes)

    def read_deviations(self) -> None:
        shape, par, take, by_fishery = self.shape, self.par, self.take, self.take_by_fishery
        par["regional_deviations"] = take("regional recruitment variation", shape.periods, shape.regions)
        par["effort_deviations"] = by_fishery("effort deviation coefficients")
        take("correlation in selectivity deviations", shape.fisheries)
        fish_pars = take("extra fishery parameters", 50 if self.version >= 1050 else 20, shape.fisheries)
        par["fish_pars"] = _pad_rows(fish_pars, 50)
        par["effort_regression"] = take("fsh.implicit_fm_level_regression_pars", shape.fisheries, 25, since=1061)
        par["species_pars"] = take("species parameters", 20, since=1052)
        par["seasonal_catchability"] = take("seasonal_catchability_pars", shape.fisheries, 12)
        self.ini["age_pars"] = take("age-class related parameters", 10, self.ages)
        region_pars = take("region parameters", 100 if self.version >= 1049 else 10, shape.regions)
        par["region_pars"], self.ini["regional_shares"] = _pad_rows(region_pars, 100), region_pars[0]
        par["catchability_deviations"] = by_fishery("catchability deviation coefficients", less=1)
        par["selectivity_walk"] = by_fishery("selectivity deviation coefficients", self.ages, less=1)
        par["selectivity_deviations"] = by_fishery("sel_dev_coffs", self.ages)
        self.file.check_heading("year_flags")
        self.flags.year.values[:] = self.file.integers("the year flags", COUNTS["year"], shape.periods)
        self.flags.season.values[:] = self.file.integers("the season flags", COUNTS["season"], shape.seasons)

    def read_growth(self) -> None:
        shape, par, ini, take = self.shape, self.par, self.ini, self.take
        par["logistic_normal"] = take("The logistic normal parameters", 12, since=1047)
        at_length = self.version >= 1056
        ini["maturity_at_length"] = read_maturity(self.file, "length", shape.length_bins) if at_length else None
        ini["growth"] = take("The von Bertalanffy parameters", 3, 3)
        ini["richards"] = float(take("Extra par for Richards"))
        par["length_bias"] = take("First Length bias parameters", shape.fisheries)
        take("Common first Length bias flags", 2 * shape.fisheries + 1)
        periods = shape.periods
        if take("Recruitment standard", 2, since=1064)[1] == shape.fitted_periods:
            periods = shape.fitted_periods or periods
        self.file.skip("the block 'Recruitment standard'", shape.regions * periods * (self.version >= 1064))
        par["polynomial_recruitment"] = take("Recruitment orthogonal", shape.regions, periods, since=1064)
        sv = par["sv"] = take("Seasonal growth parameters", 30)
        ini["length_weight"] = float(sv[26]), float(sv[27]) or 3.0
        ini["steepness"] = float(sv[28]) or DEFAULT_STEEPNESS
        par["cohort_growth"] = take("Cohort specific growth deviations", shape.periods)
        ini["spread"] = take("Variance parameters", 2, 3)

    def read_ending(self) -> None:
        file, regions, par, take = self.file, self.shape.regions, self.par, self.take
        # MULTIFAN-CL sizes this block by its own bookkeeping, so a comment at its end is trusted before our count.
        stop = file.after_comment("kludged_equilib_level_coffs", file.position)
        movements = self.shape.first_year_intervals if stop is None else (stop - file.position) // (regions * self.ages)
        movements *= self.version >= 1060
        par["equilibrium_coefficients"] = take("kludged_equilib_coffs", movements, regions, self.ages, since=1060)
        par["equilibrium_levels"] = take("kludged_equilib_level_coffs", regions, since=1060)
        count = file.integer("the number of new orthogonal coefficients", 0) if self.version >= 1055 else 0
        par["new_polynomial_coefficients"] = file.array("the new orthogonal coefficients", count)
        file.check_heading("The number of mean constraints")
        read_no_constraints(file)
        take("The diffusion coefficients", regions, regions)
        take("First year in model", since=1066)
        par["program_version"] = int(take("MULTIFAN-CL compilation version number", since=1067)) or None
        grouped = file.integer("the flag for grouped catchability deviations", 0, 1)
        par["grouped_catchability_deviations"] = self._grouped_deviations() if grouped else np.zeros(0)

    def _grouped_deviations(self) -> np.ndarray:
        file, group = self.file, self.flags.fish[29]
        expected = self.shape.grouped_steps(group) if group.any() else None
        following = "Historical_flags" if self.version >= 1048 else "Objective function value"
        stop = file.after_comment(following, file.position)
        # Steps that are all zero, or that no fishery is grouped for, say nothing and may be of any number.
        if stop is not None and (expected is None or not file.values[file.position : stop].any()):
            return file.array("the grouped catchability deviations", stop - file.position)
        if expected is None:
            raise file.error(f"found no comment '# {following}' to end the grouped catchability deviations")
        steps = file.array("the grouped catchability deviations", expected)
        file.check_heading(following)
        return steps

    def read_record_of_fit(self) -> None:
        """A copy of the flags, and figures about the fit. Either may be absent, but they show a damaged file."""
        file, par = self.file, self.par
        summary = file.after_comment("Objective function value", file.position)
        begun = file.after_comment("Historical_flags", file.position) is not None or file.remaining > MOST_FIGURES
        if summary is not None:
            file.position = summary
        elif self.version >= 1048 and begun:
            copied = COUNTS["parest"] + COUNTS["age"] + COUNTS["fish"] * self.shape.fisheries
            file.skip("the copy of the flags", copied)
        figures = file.values[file.position : file.position + 2]
        par["objective"] = par["n_parameters"] = None
        if np.isfinite(figures).sum() == 2:
            par["objective"], par["n_parameters"] = float(figures[0]), int(figures[1])

        gradient = file.after_comment("Maximum magnitude gradient", file.position)
        ended = summary is None and file.after_comment("End_historical_flags", file.position) is not None
        last = file.position + MOST_FIGURES * (not ended) if gradient is None else gradient + 1
        file.position = min(last, len(file.values))
        # The last comment gives fishing mortality by age, and can spill onto a line of its own.
        rest = file.values[file.position :]
        if len(rest) > self.ages or ((rest == np.round(rest)) & (rest != 0)).any():
            file.finish("the figures about the fit")


def _pad_rows(table: np.ndarray, rows: int) -> np.ndarray:
    return np.pad(table, ((0, rows - len(table)), (0, 0)))
