"""Fits of a study start from one another's estimates, so that one in a poor minimum is mended, or else flagged."""

import json
import warnings
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from mfcl_jax.compute.devices import use_device
from mfcl_jax.compute.resources import limit_cores
from mfcl_jax.errors import InputWarning
from mfcl_jax.formats.atomic import write_json
from mfcl_jax.inference.search.descent import adapted, descend_below
from mfcl_jax.inference.search.history import DEEPER
from mfcl_jax.inference.search.moves import MARGIN
from mfcl_jax.inference.search.surface import Surface
from mfcl_jax.results.summary import Summary
from mfcl_jax.studies.jobs.job import Job
from mfcl_jax.studies.jobs.outcome import Attempt, Outcome
from mfcl_jax.studies.jobs.start import Values, admissible, carried_start

NEAREST = 2
OTHER_KINDS = 3
"""Each fit tries its nearest neighbours, and then up to this many fits in minima of other kinds, round after round."""
MOST_ROUNDS = 6
OWN_START = "its own start, with growth held at first"
RESULT = "attempts.json"


def donors(outcomes: Sequence[Outcome]) -> dict[Outcome, list[Outcome]]:
    """For each fit, those whose estimates it has yet to try.

    Two fits are in minima of one kind if a descent from the estimates of one has ended at the other's objective, so a
    fit need try only the nearest of each other kind.
    """
    placed = [one for one in outcomes if one.job.place is not None and one.summary is not None]
    usable = {one.name: one for one in placed if _summary(one).usable}
    axes = [np.array(labels) for labels in zip(*(one.job.place or () for one in placed), strict=True)]
    kinds = DisjointSet(one.name for one in placed)
    for one in placed:
        for name, attempt in _current(one, usable).items():
            if attempt.end is not None and abs(attempt.end - _summary(one).objective) <= DEEPER:
                kinds.merge(one.name, name)
    wanted = {}
    for row, one in enumerate(placed):
        # Release 0.1 kept no attempts, and its results stand. A fit that was cut short on purpose stays so too.
        if one.record.attempts is None or _summary(one).evaluations >= one.job.spec.fit.max_evaluations:
            continue
        if _summary(one).random_effects is not None:  # The cheap descents know only the joint objective.
            continue
        by_distance = (placed[at] for at in np.argsort(_distances(axes, row), kind="stable") if at != row)
        others = [other for other in by_distance if other.name in usable]
        tried = _current(one, usable)
        chosen = [other for other in others[:NEAREST] if other.name not in tried]
        if not chosen:
            known = {kinds[name] for name in (one.name, *tried)}
            nearest_of_kind: dict[str, Outcome] = {}
            for other in others:
                nearest_of_kind.setdefault(kinds[other.name], other)
            chosen = [other for kind, other in nearest_of_kind.items() if kind not in known][:OTHER_KINDS]
        if chosen:
            wanted[one] = chosen
    return wanted


def starts_from(wanted: Mapping[Outcome, Sequence[Outcome]]) -> dict[Outcome, tuple[Values, list[Values]]]:
    """For each fit, its own estimates and a start from each donor. What a donor lacks keeps its own estimate.

    The first time, the fit's own start comes last, since `adapted` may keep it in a minimum that the fit lost.
    """
    opened = lru_cache(maxsize=16)(Outcome.open)
    found: dict[Outcome, tuple[Values, list[Values]]] = {}
    for one, others in wanted.items():
        own, starts = opened(one), []
        for donor in map(opened, others):
            carried = carried_start(donor.model, donor.values, own.model, otherwise=own.values)
            starts.append({**own.values, **carried})
        again = [] if one.job.start is None or one.record.attempts else [one.job.start]
        found[one] = own.values, starts + again
    return found


def try_starts(
    job: Job, own: Values, starts: Sequence[Values], device: str | None, folder: Path, cores: int | None
) -> None:
    """In a worker: a cheap descent from each start, with the curvature at the fit's own estimates."""
    if cores is not None:
        limit_cores(cores)
    if device is not None:
        use_device(device)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        model = job.model()
    surface = Surface(model)
    best = surface.point(model.to_vector(admissible(model, own)))
    preconditioner, ends = surface.curvature(best), []
    for start in starts:
        point = adapted(surface, model.to_vector(admissible(model, start), MARGIN), preconditioner)
        if point.finite:
            point = descend_below(surface, point, preconditioner, bar=best.value + 1)[0]
            best = min(best, point, key=lambda each: each.value)
        ends.append(point.value if point.finite else None)
    write_json(folder / RESULT, {"ends": ends, "best": model.to_values(best.vector)})


def read_attempts(folder: Path, others: Sequence[Outcome]) -> tuple[dict[str, Attempt], Values]:
    """What `try_starts` found from each donor, and the estimates at the lowest end."""
    result = json.loads((folder / RESULT).read_bytes())
    sources = {**{other.name: _summary(other).objective for other in others}, OWN_START: None}
    attempts = {name: Attempt(donor=sources[name], end=end) for name, end in zip(sources, result["ends"], strict=False)}
    return attempts, {name: np.array(value, float) for name, value in result["best"].items()}


def _current(one: Outcome, usable: Mapping[str, Outcome]) -> dict[str, Attempt]:
    """Its attempts from donors that still hold the estimates that were tried."""
    return {
        name: attempt
        for name, attempt in (one.record.attempts or {}).items()
        if name in usable
        and attempt.donor is not None
        and abs(_summary(usable[name]).objective - attempt.donor) <= DEEPER
    }


def _distances(axes: Sequence[np.ndarray], row: int) -> np.ndarray:
    """From one place to each, summed over the axes: as a share of the range of numbers, and 1 between other words."""
    apart = (
        axis != axis[row] if axis.dtype.kind == "U" else abs(axis - axis[row]) / (np.ptp(axis) or 1) for axis in axes
    )
    return np.round(sum(apart, 0.0), 9)


def _summary(one: Outcome) -> Summary:
    assert one.summary is not None
    return one.summary
