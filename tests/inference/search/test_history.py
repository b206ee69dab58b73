"""When a descent gives up, which move comes next, and when a search stops. Nothing of a model is compiled."""

from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest

from mfcl_jax.inference.optimise.line_search import Point
from mfcl_jax.inference.optimise.preconditioner import Preconditioner
from mfcl_jax.inference.search.descent import Ending, descend_below
from mfcl_jax.inference.search.history import PATIENCE, History, distinct
from mfcl_jax.inference.search.surface import Surface
from mfcl_jax.inference.search.trial import End
from tests.known import tiny_model

SIZE = 60
CURVATURES = np.geomspace(1e-2, 1e3, SIZE)


class Bowl:
    """A narrow quadratic whose least value is 100, too large for its curvature to be measured again."""

    dense, diagonal, local = np.arange(10_000), np.zeros(0, int), np.zeros(SIZE, bool)

    def __init__(self):
        self.evaluator, self.evaluations = self, 0

    def __call__(self, vector):
        self.evaluations += 1
        return 100 + CURVATURES @ vector**2 / 2, CURVATURES * vector

    def descend(self, **options):
        plain = Preconditioner(np.ones(SIZE), np.zeros(0, int), np.zeros((0, 0)))
        point, ending = descend_below(self, Point(np.ones(SIZE), *self(np.ones(SIZE))), plain, **options)
        return SimpleNamespace(value=point.value, ending=ending, evaluations=self.evaluations)


def test_a_descent_gives_up_early_only_if_it_cannot_get_below_the_bar():
    hopeful, hopeless = Bowl().descend(bar=101), Bowl().descend(bar=50)
    assert hopeful.ending == Ending.MINIMUM and hopeful.value == pytest.approx(100, abs=0.01)
    assert hopeless.ending == Ending.GAVE_UP and hopeless.evaluations < hopeful.evaluations


def test_a_descent_that_is_cut_short_is_not_called_a_minimum():
    assert Bowl().descend(bar=101, evaluations=5).ending == Ending.UNSETTLED
    assert Bowl().descend(bar=101, deadline=0).ending == Ending.OUT_OF_TIME


def end(number, objective, move="jitter", parent=0, ending="minimum", vector=(0.0, 0.0)):
    return End(number, move, parent, ending, objective, 0.0, 100, 0.0, np.array(vector))


def history():
    growth = {"first_length": 20, "last_length": 130, "rate": {"start": 0.2}, "sd": 7, "sd_trend": 0}
    return History(Surface(tiny_model(growth=growth)), end(0, 0.0, "fit"), seed=0)


def test_only_settled_descents_are_minima_and_near_equal_ones_are_one():
    ends = [end(0, 5.0), end(1, 1.005), end(2, 0.5, ending="gave up"), end(3, 1.0), end(4, 1.5)]
    assert [[one.number for one in same] for same in distinct(ends)] == [[3, 1], [4], [0]]


def test_the_move_that_pays_is_chosen_most():
    search = history()
    for number in range(1, 60):
        trial = search.next_trial(number)
        objective = search.best.objective - 5 * (trial.move == "growth")
        search.add(end(number, objective, trial.move, trial.parent.number))
    counts = Counter(one.move for one in search.descents)
    assert counts["jitter"] >= 1 and counts["growth"] > 40


@pytest.mark.parametrize(("last_gain", "stop"), [(3, 3 + PATIENCE), (PATIENCE, 2 * PATIENCE), (50, 100)])
def test_a_search_stops_when_it_has_long_gained_nothing(last_gain, stop):
    search = history()
    while not search.exhausted:
        number = len(search.descents)
        search.add(end(number, -min(number, last_gain), parent=search.best.number))
    assert search.descents[-1].number == stop


def test_gains_that_were_made_side_by_side_are_combined():
    search = history()
    search.add(end(1, -3.0, vector=(1.0, 0.0)))
    search.add(end(2, -2.0, vector=(0.0, 1.0)))
    trial = search.next_trial(3)
    assert trial.move == "combine" and (trial.parent.vector + trial.other).tolist() == [1, 1]


def test_the_lowest_descent_goes_on_once_if_it_had_not_settled():
    search = history()
    search.add(end(1, -3.0, ending="did not settle"))
    assert [search.next_trial(number).move == "onward" for number in (2, 3)] == [True, False]
