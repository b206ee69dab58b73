"""Refits to data simulated from the fit itself: can the model recover a truth that it describes exactly?"""

from collections.abc import Sequence
from dataclasses import astuple, replace
from typing import Any

import numpy as np
import pandas as pd

from mfcl_jax.data import Dataset, SizeSamples, TagRecaptures
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.results.fit import Fit
from mfcl_jax.studies.diagnostics.findings import BASE, Findings, Refit, usable
from mfcl_jax.studies.diagnostics.history import histories, history
from mfcl_jax.studies.jobs import Job
from mfcl_jax.studies.simulation import simulate

TRACE = 2.0**-30
"""So little of a fish changes no estimate. As a power of two, it adds to whole fish without rounding."""


def self_test(fit: Fit, refit: Refit, replicates: int, seed: int) -> Findings:
    model, seeds = fit.model, np.random.SeedSequence(seed).generate_state(replicates).tolist()
    drawn = in_one_shape(model, [simulate(model, fit.values, own) for own in seeds])
    outcomes = refit(
        [
            Job(f"replicate-{number}", model.spec, data, model.builders, start=fit.values, measure=history)
            for number, data in enumerate(drawn, 1)
        ]
    )
    used, truth = usable(outcomes), fit.status["estimate"]
    errors = pd.DataFrame([one.status["estimate"] / truth - 1 for one in used], columns=truth.index, dtype=float)
    summaries = {"median_error": errors.median(), "lowest_error": errors.min(), "highest_error": errors.max()}
    table = pd.DataFrame({"truth": truth, **summaries, "replicates": errors.count()})
    lines = [
        f"In {row.replicates:.0f} replicates, the median error of {name} is {row.median_error:+.1%}, and the range "
        f"{row.lowest_error:+.1%} to {row.highest_error:+.1%}."
        for name, row in table.loc[["spawning_biomass_latest", "depletion_latest"]].dropna().iterrows()
    ]
    details = histories(model, {BASE: history(fit), **{one.name: one.measured for one in used}})
    return Findings(table.rename_axis("quantity").reset_index(), details, lines, outcomes)


def in_one_shape(model: Assembly, drawn: Sequence[Dataset]) -> list[Dataset]:
    """Data sets in which the same cells are fitted, so that they share one compilation."""
    shaped = [_like_the_real(model, data) for data in drawn]
    found = [np.array(astuple(data.tags.recaptures)) for data in shaped if data.tags is not None]
    if not found:
        return shaped
    cells = np.unique(np.concatenate(found, axis=1)[:-1], axis=1)
    traces = np.vstack([cells, np.full(cells.shape[1], TRACE)])
    return [
        replace(data, tags=replace(data.tags, recaptures=TagRecaptures(*np.hstack([own, traces]))))  # type: ignore[type-var]
        for data, own in zip(shaped, found, strict=True)
    ]


def _like_the_real(model: Assembly, data: Dataset) -> Dataset:
    real, catch, terms = model.data.incidents.catch, data.incidents.catch, model.context.terms
    # Which catches are zero is part of the design.
    data = replace(data, incidents=replace(data.incidents, catch=np.where((real > 0) & (catch > 0), catch, real)))
    for kind in ("length", "weight"):
        settings = getattr(model.spec, f"{kind}s")
        if kind in terms and settings.tails != "drop" and not settings.tail_share:
            data = replace(data, **{f"{kind}s": _over_real_bins(getattr(data, f"{kind}s"), terms[kind])})  # type: ignore[arg-type]
    if (aged := data.age_lengths) is not None:
        traces = TRACE * aged.counts.any(axis=2, keepdims=True)
        data = replace(data, age_lengths=replace(aged, counts=aged.counts + traces))
    return data


def _over_real_bins(samples: SizeSamples, term: Any) -> SizeSamples:
    """Each sample pooled into the range over which the real one was fitted, with a trace in each bin of it."""
    counts, bins = samples.counts.copy(), np.arange(samples.bins.count)
    for row, first, last in zip(term.sample, term.fitted.first, term.fitted.last, strict=True):
        if row >= 0:
            pooled = np.bincount(np.clip(bins, first, last), counts[row], len(bins)).astype(float)
            pooled[first : last + 1] += TRACE
            pooled[pooled.argmax()] -= TRACE * (last - first + 1)
            counts[row] = pooled
    return replace(samples, counts=counts)
