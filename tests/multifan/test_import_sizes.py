from types import SimpleNamespace

import numpy as np
import pytest

from mfcl_jax.multifan.files.flags import Flags
from mfcl_jax.multifan.importer.run import Run
from mfcl_jax.multifan.importer.sizes import translate
from mfcl_jax.spec.sizes import SizeSamples
from tests.small import small_data


def imported(parest, fish=None, fish_pars=None):
    """The length and weight settings, and the numbers of the flags refused."""
    flags = Flags.zeros(fisheries=5, tag_groups=0, regions=3, periods=24, seasons=4)
    for block, given in ((flags.parest, {139: 3} | parest), (flags.fish, fish or {})):
        for number, value in given.items():
            block[number] = value
    par = None if fish_pars is None else SimpleNamespace(fish_pars=fish_pars)
    run = Run(small_data(), shape=None, flags=flags, ini=None, par=par, folder=None, program=2276)
    settings = translate(run)
    return SizeSamples(**settings["lengths"]), SizeSamples(**settings["weights"]), [r[1] for r in run.refusals]


def test_lengths_and_weights_each_take_their_own_flags():
    lengths, weights, refused = imported({141: 3, 311: 1, 312: 50, 313: 2, 302: 30, 193: 10}, {49: [20, 0, 0, 0, 0]})
    assert (lengths.tails, lengths.tail_share, lengths.minimum_sample_size) == ("pool", 0.02, 50)
    assert lengths.sample_divisor.resolve("abcde", "") == [20, 10, 10, 10, 10]
    # The user's guide: a minimum sample size applies only with tail compression.
    assert (weights.tails, weights.minimum_sample_size, weights.variance_floor) == ("keep", None, 0.1)
    assert not refused


def test_dirichlet_multinomial_groups_start_at_the_par_files_values():
    fish_pars = np.zeros((50, 5))
    fish_pars[21], fish_pars[22] = [3, 4, 3, 4, 4], 0.5
    lengths, _, refused = imported({141: 11, 320: 5, 311: 1, 312: 50}, {68: [1, 2, 1, 2, 2], 69: 1}, fish_pars)
    assert (lengths.tails, lengths.minimum_bins, lengths.minimum_sample_size, refused) == ("drop", 5, 50, [])
    assert [group.fisheries for group in lengths.groups] == [(1, 3), (2, 4, 5)]
    assert [group.concentration.start for group in lengths.groups] == pytest.approx(np.exp([3, 4]))
    assert all(group.size_exponent.fixed and not group.concentration.fixed for group in lengths.groups)


@pytest.mark.parametrize(
    ("parest", "fish", "flag"),
    [
        ({141: 9}, {}, 141),
        ({141: 3, 139: 6}, {}, 139),
        ({141: 11, 311: 1, 313: 1}, {}, 313),
        ({141: 11}, {68: 1, 69: [1, 0, 1, 1, 1]}, 69),
    ],
)
def test_what_is_not_implemented_is_refused(parest, fish, flag):
    assert imported(parest, fish)[2] == [flag]
