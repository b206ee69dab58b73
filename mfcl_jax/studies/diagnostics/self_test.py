"""Refits to data simulated from the fit itself: can the model recover a truth that it describes exactly?"""

import numpy as np
import pandas as pd

from mfcl_jax.observations import kinds
from mfcl_jax.results.fit import Fit
from mfcl_jax.studies.diagnostics.findings import BASE, Findings, Refit, usable
from mfcl_jax.studies.diagnostics.history import histories, history
from mfcl_jax.studies.jobs import Job
from mfcl_jax.studies.simulation import simulate


def self_test(fit: Fit, refit: Refit, replicates: int, seed: int) -> Findings:
    kinds.require(fit.model.context, "a self-test", "simulate")
    model, seeds = fit.model, np.random.SeedSequence(seed).generate_state(replicates).tolist()
    drawn = [simulate(model, fit.values, own) for own in seeds]
    for term in kinds.scored(model.context.terms).values():
        drawn = term.in_one_shape(model.context, drawn)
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
