from dataclasses import replace

import numpy as np
import pytest

import mfcl_jax
from mfcl_jax.data import Incidents, TagRecaptures
from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.multifan.files.dataset import read_multifan
from mfcl_jax.multifan.files.recaptures import match_recaptures
from mfcl_jax.multifan.files.tag import write_tag
from tests.multifan.simulated import simulate
from tests.small import small_data


def test_a_recapture_goes_to_the_incident_that_a_search_through_its_fisherys_dates_finds():
    rng, tags = np.random.default_rng(0), small_data().tags
    released = 12 * tags.releases.year + tags.releases.month - 1
    fished = [np.sort(rng.choice(np.arange(first, 45), 8, replace=False)) + 24_000 for first in (0, 30)]
    date, fishery = np.array(sorted((month, own) for own, months in enumerate(fished) for month in months)).T
    ones = np.ones(len(date))
    incidents = Incidents(date // 12, date % 12 + 1, ones, fishery, ones, ones, ones)
    rows = [(group, own, released[group] + later) for group in range(3) for own in range(2) for later in range(32)]
    group, fishery, date = np.array(rows).T
    given = TagRecaptures(group, 0 * group, fishery, date // 12, date % 12 + 1, np.arange(len(rows)) + 1)

    expected = {}
    for count, (group, own, month) in enumerate(rows, 1):
        for this, following in zip(fished[own], [*fished[own][1:], fished[own][-1] + 1], strict=True):
            if released[group] <= this <= month < following:
                expected[count] = this
    matched, moved, dropped = match_recaptures(replace(tags, recaptures=given), incidents)
    found = matched.recaptures
    assert dict(zip(found.count, 12 * found.year + found.month - 1, strict=True)) == expected
    assert moved == sum(count for count, month in expected.items() if month != rows[count - 1][2]) > 0
    assert dropped == given.count.sum() - sum(expected) > 0


def test_only_an_import_moves_and_drops_recaptures_and_it_counts_them(tmp_path):
    """The first group is released in May 2001, and the last fishing is in November 2006."""
    run = simulate(tmp_path)
    tags = run.run().data.tags
    given = TagRecaptures([0, 0, 0], [5, 5, 5], [1, 1, 1], [2001, 2002, 2006], [8, 1, 12], [4, 2, 3])
    write_tag(run.file("tag"), replace(tags, recaptures=given))
    with pytest.warns(InputWarning, match="sim.tag: 5 of 9 recaptured fish .* 2 are moved .* 3 are dropped"):
        path = run.imported(tmp_path)
    expected = TagRecaptures([0, 0], [5, 5], [1, 1], [2001, 2001], [8, 11], [4, 2])
    assert mfcl_jax.load(path).data.tags.recaptures == expected
    with pytest.raises(InputError, match=r"sim\.tag, line \d+: fishery 2 has no fishing incident in 2002, month 1"):
        read_multifan(run.file("frq"), run.file("tag"))
