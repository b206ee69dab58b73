import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mfcl_jax.data import Bins, Calendar, Dataset, Fisheries, Incidents, Regions, SizeSamples
from mfcl_jax.data.timeline import Timeline


def timeline(dates, regions=1, periods_per_year=4, first_month=1, weeks=(5, 17, 29, 41), **options):
    """One fishery, in the first region, fishing in the given years and months."""
    year, month = np.transpose(dates)
    ones = np.ones(len(year))
    data = Dataset(
        Calendar(year[0], first_month, periods_per_year, weeks, np.ones((periods_per_year, regions))),
        Regions(tuple(map(str, range(regions))), np.ones(regions), 1 - np.eye(regions)),
        Fisheries(("LL",), [0], [False]),
        Incidents(year, month, ones, 0 * ones, ones, ones, ones),
        SizeSamples(Bins(1, 1, 3), [], np.zeros((0, 3))),
    )
    return Timeline.of(data, **options)


def test_a_period_with_no_fishing_still_has_a_step():
    found = timeline([(2000, 1), (2000, 10)])
    assert found.month.tolist() == found.period_month.tolist() == [1, 4, 7, 10]
    assert found.incident_step.tolist() == [0, 3]
    assert found.elapsed.tolist() == [0]
    assert (found.movement == -1).all()


def test_a_region_dies_only_in_steps_where_it_is_fished_or_fish_move():
    found = timeline([(2000, 2), (2000, 3), (2000, 11)], regions=2, periods_per_year=1)
    assert found.month.tolist() == [2, 3, 5, 8, 11]
    assert found.movement.tolist() == [0, -1, 1, 2, 3]
    assert_allclose(found.mortality_share.T, [[0.2] * 5, [0.25, 0, 0.25, 0.25, 0.25]])
    assert_allclose(found.elapsed[found.stage], np.array([1, 2, 4, 7, 10]) / 12)


def test_skipping_the_first_movement_leaves_mortality_alone():
    found = timeline([(2000, 2), (2000, 11)], regions=2, periods_per_year=1, move_in_first_step=False)
    assert found.movement.tolist() == [-1, 1, 2, 3]
    assert_allclose(found.mortality_share, 0.25)


def test_a_recruitment_year_can_start_in_the_calendar_year_before():
    found = timeline([(1954, 2), (1954, 11)], periods_per_year=1, first_month=10)
    assert found.period_year.tolist() == [1953, 1954]
    assert_allclose(found.elapsed[found.stage], [4 / 12, 1 / 12])


def test_the_first_date_is_as_far_into_its_period_as_into_its_year():
    found = timeline([(2000, 5), (2000, 8)])
    assert found.season.tolist() == [1, 2]
    assert_allclose(found.elapsed[found.stage], 4 / 12)


@given(
    st.sets(st.tuples(st.integers(2000, 2003), st.integers(1, 12)), min_size=1),
    st.integers(1, 3),
    st.sampled_from([1, 2, 4, 12]),
    st.integers(1, 12),
    st.sets(st.integers(1, 48), max_size=4),
)
def test_every_region_gets_one_period_of_mortality_in_every_period(dates, regions, seasons, first_month, weeks):
    found = timeline(sorted(dates), regions, seasons, first_month, tuple(weeks))
    assert set(np.diff(found.period)) <= {0, 1}
    assert_allclose(np.add.reduceat(found.mortality_share, found.first_step), 1)
    assert list(zip(found.year[found.incident_step], found.month[found.incident_step], strict=True)) == sorted(dates)
