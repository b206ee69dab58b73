import time
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import pytest

from mfcl_jax.inference import program
from mfcl_jax.inference.program import Program

MATRIX = np.array([[2.0, 1], [1, 3]])


class Solved(NamedTuple):
    values: np.ndarray


def solve(matrix, right):
    return Solved(jnp.linalg.inv(matrix) @ jnp.sort(right["side"]))


@pytest.mark.filterwarnings("error")
def test_a_helper_process_gives_the_same_bits_and_its_death_loses_nothing(monkeypatch):
    monkeypatch.setattr(program, "cores", lambda: 2)
    sides = [{"side": side} for side in np.random.default_rng(0).normal(size=(20, 2))]
    with Program(solve, MATRIX, sides[0]) as solver:
        alone = [solver(side).values for side in sides]
        np.testing.assert_allclose(alone, [np.linalg.solve(MATRIX, np.sort(side["side"])) for side in sides])
        solver._start_helpers()
        for _ in range(1200):
            if solver._idle.qsize() == 2:
                break
            time.sleep(0.1)
        assert solver._idle.qsize() == 2
        np.testing.assert_array_equal([result.values for result in solver.map(sides)], alone)
        (helper,) = solver._helpers
        helper.stdin.close()
        monkeypatch.setattr(helper, "poll", iter([None, *[0] * 50]).__next__)
        with pytest.warns(RuntimeWarning, match="fewer cores"):
            np.testing.assert_array_equal([result.values for result in solver.map(sides)], alone)
