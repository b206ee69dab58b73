"""Runs chains through warm-up, and then until the status quantities meet their targets or a limit is reached."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Float

from mfcl_jax.errors import InputError
from mfcl_jax.inference import convergence, nuts
from mfcl_jax.inference.evaluator import Evaluator
from mfcl_jax.inference.metric import LowRank, learn_correction
from mfcl_jax.inference.nuts import MAX_DEPTH, ROUND, Chain, Controls, Target
from mfcl_jax.inference.program import Program, on_gpu
from mfcl_jax.spec.sampling import Sampling

Round = dict[str, np.ndarray]
"""Arrays by chain: the draws and their statistics, and under "end/" where each chain finished."""

ADAPT_AT = (0.12, 0.24, 0.44, 0.8)
"""The shares of warm-up after which the metric is corrected, each time from the last two thirds of the draws."""
EARLY_DEPTH = 7
"""Until the third correction, a poor metric is not allowed to make trees deep."""
CHECK_EVERY = 5
USUAL_DRAWS = 400
"""The guess behind the time remaining, until there are draws to judge by."""
SHORTER, MOST_RESTARTS = 0.6, 3
"""With too many divergences, the draws so far become warm-up, and the step size is multiplied by this."""


class Store(Protocol):
    def load(self, number: int) -> Round | None: ...

    def save(self, number: int, result: Round) -> None: ...


@dataclass(frozen=True)
class Draws:
    """By chain and draw. `outputs` are what the measure gave for each."""

    outputs: Float[np.ndarray, "chain draw output"]
    statistics: dict[str, np.ndarray]
    warmup: int
    gradients: int


class Sampler:
    """Everything follows from the seed and the rounds so far, so a run is resumed by replaying its saved rounds."""

    def __init__(self, target: Target, settings: Sampling, store: Store, show: Callable[[str], None]) -> None:
        self.target, self.settings, self.store, self.show = target, settings, store, show
        self.began, self.number, self.gradients, self.seconds_a_round = time.monotonic(), 0, 0, 0.0
        self.chains = self._starts()
        identity = LowRank.identity(len(target.centre))
        self.controls = Controls(identity, np.array(True), np.array(settings.target_acceptance), np.array(EARLY_DEPTH))

    def run(self, measure: Callable[[np.ndarray], np.ndarray], watched: list[int]) -> Draws:
        """`measure` takes a position to its outputs, of which the `watched` ones must meet the targets."""
        example = self._jobs()[0]
        function = nuts.advance_together if on_gpu() else nuts.advance
        with Program(function, self.target, example, processes=self.settings.chains) as self.program:
            self._warm_up()
            return self._draw(measure, watched)

    def _starts(self) -> list[Chain]:
        """Draws from the normal approximation, each pulled in until its density is not absurdly low."""
        evaluator, size = Evaluator(self.target.density), len(self.target.centre)
        least, chains = evaluator(np.asarray(self.target.centre))[0], []
        for white in np.random.default_rng(self.settings.seed).normal(size=(self.settings.chains, size)):
            for pulled in (white * 0.7**attempt for attempt in range(40)):
                potential, gradient = evaluator(np.asarray(_position(self.target, pulled)))
                if potential - least < 2 * size + 20 and np.isfinite(gradient).all():
                    break
            else:
                raise InputError("the posterior density cannot be computed anywhere near the estimates")
            chain = Chain(pulled, np.array(potential), np.asarray(_whitened(self.target, gradient)), None)
            chains.append(chain.retuned(0.5 * size**-0.25))
        return chains

    def _warm_up(self) -> None:
        rounds, history = _rounds(self.settings.warmup), []
        corrections = [max(round(share * rounds), 1) for share in ADAPT_AT]
        for done in range(1, rounds + 1):
            history.append(self._round())
            if done in corrections:
                recent = _joined(history[done // 3 :], ("white", "gradient"))
                correction = learn_correction(*(x.reshape(-1, x.shape[-1]) for x in recent.values()))
                depth = np.array(MAX_DEPTH if done >= corrections[2] else EARLY_DEPTH)
                self.controls = self.controls._replace(correction=correction, max_depth=depth)
                self._share_step_size()
            self._report(
                f"warm-up {done * ROUND} of {rounds * ROUND}", rounds - done + _rounds(USUAL_DRAWS), history[-1]
            )
        self._share_step_size()
        self.controls = self.controls._replace(tune=np.array(False))

    def _draw(self, measure: Callable[[np.ndarray], np.ndarray], watched: list[int]) -> Draws:
        kept: list[Round] = []
        settings, restarts, needed, news = self.settings, 0, float(_rounds(USUAL_DRAWS)), ""
        while True:
            result = self._round()
            outputs = np.array([[measure(position) for position in chain] for chain in result["position"]])
            statistics = {name: x for name, x in result.items() if x.ndim == 2 and not name.startswith("end/")}
            kept.append({**statistics, "outputs": outputs, "watched": outputs[..., watched]})
            overdue = time.monotonic() - self.began > 60 * (settings.max_minutes or np.inf)
            finished = overdue or len(kept) >= _rounds(settings.max_draws)
            if len(kept) % CHECK_EVERY == 0 and not finished:
                so_far = _joined(kept, ("watched", "diverging"))
                if so_far["diverging"].mean() > convergence.DIVERGENT_SHARE and restarts < MOST_RESTARTS:
                    self._share_step_size(SHORTER)
                    kept, restarts, news = [], restarts + 1, f", after {restarts + 1} restarts with shorter steps"
                    continue
                table = convergence.diagnose(so_far["watched"])
                finished = not convergence.shortfalls(table) and len(kept) * ROUND >= settings.min_draws
                needed = max(len(kept) * convergence.growth_needed(table), _rounds(settings.min_draws))
                news = f", R-hat {table.r_hat.max():.3f}, effective size {table.ess_bulk.min():.0f}"
            if finished and self.store.load(self.number) is None:
                break
            left = min(max(needed, len(kept) + 1), _rounds(settings.max_draws)) - len(kept)
            self._report(f"draw {len(kept) * ROUND}{news}", left, result)
        joined = _joined(kept, (*statistics, "outputs"))
        return Draws(joined.pop("outputs"), joined, (self.number - len(kept)) * ROUND, self.gradients)

    def _round(self) -> Round:
        result = self.store.load(self.number)
        if result is None:
            began, parts = time.monotonic(), list(self.program.map(self._jobs()))
            chains, draws = parts[0] if on_gpu() else _stacked(parts)
            result = draws | {f"end/{name}": value for name, value in chains._asdict().items()}
            self.store.save(self.number, result)
            seconds = time.monotonic() - began
            self.seconds_a_round = (seconds + (self.seconds_a_round or seconds)) / 2
        self.chains = [Chain(*each) for each in zip(*(result[f"end/{name}"] for name in Chain._fields), strict=True)]
        self.number, self.gradients = self.number + 1, self.gradients + int(result["n_steps"].sum())
        return result

    def _jobs(self) -> list[tuple[Controls, Chain, np.ndarray]]:
        seeds = np.random.SeedSequence([self.settings.seed, self.number]).spawn(len(self.chains))
        jobs = [(chain, seed.generate_state(2)) for chain, seed in zip(self.chains, seeds, strict=True)]
        return [(self.controls, chain, key) for chain, key in ([_stacked(jobs)] if on_gpu() else jobs)]

    def _share_step_size(self, factor: float = 1.0) -> None:
        step_size = factor * np.exp(np.mean([np.log(chain.tuned_step_size) for chain in self.chains]))
        self.chains = [chain.retuned(step_size) for chain in self.chains]

    def _report(self, stage: str, rounds_left: float, last: Round) -> None:
        steps = f"{last['n_steps'].mean():.0f} steps of {last['step_size'].mean():.2g}"
        self.show(f"{stage}  {steps}  about {max(rounds_left, 0) * self.seconds_a_round / 60:.1f} min left")


def _rounds(iterations: int) -> int:
    return -(-iterations // ROUND)


def _joined(rounds: list[Round], names: tuple[str, ...]) -> Round:
    return {name: np.concatenate([each[name] for each in rounds], axis=1) for name in names}


def _stacked(trees: list[Any]) -> Any:
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees)


@eqx.filter_jit
def _position(target: Target, white: Array) -> Array:
    return target.position(white)


@eqx.filter_jit
def _whitened(target: Target, gradient: np.ndarray) -> Array:
    return jax.vjp(target.position, gradient)[1](gradient)[0]
