"""The .tag file: for each release group, the fish released by length and a table of their recaptures."""

import warnings
from dataclasses import replace

import numpy as np

from mfcl_jax.data import Bins, TagRecaptures, TagReleases, Tags
from mfcl_jax.data.record import require_index
from mfcl_jax.errors import InputWarning
from mfcl_jax.formats import limits
from mfcl_jax.formats.text import FilePath, format_block, format_row, write_lines
from mfcl_jax.multifan.files.frq import Frq
from mfcl_jax.multifan.files.numbers import Numbers
from mfcl_jax.multifan.files.recaptures import match_recaptures


def read_tag(path: FilePath, frq: Frq, *, match: bool = False) -> Tags:
    """Read a .tag file, and check it against the regions, fisheries and incidents of its .frq file.

    With `match`, a recapture on a date when its fishery has no incident is moved or dropped, as MULTIFAN-CL does.
    """
    file = Numbers(path)
    groups = file.integer("the number of release groups, with which a .tag file starts", 1, limits.TAG_GROUPS)
    if groups != frq.tag_groups:
        raise file.error(f"found {groups} release groups, but the .frq file announces {frq.tag_groups}")
    first = file.number("the lower edge of the first length bin", 0)
    n_bins = file.integer("the number of length bins", 1, limits.SIZE_BINS)
    width = file.number("the width of the length bins", 0)
    with file.locating():
        bins = Bins(first, width, n_bins)
    n_rows = file.integers("each group's number of recapture rows", groups, low=0, high=limits.RECAPTURE_ROWS)

    heads, released, tables, release_starts, recapture_starts = [], [], [], [], []
    for group, rows in enumerate(n_rows.tolist(), 1):
        release_starts.append(file.position)
        region = file.integer(f"the region of release group {group}", 1, len(frq.data.regions))
        year = file.integer(f"the year of release group {group}", 1, limits.YEAR)
        heads.append((region - 1, year, file.integer(f"the month of release group {group}", 1, 12)))
        released.append(file.array(f"the releases of group {group}", n_bins, low=0))
        recapture_starts.append(file.position + 5 * np.arange(rows))
        tables.append(file.array(f"the recaptures of group {group}", rows, 5, low=0))
    file.finish(f"its {groups} release groups")

    starts = np.concatenate(recapture_starts)
    length, fishery, years, months, count = np.concatenate(tables).T
    # The small addition keeps a length that is exactly on an edge in the bin above it, whatever the rounding.
    length_bin = np.floor((length - first) / width + 1e-9)
    for row in np.flatnonzero((length_bin < 0) | (length_bin >= n_bins)):
        raise file.unexpected(starts[row], f"a length at release within the file's {bins}")
    for column, values in enumerate((fishery, years, months), 1):
        for row in np.flatnonzero((values != np.round(values)) | (values > limits.YEAR)):
            raise file.unexpected(starts[row] + column, "a whole number for the fishery, year or month of a recapture")
    with file.locating({"tag releases": np.array(release_starts), "tag recaptures": starts}):
        regions, release_years, release_months = np.array(heads).T
        releases = TagReleases(regions, release_years, release_months, np.array(released))
        recaptures = TagRecaptures(np.repeat(np.arange(groups), n_rows), length_bin, fishery - 1, years, months, count)
        tags = Tags(bins, releases, recaptures)
        if match:
            require_index("tag recaptures", recaptures.fishery, len(frq.data.fisheries), "fishery")
            tags, moved, dropped = match_recaptures(tags, frq.data.incidents)
            if moved or dropped:
                warnings.warn(
                    f"{path}: {moved + dropped:,.10g} of {count.sum():,.10g} recaptured fish are dated when their "
                    f"fishery has no incident. As in MULTIFAN-CL, {moved:,.10g} are moved to its previous one, and "
                    f"{dropped:,.10g} are dropped, since they are after its last or it has none since their release",
                    InputWarning,
                    stacklevel=2,
                )
        replace(frq.data, tags=tags)  # A Dataset checks its tables against one another.
    return tags


def write_tag(path: FilePath, tags: Tags) -> None:
    bins, releases, recaptures = tags.bins, tags.releases, tags.recaptures
    header = [len(releases), bins.first, bins.count, bins.width]
    lines = format_block("RELEASE GROUPS    STARTING LENGTH    NUMBER INTERVALS    INTERVAL LENGTH", header)
    lines += format_block("TAG RECOVERIES", np.bincount(recaptures.group, minlength=len(releases)))
    length = bins.edges[recaptures.length_bin]
    table = np.column_stack([length, recaptures.fishery + 1, recaptures.year, recaptures.month, recaptures.count])
    for group in range(len(releases)):
        head = [releases.region[group] + 1, releases.year[group], releases.month[group]]
        lines += format_block(f"{group + 1} - RELEASE REGION    YEAR    MONTH", head)
        lines.append(format_row(releases.counts[group]))
        lines += format_block(
            "LENGTH RELEASE    FISHERY    RECAP YEAR    RECAP MONTH    NUMBER", table[recaptures.group == group]
        )
    write_lines(path, lines)
