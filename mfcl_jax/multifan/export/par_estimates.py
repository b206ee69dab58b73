"""Puts a model's parameter values in the blocks of a .par file: the importer's translation, backwards.

A parameter that has no place there is passed over. The file is imported before it is kept, which shows the loss.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from mfcl_jax.data.effort import months_elapsed, takes_step
from mfcl_jax.data.recruitment_basis import EFFECTS, contrasts
from mfcl_jax.errors import InputError
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.multifan.files.ini import Reporting
from mfcl_jax.multifan.files.par_blocks import REPORTING, ParBlocks
from mfcl_jax.multifan.importer import polynomials, selectivity, sizes, tags
from mfcl_jax.multifan.importer.population import movement_order
from mfcl_jax.multifan.importer.run import Run, groups
from mfcl_jax.parameters.registry import bind
from mfcl_jax.processes.fishing.build_catchability import listed, sharing
from mfcl_jax.processes.fishing.build_effort import deviating_incidents
from mfcl_jax.processes.prediction import Prediction
from mfcl_jax.processes.selectivity.build import selectivity_stacks
from mfcl_jax.processes.selectivity.build_forms import NODES

Values = Mapping[str, np.ndarray]

#: Parameters that are stored as they are: the block, and the place in it.
_PLACES: dict[str, tuple[str, Any]] = {
    "weight_at_length.scale": ("sv", 26),
    "weight_at_length.exponent": ("sv", 27),
    "stock_recruitment.steepness": ("sv", 28),
    "stock_recruitment.autocorrelation": ("species_pars", 1),
    "recruitment.shares": ("regional_shares", ...),
    "initial_population.spline.levels": ("equilibrium_levels", ...),
    "catchability.average": ("catchability", ...),
}
_GROWTH = {
    "first_length": ("growth", 0),
    "last_length": ("growth", 1),
    "rate": ("growth", 2),
    "sd": ("spread", 0),
    "sd_trend": ("spread", 1),
}
#: The file holds logarithms, even where there are no recruits.
_FEWEST_RECRUITS = 1e-20


def put_estimates(blocks: ParBlocks, model: Assembly, prediction: Prediction, run: Run) -> None:
    """`run` has the same flags as the `blocks`."""
    values = {name: np.asarray(value) for name, value in prediction.parameters.items()}
    writers = {
        "growth": lambda: _growth(blocks, model, values),
        "reproduction": lambda: _maturity(blocks, model, prediction),
        "natural_mortality": lambda: _natural_mortality(blocks, model, values),
        "recruitment": lambda: _recruitment(blocks, values, prediction),
        "recruitment.polynomials": lambda: _polynomials(blocks, model, values, run),
        "initial_population": lambda: _initial_population(blocks, values),
        "movement": lambda: _movement(blocks, values, prediction, run),
        "selectivity": lambda: _selectivity(blocks, model, values),
        "catchability": lambda: _effort(blocks, model, values),
        "catch.effort_regression": lambda: _effort_regression(blocks, model, values),
        "lengths and weights": lambda: _sample_sizes(blocks, model, values),
        "tags": lambda: _tags(blocks, model, values, run),
    }
    for name, (block, place) in _PLACES.items():
        if name in values:
            with _holding(name):
                blocks[block][place] = values[name]
    for key, write in writers.items():
        with _holding(key):
            write()


@contextmanager
def _holding(key: str) -> Iterator[None]:
    """Settings that were changed after the import can give a parameter more elements than its block has."""
    try:
        yield
    except (IndexError, ValueError) as error:
        raise InputError(f"the parameters of {key} do not fit the blocks of a .par file") from error


def _growth(blocks: ParBlocks, model: Assembly, values: Values) -> None:
    for key, (block, row) in _GROWTH.items():
        if (parameter := model.parameters.get(f"growth.{key}")) is not None:
            blocks[block][row, 0] = values[parameter.name]
            for column, side in enumerate(("lower", "upper"), 1):
                if parameter.stated[side] and np.isfinite(bound := getattr(parameter, side)):
                    blocks[block][row, column] = bound
    if (shape := values.get("growth.richards_shape")) is not None:
        blocks.flags.parest[226], blocks["richards"] = 1 if shape > 0 else 2, np.log(np.abs(shape))
    if (offsets := values.get("growth.early_offsets")) is not None:
        blocks["age_pars"][2, : len(offsets)] = offsets


def _maturity(blocks: ParBlocks, model: Assembly, prediction: Prediction) -> None:
    """FLR4MFCL takes maturity at age from the file, so it is there even when it follows from maturity at length."""
    at_length = model.spec.reproduction.maturity_at_length
    blocks["maturity"] = prediction.schedules.maturity
    if at_length is None or np.shape(at_length) != blocks["maturity_at_length"].shape:
        blocks.flags.age[188] = 0
    else:
        blocks["maturity_at_length"] = at_length


def _natural_mortality(blocks: ParBlocks, model: Assembly, values: Values) -> None:
    age, parest, logs, key = blocks.flags.age, blocks.flags.parest, blocks["age_pars"][4], "natural_mortality"

    def estimated(name: str) -> int:
        return int(f"{key}.{name}" in values and model.parameters[f"{key}.{name}"].estimated.any())

    if f"{key}.lorenzen.scale" in values:
        age[109], parest[121] = 3, estimated("lorenzen.scale") + estimated("lorenzen.exponent")
        logs[:2] = np.log(values[f"{key}.lorenzen.scale"]), values[f"{key}.lorenzen.exponent"]
    elif (nodes := values.get(f"{key}.spline")) is not None:
        age[109], parest[121], logs[: len(nodes)] = 2, len(nodes), np.log(nodes)
    elif (at_age := values.get(f"{key}.at_age")) is not None and (age[109] or estimated("at_age")):
        age[109], parest[121], logs[:] = 1, blocks.ages * estimated("at_age"), np.log(at_age)
    elif at_age is not None:
        age[33] = age[73] = 0
        age[81] *= int(np.ptp(at_age[-age[81] :]) == 0)
        mean = np.log(at_age[: blocks.ages - max(age[81], 1) + 1]).mean()
        blocks["natural_mortality"], blocks["age_pars"][1] = np.exp(mean), np.log(at_age) - mean
    elif f"{key}.mean" in values:
        age[109], age[33], age[73] = 0, estimated("mean"), estimated("deviations")
        deviations = values.get(f"{key}.deviations", np.zeros(1))
        blocks["natural_mortality"] = values[f"{key}.mean"]
        blocks["age_pars"][1] = np.pad(deviations, (0, blocks.ages - len(deviations)), mode="edge")


def _recruitment(blocks: ParBlocks, values: Values, prediction: Prediction) -> None:
    blocks["log_recruits"] = np.log(np.maximum(np.transpose(prediction.recruits), _FEWEST_RECRUITS))
    if (deviations := values.get("recruitment.deviations")) is not None:
        blocks["log_scale"], blocks["relative_recruitment"] = values["recruitment.log_mean"], 1
        if blocks.flags.parest[398]:
            blocks["relative_recruitment"] = np.exp(deviations).mean()
        blocks["relative_recruitment"][: len(deviations)] = np.exp(deviations)
    if (regional := values.get("recruitment.regional_deviations")) is not None:
        blocks["regional_deviations"][: len(regional)] = regional
    if (half_saturation := values.get("stock_recruitment.half_saturation")) is not None:
        blocks["sv"][20] = half_saturation - 0.001


def _polynomials(blocks: ParBlocks, model: Assembly, values: Values, run: Run) -> None:
    """The model's polynomials and MULTIFAN-CL's differ, so the recruitments are expanded anew on the latter."""
    if model.spec.recruitment.polynomials is None or blocks.flags.parest[155] <= 0:
        return
    process: Any = bind(model.engine.recruitment, values)
    recruits, years = model.data.calendar.recruits, blocks["polynomial_coefficients"].shape[1]
    level = values["recruitment.log_mean"] - math.log(blocks.shape.regions) - polynomials.base_level(run)
    logs = np.full((years, *recruits.shape), level)
    for effect in process.effects:
        logs += np.einsum("ct,ty,csr->ysr", effect.coefficients, effect.polynomials, effect.contrasts, optimize=True)
    patterns, bases, row = contrasts(recruits), polynomials.rounded_bases(run), 0
    for effect in EFFECTS:
        coefficients = np.einsum("csr,ysr->cy", patterns[effect], logs) @ bases[effect].T
        blocks["polynomial_coefficients"][row : row + len(coefficients), : len(bases[effect])] = coefficients
        row += len(coefficients)


def _initial_population(blocks: ParBlocks, values: Values) -> None:
    if (level := values.get("initial_population.level")) is not None:
        blocks["initial_level"] = blocks["log_scale"] - values["recruitment.log_mean"] - level
        blocks["initial_population"].flat[:] = np.exp(values["initial_population.deviations"])
    if (shapes := values.get("initial_population.spline.shapes")) is not None:
        blocks["equilibrium_coefficients"][..., : shapes.shape[-1]] = shapes


def _movement(blocks: ParBlocks, values: Values, prediction: Prediction, run: Run) -> None:
    if blocks.shape.regions == 1:
        blocks["movement_matrices"] = 1
        return
    order = movement_order(run)
    blocks["movement_matrices"] = np.moveaxis(np.asarray(prediction.movement), -1, 1)[order]
    for name, block in (("movement.rates", "movement"), ("movement.age_slopes", "movement_age_slope")):
        if name in values:
            blocks[block] = np.broadcast_to(values[name], blocks[block].shape)[order]


def _selectivity(blocks: ParBlocks, model: Assembly, values: Values) -> None:
    fish, numbers = blocks.flags.fish.values, {name: number for number, name in selectivity.FORMS.items()}
    for stack in selectivity_stacks(model.context):
        form, used = stack.groups[0].settings.form, 0
        for group in stack.groups if form in numbers else ():
            count, nodes = group.settings.n_curves, group.settings.nodes or NODES
            rows = slice(used, used := used + count * (nodes if form == "spline" else 1))
            if form == "spline":
                names, fish[61 - 1, group.members] = ["nodes"], nodes
                table = values[f"{stack.name}.nodes"][rows].reshape(count, nodes)
            else:
                position = "midpoint" if form == "logistic" else "junction" if group.settings.junction else "peak"
                names = [position, "width", *(["skew"] if form == "double_normal" else [])]
                table = np.column_stack([values[f"{stack.name}.{name}"][rows] for name in names])
                last = group.ages[0].last_distinct
                table[:, 0], table[:, 1] = (last + 1 - 2 * table[:, 0]) / (last - 1), 2 * table[:, 1] / (last - 1) - 1
                table *= selectivity.SCALE
            fish[57 - 1, group.members] = numbers[form]
            fish[48 - 1, group.members] = model.parameters[f"{stack.name}.{names[0]}"].estimated[rows].any()
            for fishery in group.members:
                blocks.selectivity[fishery] = np.pad(table, ((0, 0), (0, max(blocks.ages - table.shape[1], 0))))


def _effort(blocks: ParBlocks, model: Assembly, values: Values) -> None:
    context, data, season = model.context, model.data, model.spec.catchability.season
    if (deviations := values.get("effort.deviations")) is not None:
        by_incident = np.zeros(len(data.incidents))
        by_incident[deviating_incidents(context)] = deviations
        blocks["effort_deviations"] = by_incident[np.argsort(data.incidents.fishery, kind="stable")]
        # Deviations have no bound here, and the program would not start from one beyond its own.
        if (largest := np.abs(by_incident).max()) > (blocks.flags.age[35] or 1):
            blocks.flags.age[35] = math.ceil(largest) + 1
    if (coefficients := values.get("catchability.season.coefficients")) is not None:
        for members, own in zip(sharers(model, "season"), coefficients, strict=True):
            if season.knots:
                blocks["seasonal_catchability"][members, : season.knots] = own
            else:
                phase = np.arctan2(-own[1], own[0]) / (2 * np.pi) - (data.calendar.first_month - 1) / 12
                blocks["fish_pars"][0, members], blocks["fish_pars"][1, members] = np.hypot(*own), phase


def sharers(model: Assembly, what: Any) -> list[np.ndarray]:
    """The fisheries of each walk or season of catchability, in the order of its parameter."""
    chosen = listed(model.context, getattr(model.spec.catchability, what).fisheries, what)
    group = sharing(model.context, what)
    return [np.flatnonzero(group == number) for number in dict.fromkeys(group[chosen])]


def walk_dates(model: Assembly) -> dict[int, np.ndarray]:
    """By the first fishery of each walk in catchability, whether it steps on each of its dates after the first."""
    incidents, walk = model.data.incidents, model.spec.catchability.walk
    interval = model.context.per_fishery(walk.interval_months, "catchability.walk.interval_months", 36)
    dates = {
        int(m[0]): np.unique(months_elapsed(incidents)[np.isin(incidents.fishery, m)]) for m in sharers(model, "walk")
    }
    return {first: takes_step(own, interval[first])[1:] for first, own in dates.items()}


def catchability_steps(blocks: ParBlocks, model: Assembly, values: Values) -> list[np.ndarray]:
    """A row for each group of fish flag 29, with the step on each of its dates after the first."""
    rows = {m[0] - 1: np.zeros(blocks.shape.steps_of(np.array(m) - 1)) for m in groups(blocks.flags.fish[29])}
    if "catchability.walk.steps" in values:
        steps = np.asarray(values["catchability.walk.steps"])
        for first, stepping in walk_dates(model).items():
            own, steps = np.split(steps, [stepping.sum()])
            if first in rows and len(rows[first]) == len(stepping):
                rows[first][stepping] = own
    return list(rows.values())


def _effort_regression(blocks: ParBlocks, model: Assembly, values: Values) -> None:
    key = "catch.effort_regression"
    if (coefficients := values.get(f"{key}.coefficients")) is None:
        return
    settings: Any = model.spec.catch.effort_regression
    fisheries = np.array(model.parameters[f"{key}.degrees_of_freedom"].axes["fishery"]) - 1
    terms = model.context.per_fishery(settings.degree, f"{key}.degree", 0)[fisheries] + 1
    for fishery, own in zip(fisheries, np.split(coefficients, np.cumsum(terms)[:-1]), strict=True):
        blocks["effort_regression"][fishery, : len(own)] = own
    blocks["fish_pars"][31, fisheries] = np.log(values[f"{key}.degrees_of_freedom"])


def _sample_sizes(blocks: ParBlocks, model: Assembly, values: Values) -> None:
    for key, measure in (("lengths", sizes.LENGTHS), ("weights", sizes.WEIGHTS)):
        if f"{key}.concentration" in values:
            group = model.context.groups([one.fisheries for one in getattr(model.spec, key).groups], f"{key}.groups")
            blocks["fish_pars"][measure.concentration[1] - 1] = np.log(values[f"{key}.concentration"])[group]
            blocks["fish_pars"][measure.size_exponent[1] - 1] = values[f"{key}.size_exponent"][group]


def _tags(blocks: ParBlocks, model: Assembly, values: Values, run: Run) -> None:
    if "tags" not in model.context.terms:
        return
    term: Any = bind(model.context.terms["tags"], values)
    parest, rates = blocks.flags.parest, term.reporting.rates
    blocks["fish_pars"][2] = rates[term.reporting.rate_of[-1]]
    if blocks.flags.age[198]:
        table = Reporting(*(blocks[f"reporting_{name}"].copy() for name in REPORTING))
        # A rate may be that of the table's last row alone, which no release group's row shows.
        for (cells, _), rate in zip(tags.rates_of_table(run, table), rates, strict=False):
            blocks["reporting_rate"][cells] = rate
        blocks["reporting_rate"][:-1] = rates[term.reporting.rate_of[term.reporting.programme]]
    if parest[111] != 2:
        dispersion = np.asarray(term.dispersion)[term.dispersion_of]
        blocks["fish_pars"][3] = -np.log(dispersion) if parest[111] == 4 and parest[305] else dispersion - 50.0001
