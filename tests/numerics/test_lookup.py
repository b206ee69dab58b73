import numpy as np

from mfcl_jax.numerics.lookup import add_up, take
from tests.numerics.plain import assert_same

ROWS = np.array([[3, 0, 3], [1, 3, 0]])


def test_take_is_indexing():
    assert_same(lambda table: take(table, ROWS), lambda table: table[ROWS], np.arange(10.0).reshape(5, 2))


def test_add_up_sums_the_values_of_each_row_and_leaves_other_rows_at_zero():
    def plain(values):
        return ((np.arange(5)[:, None, None] == ROWS)[..., None] * values[None]).sum((1, 2))

    assert_same(lambda values: add_up(values, ROWS, 5), plain, np.arange(12.0).reshape(2, 3, 2))
