import pickle
from dataclasses import replace

import numpy as np
import pytest

from mfcl_jax.data import Bins
from mfcl_jax.errors import InputError
from tests.small import small_data


def test_data_cannot_be_changed_in_place():
    catch = np.ones(len(small_data().incidents))
    incidents = replace(small_data().incidents, catch=catch)
    catch[0] = 2
    assert incidents.catch[0] == 1
    with pytest.raises(ValueError, match="read-only"):
        incidents.catch[0] = 2


def test_data_are_equal_by_value_even_where_missing():
    assert small_data() == small_data() != small_data(seed=1)


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("incidents", "month", 13, "row 1: found 13, expected a month"),
        ("incidents", "year", 2000.5, "expected a whole number"),
        ("incidents", "catch", np.inf, "found inf, expected catch of 0 or more"),
        ("incidents", "year", 2005, "row 2: .* out of order"),
        ("fisheries", "region", 3, "found 4, expected a region from 1 to 3"),
        ("lengths", "counts", -1, "expected a count of 0 or more"),
        ("regions", "area", 0, "expected a positive area"),
    ],
)
def test_a_bad_value_is_named_with_its_row(table, column, value, message):
    data = small_data()
    values = getattr(getattr(data, table), column).astype(float)
    values[0] = value
    with pytest.raises(InputError, match=message) as error:
        replace(data, **{table: replace(getattr(data, table), **{column: values})})
    assert str(pickle.loads(pickle.dumps(error.value))) == str(error.value)


def test_bins_need_a_width():
    with pytest.raises(InputError, match="positive width"):
        Bins(10, 0, 5)
