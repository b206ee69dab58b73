"""Refits from scattered starts, to see whether the fit is at the best optimum."""

import numpy as np
import pandas as pd

from mfcl_jax.parameters.constraints import Simplex, SumToZero
from mfcl_jax.parameters.registry import Parameter
from mfcl_jax.processes.recruitment.build import LOG_MEAN
from mfcl_jax.results.fit import Fit
from mfcl_jax.studies.diagnostics.findings import BASE, HEADLINES, SAME_OPTIMUM, Findings, Refit, objective, usable
from mfcl_jax.studies.diagnostics.history import histories, history
from mfcl_jax.studies.jobs import Job


def jitter(fit: Fit, refit: Refit, starts: int, spread: float, seed: int) -> Findings:
    jobs = [
        Job.of(f"jitter-{number}", fit.model, start=jittered(fit, spread, (seed, number)), measure=history)
        for number in range(1, starts + 1)
    ]
    outcomes = refit(jobs)
    used = usable(outcomes)
    ends = [(BASE, fit.objective, fit.status)] + [(one.name, objective(one), one.status) for one in used]
    table = pd.DataFrame(
        [[name, value, value - fit.objective, *status["estimate"][HEADLINES]] for name, value, status in ends],
        columns=["run", "objective", "change", *HEADLINES],
    )
    change = table["change"][1:]
    lines = [
        f"Of {starts} jittered starts, {(change.abs() <= SAME_OPTIMUM).sum()} came back to this fit's objective, "
        f"{(change > SAME_OPTIMUM).sum()} converged to a worse one, and {(change < -SAME_OPTIMUM).sum()} to a better."
    ]
    # Even a refit that has not converged proves the point, if it has gone lower.
    best = min(outcomes, key=objective)
    if (gain := fit.objective - objective(best)) > SAME_OPTIMUM:
        state = "" if best.problem is None else ", although it has not converged"
        lines += [
            f"This fit is NOT the best optimum: {best.name} is lower by {gain:.3f}{state}. It is in {best.folder}"
        ]
    details = histories(fit.model, {BASE: history(fit), **{one.name: one.measured for one in used}})
    return Findings(table, details, lines, outcomes)


def jittered(fit: Fit, spread: float, seed: tuple[int, int]) -> dict[str, np.ndarray]:
    """The estimates with normal errors, in their logarithms if they are amounts."""
    rng, starts = np.random.default_rng(seed), {}
    for name, parameter in fit.model.parameters.items():
        if not parameter.phase.any():
            continue
        value, error = fit.values[name], rng.normal(0, spread, parameter.shape)
        moved = value * np.exp(error) if is_amount(parameter) else value + error
        if isinstance(parameter.constraint, Simplex):
            moved = moved / moved.sum(axis=-1, keepdims=True)
        if isinstance(parameter.constraint, SumToZero):
            for axis in parameter.constraint.axes:
                moved = moved - moved.mean(axis, keepdims=True)
        # A start that passes a bound is reflected in it, since one on the bound would have no slope to follow.
        inside = np.clip(moved, parameter.lower, parameter.upper)
        starts[name] = np.clip(2 * inside - moved, parameter.lower, parameter.upper)
    return starts


def is_amount(parameter: Parameter) -> bool:
    """Whether it is a rate, size or share, which changes by a proportion. Others are logarithms, slopes or offsets."""
    if parameter.name == LOG_MEAN:
        return False
    position = parameter.name.endswith((".midpoint", ".junction"))
    return position or isinstance(parameter.constraint, Simplex) or bool((parameter.lower >= 0).all())
