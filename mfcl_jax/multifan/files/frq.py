"""The .frq file: the model's regions and calendar, then catch, effort and size samples by fishing incident."""

import warnings
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from mfcl_jax.data import Bins, Calendar, Dataset, Fisheries, Incidents, Regions, SizeSamples
from mfcl_jax.data.structure import WEEKS_PER_YEAR
from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.formats import limits
from mfcl_jax.formats.text import FilePath, format_block, format_row, write_lines
from mfcl_jax.multifan.files.numbers import Numbers

MISSING = -1
ROUNDING = 1e-9  # Reweighted samples in published files hold counts such as -2e-20.


@dataclass(frozen=True)
class Frq:
    """A .frq file's data, and the number of tag groups that it announces, which shapes the .ini and .par files.

    If the file declares projection years, `data` end before them, and `projected` has the incidents of every year.
    """

    data: Dataset
    tag_groups: int = 0
    projected: Dataset | None = None

    def warn_of_projection(self, path: FilePath) -> None:
        """For a command that makes no use of the projection years."""
        if (future := self.future) is not None:
            warnings.warn(
                f"{path}: its {len(future):,} incidents in projection years, {future.year[0]} to {future.year[-1]}, "
                "are left out. `import` turns them into a scenario for `project`",
                InputWarning,
                stacklevel=2,
            )

    @property
    def future(self) -> Incidents | None:
        """The incidents of the projection years."""
        return (
            None if self.projected is None else _rows(self.projected.incidents, slice(len(self.data.incidents), None))
        )


@dataclass(frozen=True)
class _Sizes:
    """How one kind of size sample is laid out in the file, and how many of its bins make one of the model's."""

    name: str
    count: int
    first: float
    width: float
    grouping: int


def read_frq(path: FilePath) -> Frq:
    """Read a .frq file of version 4 to 9, for one species and sex."""
    file = Numbers(path)
    n_regions = file.integer("the number of regions, with which a .frq file starts", 1, limits.REGIONS)
    n_fisheries = file.integer("the number of fisheries", 1, limits.FISHERIES)
    file.integer("the movement flag", 1 if n_regions > 1 else 0, 1)
    tag_groups = file.integer("the number of tag groups", 0, limits.TAG_GROUPS)
    first_year = file.integer("the first year", 0, limits.YEAR)
    if file.integer("the number of species or sexes", 0) > 1:
        raise file.error("the data are for several species or sexes; only one can be modelled")
    if file.integer("the age-data flag", 0, 1):
        raise file.error("the samples are of ages; only lengths, weights and ages at length can be modelled")
    seasons = file.integer("the recruitments in a year", 0, 12)
    first_month = file.integer("the month of recruitment", 0, 12) or 1
    version = file.integer("the version of the .frq format", 4, 9)

    regions, fisheries = _read_regions_and_fisheries(file, n_regions, n_fisheries)
    flags_start, projected_from = file.position, _read_projection_start(file, n_fisheries)
    recruits = np.ones((seasons or 1, n_regions))
    if version >= 5 and seasons:
        recruits = file.integers("the season-region flags", seasons, n_regions, low=0, high=1)
    weeks = _read_movement_weeks(file, n_regions)
    with file.locating():
        calendar = Calendar(first_year, first_month, seasons or 1, weeks, recruits)

    count = file.integer("the number of fishing incidents", 1, limits.INCIDENTS)
    layouts = _read_sizes(file, "length"), _read_sizes(file, "weight")
    if version >= 5:
        if file.integer("the number of classes of age-frequency data"):
            raise file.error("the file holds age frequencies; only ages at length (.age_length) can be modelled")
        file.number("the first class of age-frequency data")

    table, starts = _read_records(file, count, n_fisheries, layouts, has_precision=version >= 6)
    rows = {"incidents": starts[:, 0], "fisheries": np.zeros(n_fisheries, int)}
    with file.locating(rows):
        incidents = Incidents(*table.T)
    _check_years(file, incidents.year, starts[:, 0])
    lengths, weights = (_samples(file, layout, starts[:, 1 + kind]) for kind, layout in enumerate(layouts))
    if lengths is None:
        raise file.error("the file has no length bins; the model needs them even without length samples", 0)
    if first_year not in (0, incidents.year[0]):
        cause = f"the header gives {first_year} as the first year, but the earliest incident is in {incidents.year[0]}"
        raise file.error(cause, int(starts[0, 0]))
    calendar = Calendar(int(incidents.year[0]), first_month, calendar.periods_per_year, weeks, recruits)
    with file.locating(rows):
        data = Dataset(calendar, regions, fisheries, incidents, lengths, weights)
    fitted = int(np.searchsorted(12 * incidents.year + incidents.month, projected_from or np.inf))
    if fitted == len(incidents):
        return Frq(data, tag_groups)
    for fishery in np.setdiff1d(range(n_fisheries), incidents.fishery[:fitted]):
        raise file.error(f"fishery {fishery + 1} has no incident before the first year of projection", flags_start)
    past = {"lengths": _samples_before(lengths, fitted), "weights": _samples_before(weights, fitted)}
    return Frq(replace(data, incidents=_rows(incidents, slice(fitted)), **past), tag_groups, data)


def _rows(incidents: Incidents, rows: slice) -> Incidents:
    return Incidents(**{field.name: getattr(incidents, field.name)[rows] for field in fields(incidents)})


def _samples_before(samples: SizeSamples | None, incident: int) -> Any:
    if samples is None:
        return None
    kept = samples.incident < incident
    return replace(samples, incident=samples.incident[kept], counts=samples.counts[kept])


def _read_projection_start(file: Numbers, n_fisheries: int) -> int:
    """In months, as 12 x year + month, or 0 if there is no projection."""
    start = file.position
    years = file.integers("the first years of projection", n_fisheries, low=0, high=limits.YEAR)
    months = file.array("the data flags", 3, n_fisheries)[0]
    if not years.any():
        return 0
    if np.ptp(years) or np.ptp(months) or months[0] not in range(13):
        raise file.error("expected one first year of projection for all the fisheries, and one month", start)
    return int(12 * years[0] + max(months[0], 1))


def _read_regions_and_fisheries(file: Numbers, n_regions: int, n_fisheries: int) -> tuple[Regions, Fisheries]:
    rows = {"regions": file.position + np.arange(n_regions)}
    area = file.array("the region sizes", n_regions)
    region = file.integers("each fishery's region", n_fisheries, low=1, high=n_regions) - 1
    adjacent = np.zeros((n_regions, n_regions), int)
    upper = np.triu_indices(n_regions, 1)
    adjacent[upper] = file.integers("the incidence matrix", len(upper[0]), low=0, high=1)
    in_weight = file.integers("the catch units (0 fish, 1 tonnes)", n_fisheries, low=0, high=1)
    with file.locating(rows):
        regions = Regions(tuple(str(r + 1) for r in range(n_regions)), area, adjacent + adjacent.T)
    return regions, Fisheries(tuple(str(f + 1) for f in range(n_fisheries)), region, in_weight)


def _read_movement_weeks(file: Numbers, n_regions: int) -> tuple[int, ...]:
    # A single region may have no movement period, or one with a dummy week.
    least = 1 if n_regions > 1 else 0
    count = file.integer("the number of movements in a year", least, WEEKS_PER_YEAR)
    weeks = file.integers("the weeks of movement", count, low=least, high=WEEKS_PER_YEAR)
    return tuple(int(week) for week in weeks if week)


def _read_sizes(file: Numbers, name: str) -> _Sizes:
    count = file.integer(f"the number of {name} bins", 0, limits.SIZE_BINS)
    first = file.number(f"the lower edge of the first {name} bin", 0)
    width = file.number(f"the width of the {name} bins", 0)
    if count and not width:
        raise file.unexpected(file.position - 1, f"a positive width for the {name} bins")
    grouping = file.integer(f"the {name} grouping factor", 1 if count else 0, limits.SIZE_BINS)
    if name == "weight" and count and grouping > 1:
        warnings.warn(
            f"{file.where(file.position - 1)}: grouped weight bins are made {grouping} times as wide; "
            "MULTIFAN-CL groups the counts but keeps the width, so its results will differ",
            InputWarning,
            stacklevel=3,
        )
    return _Sizes(name, count, first, width, grouping)


def _read_records(
    file: Numbers, count: int, n_fisheries: int, layouts: tuple[_Sizes, _Sizes], has_precision: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The columns of `Incidents`, sorted, and the position of each record and its two samples (-1 if absent)."""
    values, head = file.values, 7 if has_precision else 6
    starts = []
    for record in range(count):
        what = f"fishing incident {record + 1} of {count}"
        start = [file.position, -1, -1]
        file.skip(what, head)
        year, month, week, fishery = values[start[0] : start[0] + 4].tolist()
        # Checked at once: a record with a value too few or too many puts every later one out of step.
        if not (1 <= year <= limits.YEAR and 1 <= month <= 12 and 1 <= week <= 4 and 1 <= fishery <= n_fisheries):
            _explain_record(file, start[0], n_fisheries)
        for kind, layout in enumerate(layouts, 1):
            if layout.count:
                present = not file.remaining or values[file.position] != MISSING
                start[kind] = file.position if present else -1
                file.skip(what, layout.count if present else 1)
        starts.append(start)
    file.finish(f"the {count} fishing incidents that its header announces")

    positions = np.array(starts)
    table = np.ones((count, 7))
    table[:, :head] = values[positions[:, :1] + np.arange(head)]
    for row in np.flatnonzero((table[:, :4] != np.round(table[:, :4])).any(axis=1)):
        _explain_record(file, positions[row, 0], n_fisheries)
    amounts = table[:, 4:]
    for row, column in np.argwhere(~((amounts >= 0) | (amounts == MISSING))):
        name = ("a catch", "an effort", "an effort weight or CV")[column]
        raise file.unexpected(positions[row, 0] + 4 + column, f"{name} of 0 or more, or -1 if missing")
    amounts[amounts == MISSING] = np.nan
    table[:, 3] -= 1
    order = np.lexsort(table[:, 3::-1].T)
    return table[order], positions[order]


def _explain_record(file: Numbers, start: int, n_fisheries: int) -> None:
    """Raise the error for a record whose date or fishery is wrong."""
    file.position = start
    for name, high in (("year", limits.YEAR), ("month", 12), ("week", 4), ("fishery", n_fisheries)):
        file.integer(f"the {name} of a fishing incident", 1, high)


def _check_years(file: Numbers, years: np.ndarray, starts: np.ndarray) -> None:
    """The model runs from the first incident to the last, so one mistyped year could add centuries to it."""
    if years[-1] - years[0] >= limits.YEARS:
        stray = 0 if np.median(years) > (years[0] + years[-1]) / 2 else -1
        cause = f"found incidents from {years[0]} to {years[-1]}, expected them to span at most {limits.YEARS:,} years"
        raise file.error(cause, int(starts[stray]))


def _samples(file: Numbers, layout: _Sizes, starts: np.ndarray) -> SizeSamples | None:
    if not layout.count:
        return None
    incident = np.flatnonzero(starts >= 0)
    positions = starts[incident, None] + np.arange(layout.count)
    counts = file.values[positions]
    counts[(counts < 0) & (counts > -ROUNDING)] = 0
    if not (counts >= 0).all():
        raise file.unexpected(positions[~(counts >= 0)].min(), f"a count of 0 or more in a {layout.name} sample")
    empty = ~counts.any(axis=1)
    if empty.any():
        warnings.warn(
            f"{file.where(positions[empty].min())}: a {layout.name} sample with no fish is dropped "
            f"({empty.sum()} in all)",
            InputWarning,
            stacklevel=3,
        )
    counts = np.add.reduceat(counts[~empty], np.arange(0, layout.count, layout.grouping), axis=1)
    with file.locating({"size samples": positions[~empty, 0]}):
        return SizeSamples(
            Bins(layout.first, layout.width * layout.grouping, counts.shape[1]), incident[~empty], counts
        )


def write_frq(path: FilePath, data: Dataset, tag_groups: int | None = None, version: int = 6) -> None:
    """Write a .frq file. It announces the data's own tag groups, unless told another number."""
    calendar, regions, fisheries, incidents = data.calendar, data.regions, data.fisheries, data.incidents
    oldest = 6 if (incidents.precision != 1).any() else 4 if calendar.recruits.all() else 5
    if not oldest <= version <= 9:
        raise InputError(f"found .frq version {version}, expected {oldest} to 9, which can hold these data")
    if tag_groups is None:
        tag_groups = 0 if data.tags is None else len(data.tags.releases)
    header = [len(regions), len(fisheries), 1, tag_groups, calendar.first_year, 0, 0]
    header += [calendar.periods_per_year, calendar.first_month, version]
    sizes: list[float] = [len(incidents)]
    for samples in (data.lengths, data.weights):
        sizes += [0, 0, 0, 0] if samples is None else [samples.bins.count, samples.bins.first, samples.bins.width, 1]
    lines = [
        *format_block("Regions, fisheries, movement, tag groups, year, species, ages, seasons, month, version", header),
        *format_block("Relative Region Size", regions.area),
        *format_block("Region in which each fishery is located", fisheries.region + 1),
        "# Incidence matrix",
        *(format_row(regions.adjacent[r, r + 1 :]) for r in range(len(regions) - 1)),
        *format_block("Data flags", np.vstack([fisheries.catch_in_weight, np.zeros((4, len(fisheries)))])),
        *(format_block("Season-region flags", calendar.recruits) if version >= 5 else ()),
        *format_block("Number of movements per year", len(calendar.movement_weeks)),
        *format_block("Weeks in which movement occurs", calendar.movement_weeks),
        *format_block("Datasets / LFIntervals LFFirst LFWidth LFFactor / WFIntervals WFFirst WFWidth WFFactor", sizes),
        *(format_block("age_nage age_age1", [0, -1]) if version >= 5 else ()),
    ]
    dates = incidents.year, incidents.month, incidents.week, incidents.fishery + 1
    table = np.column_stack([*dates, incidents.catch, incidents.effort, *[incidents.precision] * (version >= 6)])
    columns = [[format_row(row) for row in np.nan_to_num(table, nan=MISSING)]]
    for samples in (data.lengths, data.weights):
        if samples is not None:
            texts = dict(zip(samples.incident.tolist(), map(format_row, samples.counts), strict=True))
            columns.append([texts.get(row, str(MISSING)) for row in range(len(incidents))])
    write_lines(path, [*lines, *map(" ".join, zip(*columns, strict=True))])
