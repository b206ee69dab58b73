import numpy as np
import pandas as pd
import pytest

from mfcl_jax.errors import InputWarning
from mfcl_jax.formats.repeats import warn_of_copies
from mfcl_jax.formats.table import read_table


def fish(count, sd=8):
    return np.random.default_rng(count).normal(60, sd, count).round()


def has_copies(lengths):
    return warn_of_copies(read_table(pd.DataFrame({"length": lengths}), {"length": ()}))


@pytest.mark.parametrize("order", [np.array, np.sort])
@pytest.mark.parametrize(("count", "sd"), [(6, 8), (300, 8), (20_000, 0.6), (20_000, 1.5), (20_000, 8)])
def test_fish_that_share_a_length_by_chance_are_no_copies(count, sd, order):
    assert not has_copies(order(fish(count, sd)))


@pytest.mark.parametrize(
    ("lengths", "message"),
    [
        (np.tile(fish(5), 2), "line 7: every row is there twice, this one repeating line 2"),
        (np.sort(np.tile(fish(300), 3)), "every row is there 3 times"),
        (np.concatenate([fish(300), fish(300)[100:130]]), "line 302: a block .* repeating line 102"),
    ],
)
def test_a_table_or_block_that_is_there_twice_gives_a_warning(lengths, message):
    with pytest.warns(InputWarning, match=message):
        assert has_copies(lengths)
