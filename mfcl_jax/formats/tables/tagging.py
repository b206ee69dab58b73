"""The tables `releases` and `recaptures`. A release group is the fish tagged in one region and month."""

import numpy as np

from mfcl_jax.data import Bins, Regions, Sex, TagRecaptures, TagReleases, Tags
from mfcl_jax.formats import limits
from mfcl_jax.formats.table import Table
from mfcl_jax.formats.tables.dating import unexpected_year
from mfcl_jax.formats.tables.fishing import Fishing
from mfcl_jax.formats.tables.layout import counts_of, in_order, look_up, regions_of, require_constant, tally, warn
from mfcl_jax.formats.tables.samples import warn_of_repeats
from mfcl_jax.formats.tables.sexes import read_sex
from mfcl_jax.formats.tables.wide import as_long


def read_tags(released: Table, recaptured: Table, bins: Bins, regions: Regions, fishing: Fishing) -> Tags:
    released = as_long(released, "length_cm", bins)
    names = in_order(released.labels("group"))
    _warn_of_spellings(released, names)
    releases = _releases(released, names, bins, regions, fishing)

    group = look_up(recaptured, "group", names, "the table releases")
    length_bin, count = _length_bins(recaptured, "release_length_cm", bins), counts_of(recaptured)
    incident, known = fishing.incident_of(recaptured, by_month=True), fishing.incidents
    fishery, year, month = known.fishery[incident], known.year[incident], known.month[incident]
    for row in np.flatnonzero(fishing.fisheries.is_index[fishery])[:1]:
        raise recaptured.unexpected(row, "fishery", "one with a catch, since an index takes no fish,")
    for row in np.flatnonzero(year * 12 + month < (releases.year * 12 + releases.month)[group])[:1]:
        release = f"group {names[group[row]]!r} in {releases.year[group[row]]}, month {releases.month[group[row]]}"
        cause = f"a recapture in {year[row]}, month {month[row]} comes before the release of {release}"
        if fishing.dates_of(recaptured)[1, row] != month[row]:
            cause += "; a recapture takes the month of the catch that covers its date, so date the release no later"
        raise recaptured.error(row, cause)
    # A tag file may list single recaptures one to a row among larger counts, so only equal larger counts are suspect.
    length, sex = recaptured.numbers("release_length_cm"), read_sex(recaptured)
    warn_of_repeats(recaptured, group, incident, length, count, sex, among=count != 1, whole="group, catch, count")
    _warn_of_unused_sexes(recaptured, names, releases, group, sex)
    surplus = np.bincount(group, count, len(names)) > releases.counts.sum(axis=1)
    for row in np.flatnonzero(surplus[group])[:1]:
        warn(f"{recaptured.where(row)}: group {names[group[row]]!r} has more recaptures than releases")
    for row in np.flatnonzero((releases.counts[group, length_bin] == 0) & (count > 0))[:1]:
        warn(f"{recaptured.where(row)}: group {names[group[row]]!r} has no release of this length in {released.source}")
    order = np.argsort(group, kind="stable")
    return Tags(bins, releases, TagRecaptures(*np.array([group, length_bin, fishery, year, month, count])[:, order]))


def _releases(table: Table, names: list[str], bins: Bins, regions: Regions, fishing: Fishing) -> TagReleases:
    if len(names) > limits.TAG_GROUPS:
        raise table.error(0, f"found {len(names):,} release groups, above the limit of {limits.TAG_GROUPS:,}")
    group = look_up(table, "group", names, "the table releases")
    first = np.unique(group, return_index=True)[1]
    region, (year, month) = regions_of(table, regions.names), fishing.months_of_release(table)
    require_constant(table, first[group], "group", region=region, year=year, month=month)
    earliest, latest = fishing.incidents.year[[0, -1]]
    for row in np.flatnonzero((year < earliest) | (year > latest))[:1]:
        raise unexpected_year(table, row, f"one of the years with fishing, {earliest} to {latest},")
    sex = read_sex(table)
    places = group, sex, _length_bins(table, "length_cm", bins)
    warn_of_repeats(table, group, sex, table.numbers("length_cm"), whole="group")
    counts = tally(table, (len(names), len(Sex), bins.count), places, counts_of(table))
    unsexed, sexed = counts[:, Sex.UNSEXED], counts[:, Sex.FEMALE :]
    return TagReleases(region[first], year[first], month[first], unsexed + sexed.sum(axis=1), sexed)


def _warn_of_unused_sexes(
    recaptured: Table, names: list[str], releases: TagReleases, group: np.ndarray, sex: np.ndarray
) -> None:
    released = np.asarray(releases.by_sex.sum(axis=2))[group] > 0
    of_that_sex_alone = released[np.arange(len(sex)), sex] & (released.sum(axis=1) == 1)
    for row in np.flatnonzero((sex != Sex.UNSEXED) & ~of_that_sex_alone)[:1]:
        warn(
            f"{recaptured.where(row)}: the sex of this fish is not used, since a group's recaptures are fitted "
            f"together and group {names[group[row]]!r} was not released as all {Sex(sex[row]).name.lower()}; where the "
            "sex was known at release, give each sex its own group"
        )


def _warn_of_spellings(table: Table, names: list[str]) -> None:
    spelt: dict[str, str] = {}
    for name in names:
        if (other := spelt.setdefault(name.casefold(), name)) != name:
            cause = f"{other!r} and {name!r} differ only in letter case, and are taken as two release groups"
            warn(f"{table.source}: {cause}; if they are one, spell it one way")


def _length_bins(table: Table, column: str, bins: Bins) -> np.ndarray:
    length_bin = bins.holding(table.numbers(column, 0))
    for row in np.flatnonzero(length_bin < 0)[:1]:
        raise table.unexpected(row, column, f"a length within the bins, {bins.first:g} to {bins.edges[-1]:g} cm,")
    return length_bin
