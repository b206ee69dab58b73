"""One job of a search: a move, and the descent from it."""

import time
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

import numpy as np

from mfcl_jax.inference.optimise.line_search import Point
from mfcl_jax.inference.optimise.preconditioner import Preconditioner
from mfcl_jax.inference.search.descent import Ending, descend_below
from mfcl_jax.inference.search.moves import MOVES, Origin
from mfcl_jax.inference.search.surface import Surface


@dataclass(frozen=True, eq=False)
class End:
    """Where a descent ended, and its cost. `parent` numbers the one whose end was altered. The first fit is 0."""

    number: int
    move: str
    parent: int
    ending: str
    objective: float
    max_gradient: float
    evaluations: int
    cpu_seconds: float
    vector: np.ndarray

    def arrays(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def of(cls, arrays: dict[str, np.ndarray]) -> Self:
        scalars = {field.name: np.asarray(arrays[field.name]).item() for field in fields(cls) if field.name != "vector"}
        return cls(vector=arrays["vector"], **scalars)


@dataclass(frozen=True, eq=False)
class Trial:
    """What a worker is to try. The descent gives up if it cannot get below `bar`. `other` and `turn` are the move's."""

    number: int
    seed: int
    move: str
    parent: End
    other: np.ndarray
    turn: int
    bar: float

    def run(self, surface: Surface, preconditioner: Preconditioner, deadline: float) -> End:
        began, before = time.process_time(), surface.evaluations
        rng, old = np.random.default_rng([self.seed, self.number, 1]), self.parent.vector
        origin = Origin(surface, old, self.parent.objective, preconditioner, rng, self.other, self.turn, deadline)
        vector = MOVES[self.move](origin)
        end, ending = Point(old, self.parent.objective, np.array([self.parent.max_gradient])), Ending.UNMOVED
        if (self.move == "onward" or not np.allclose(vector, old, rtol=0)) and (start := origin.reachable(vector)):
            end, ending = descend_below(surface, start, preconditioner, self.bar, deadline)
        return End(
            number=self.number,
            move=self.move,
            parent=self.parent.number,
            ending=ending.value,
            objective=end.value,
            max_gradient=float(np.abs(end.gradient).max()),
            evaluations=surface.evaluations - before,
            cpu_seconds=time.process_time() - began,
            # Of the vectors that give the same values, the one nearest 0 suits a borrowed preconditioner.
            vector=surface.vector(surface.values(end.vector)),
        )
