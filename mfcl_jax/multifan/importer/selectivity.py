"""MULTIFAN-CL's selectivity flags and coefficients, as the [selectivity] section."""

import numpy as np
from jaxtyping import Float

from mfcl_jax.multifan.importer.run import FlagRows, Run, Settings, estimate, groups, per_fishery

FLAGS: FlagRows = {
    ("fish", 3): "First of the oldest age classes that share a selectivity",
    ("fish", 16): "Selectivity that does not decrease (1) or is dome-shaped (2)",
    ("fish", 24): "Groups of fisheries that share selectivity",
    ("fish", 26): "Selectivity follows age (0), mean length at age (1, 2) or length (3)",
    ("fish", 41): "Weight on second differences of selectivity",
    ("fish", 42): "Weight on third differences of selectivity",
    ("fish", 48): "Estimate selectivity",
    ("fish", 56): "Weight that keeps selectivity from decreasing",
    ("fish", 57): "Form of selectivity: logistic (1), double normal (2) or spline (3)",
    ("fish", 61): "Number of a selectivity spline's nodes",
    ("fish", 62): "Nodes to add to a selectivity spline",
    ("fish", 71): "Number of breaks between selectivity blocks",
    ("fish", 72): "Weight on a fishery's squared selectivity coefficients",
    ("fish", 74): "Number of selectivity seasons",
    ("fish", 75): "Number of youngest age classes with no selectivity",
    ("parest", 74): "Weight on all squared selectivity coefficients",
    ("parest", 359): "Weight on spline nodes below -15",
}
NO_EFFECT: FlagRows = {
    ("fish", 21): "Obsolete count of equal oldest selectivities",
    ("age", 36): "Bound on selectivity deviations, which are refused if estimated",
    ("age", 193): "Selectivity shared between the sexes of a two-sex model",
    ("parest", 323): "Hold selectivity deviations, which are refused if there are any",
}

FORMS = {1: "logistic", 2: "double_normal", 3: "spline"}
LOGISTIC, DOUBLE_NORMAL, SPLINE = FORMS
INCREASING, DOME, BY_LENGTH = 1, 2, 3
BOUNDS = (-20.0, 7.0)
#: A logistic's or double normal's coefficients are this multiple of its parameters on an axis from 1 to -1.
SCALE = 10.0
#: The weight on their squares, which is always there.
SHRINKAGE = 1e-4
#: The narrowest width, on that axis. MULTIFAN-CL's bounds let it pass through zero, where the curve jumps.
NARROWEST = 1e-3


def translate(run: Run) -> Settings:
    fish = run.flags.fish
    if not _supported(run):
        return {}
    section: Settings = {
        "groups": [_group(run, np.array(members) - 1) for members in groups(fish[24])],
        "penalties": {
            "second_differences": per_fishery(_difference_weights(fish[41])),
            "third_differences": per_fishery(_difference_weights(fish[42])),
            "differences_of": "log",
            "curves": "first",
            "low_nodes": max(run.flags.parest[359], 0) / 1e4,
        },
    }
    if (fish[26] == BY_LENGTH).any():
        section["length_to_age"] = "exponential_of_sum"
        if run.data.weights is not None and (fish[16] == INCREASING).any():
            section["penalties"]["decline_over_weights"] = True
        run.warn(
            "MULTIFAN-CL takes the exponential of selectivity by length when it turns it into selectivity at age, so "
            'fish of every age are caught. The import does the same; selectivity.length_to_age = "mean" does not'
        )
    return {"selectivity": section}


def _supported(run: Run) -> bool:
    """Record every refusal; false if there is one."""
    fish, before = run.flags.fish, len(run.refusals)
    spline, ages = fish[57] == SPLINE, run.ini.age_classes
    run.require("fish", 16, 0, INCREASING, DOME)
    run.require("fish", 26, 0, 1, 2, BY_LENGTH)
    if not np.isin(fish[57], list(FORMS)).all():
        run.refuse("fish", 57, "expected 1, 2 or 3 for every fishery; 0 is a coefficient for each age")
    if (spline & ((fish[61] < 2) | (fish[61] > ages))).any():
        run.refuse("fish", 61, f"expected 2 to {ages} nodes for each spline")
    if (spline & (fish[62] > 0)).any():
        run.refuse("fish", 62, "set the number of nodes with fish flag 61")
    if ((fish[3] > ages) | (fish[3] < fish[75] + 2) | (fish[75] < 0)).any():
        run.refuse("fish", 3, f"expected at most {ages}, and at least 2 more than fish flag 75")
    for number in (71, 74):
        if (fish[number] < 0).any():
            run.refuse("fish", number, "expected 0 or more")
    if (fish[26] == BY_LENGTH).any():
        _check_by_length(run)
    for members in groups(fish[24]):
        first, rows = members[0] - 1, np.array(members) - 1
        for number in (48, 57, 71, 74, *((61,) if spline[first] else (3,))):
            if (fish[number][rows] != fish[number][first]).any():
                run.refuse("fish", number, f"it differs among fisheries {members}, which share selectivity")
        if spline[first] and len({flag == 0 for flag in fish[26][rows]}) > 1:
            run.refuse("fish", 26, f"it differs among fisheries {members}, which share selectivity")
    return len(run.refusals) == before


def _check_by_length(run: Run) -> None:
    """MULTIFAN-CL's selectivity by length works only in the plainest case."""
    fish = run.flags.fish
    if ((fish[26] != BY_LENGTH) | (fish[57] != SPLINE)).any():
        run.refuse("fish", 26, "selectivity by length needs a spline by length in every fishery")
    if run.data.weights is not None and len(run.data.weights):
        run.refuse("fish", 26, "selectivity by length is not imported with weight samples")
    for number, plain in ((71, 0), (74, 1)):
        if (fish[number] != plain).any():
            run.refuse("fish", number, "selectivity by length is not imported with blocks or seasons")


def _difference_weights(flags: np.ndarray) -> np.ndarray:
    return np.where(flags == 0, 0.01, np.maximum(flags, 0) / 10)


def _group(run: Run, members: np.ndarray) -> Settings:
    fish, first = run.flags.fish, members[0]
    form = int(fish[57][first])
    settings: Settings = {"fisheries": members + 1, "form": FORMS[form]}
    if form == SPLINE:
        settings["by"] = {0: "age", BY_LENGTH: "length"}.get(int(fish[26][first]), "mean_length")
        settings["nodes"] = fish[61][first]
    settings |= _ages(run, members) | _blocks_and_seasons(run, members) | _shape(run, members)

    weights = np.full(len(members), run.flags.parest[74]) if run.flags.parest[74] > 0 else fish[72][members]
    if (weights < 0).any():
        run.refuse("fish", 72, "expected 0 or more")
    shrinkage = weights.mean() if form == SPLINE else (weights.mean() + SHRINKAGE) * SCALE**2
    if shrinkage > 0:
        settings["shrinkage"] = shrinkage

    # A row for each season and block. From an .ini file, every coefficient starts at zero.
    rows = np.zeros((1, run.ini.age_classes))
    if run.par is not None:
        rows = run.par.selectivity[first].reshape(-1, run.ini.age_classes)
    active = fish[48][first] > 0
    if form != SPLINE:
        return settings | _functional_form(form, rows / SCALE, int(fish[3][first]), active)
    nodes = None if run.par is None else _single(rows[:, : fish[61][first]])
    return settings | {"coefficients": estimate(nodes, active)}


def _ages(run: Run, members: np.ndarray) -> Settings:
    fish = run.flags.fish
    oldest, shape = run.ini.age_classes - fish[3][members] + 1, fish[16][members]
    counts = {"zero_youngest_ages": fish[75][members], "equal_oldest_ages": oldest}
    if fish[26][members[0]] == BY_LENGTH:
        counts["equal_oldest_ages"] = np.where(shape == 0, oldest, 1)
        counts["zero_oldest_ages"] = np.where((shape == DOME) & (oldest > 1), oldest, 0)
    return {name: _by_member(values) for name, values in counts.items() if values.any()}


def _blocks_and_seasons(run: Run, members: np.ndarray) -> Settings:
    settings: Settings = {}
    if run.flags.fish[71][members[0]] > 0:
        starts = [run.selectivity_blocks()[member] for member in members]
        if any(years != starts[0] for years in starts):
            run.refuse("fish", 71, f"fisheries {(members + 1).tolist()} share selectivity but not its blocks' years")
        settings["block_starts"] = starts[0]
    if (count := int(run.flags.fish[74][members[0]])) > 1:
        by_member = [_seasons(run, member, count) for member in members]
        seasons = [sorted(set().union(*months)) for months in zip(*by_member, strict=True)]
        if sum(map(len, seasons)) > len(set().union(*seasons)):
            run.refuse("fish", 74, f"fisheries {(members + 1).tolist()} share selectivity but not its seasons' months")
        settings["seasons"] = seasons
    return settings


def _seasons(run: Run, fishery: int, count: int) -> list[list[int]]:
    """The months that a fishery ever fishes, from the start of the recruitment year, cut into equal runs."""
    incidents = run.data.incidents
    months = np.unique(incidents.month[incidents.fishery == fishery])
    if len(months) % count:
        run.refuse("fish", 74, f"fishery {fishery + 1} fishes in {len(months)} months, not a multiple of {count}")
    in_order = np.roll(months, -np.searchsorted(months, run.data.calendar.first_month))
    return [part.tolist() for part in np.array_split(in_order, min(count, 12))]


def _shape(run: Run, members: np.ndarray) -> Settings:
    fish = run.flags.fish
    settings: Settings = {}
    increasing, dome = fish[16][members] == INCREASING, fish[16][members] == DOME
    if increasing.any():
        settings["increasing"] = _increasing_curves(run, members[increasing])
        if (fish[56][members] < 0).any():
            run.refuse("fish", 56, "expected 0 or more")
        weights = np.where(fish[56][members] > 0, fish[56][members], 1e6) * increasing
        settings["decline_penalty"] = _by_member(weights)
    if dome.any():
        settings["dome_penalty"] = _by_member(100.0 * dome)
    return settings


def _increasing_curves(run: Run, members: np.ndarray) -> bool | list[bool]:
    if run.flags.fish[71][members[0]] == 0 and run.flags.fish[74][members[0]] == 1:
        return True
    blocks, seasons = run.non_decreasing_curves()
    curves = [np.outer(seasons[member], blocks[member]).ravel().tolist() for member in members]
    if any(switches != curves[0] for switches in curves):
        run.refuse("fish", 16, f"fisheries {(members + 1).tolist()} share selectivity but not which curves increase")
    return curves[0]


def _functional_form(form: int, scaled: Float[np.ndarray, "curve coefficient"], last: int, active: bool) -> Settings:
    """Parameters in age classes, from those on an axis that runs from 1 at the first class to -1 at `last`."""
    centre, half = (last + 1) / 2, (last - 1) / 2
    low, high = np.array(BOUNDS) / SCALE
    position = estimate(_single(centre - half * scaled[:, 0]), active, centre - half * high, centre - half * low)
    widths = 1 + scaled[:, 1]
    narrowest = np.minimum(NARROWEST, np.abs(widths))
    lower, upper = np.where(widths > 0, narrowest, 1 + low), np.where(widths > 0, 1 + high, -narrowest)
    width = estimate(_single(half * widths), active, _single(half * lower), _single(half * upper))
    if form == LOGISTIC:
        return {"midpoint": position, "width": width}
    # The first coefficient was meant to move the peak, but moves only the point at which the two widths change over.
    return {
        "peak": centre,
        "width": width,
        "skew": estimate(_single(scaled[:, 2]), active, low, high),
        "junction": position,
    }


def _single(by_curve: np.ndarray) -> np.ndarray:
    return by_curve[0] if len(by_curve) == 1 else by_curve


def _by_member(values: np.ndarray) -> np.ndarray:
    return values[0] if (values == values[0]).all() else values
