"""How often 95% intervals cover the truth, over refits of the simulated stock with two sexes. See docs/agreement.md.

Run from the top of the repository: python benchmarks/two_sex_coverage.py [--replicates N]
"""

import argparse
import sys
import time
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

import mfcl_jax
from mfcl_jax.observations import kinds
from mfcl_jax.processes.age_axis import SEXES
from mfcl_jax.processes.prediction import Prediction
from mfcl_jax.studies.simulation import predict, simulate

sys.path.append(str(Path(__file__).resolve().parent.parent / "data"))
from make_two_sexes import MODEL, YEARS, draw_truth

GROWTH = ("first_length", "last_length", "rate", "sd")
SHOWN_YEARS = (2000, 2012, 2024)


def quantities(engine: object, prediction: Prediction) -> dict[str, Array]:
    spawning, values = prediction.spawning_biomass.sum(axis=1), prediction.parameters
    found = {f"spawning biomass in {year}": spawning[year - YEARS[0]] for year in SHOWN_YEARS}
    for name in GROWTH:
        factors = 1, jnp.exp(values[f"growth.male_offsets.{name}"])
        found |= {f"{sex} {name}": values[f"growth.{name}"] * x for sex, x in zip(SEXES, factors, strict=True)}
    return found


def refit(model: mfcl_jax.Model, truth: dict[str, np.ndarray]) -> pd.DataFrame:
    """From the model file's starts, which know nothing of the truth."""
    fit = model.fit(progress=False)
    uncertainty = fit.uncertainty(progress=False)
    table = pd.DataFrame({name: x.to_series() for name, x in uncertainty.of(quantities, positive=True).items()}).T
    true = pd.Series({name: float(x) for name, x in quantities(None, predict(model, truth)).items()})
    return table.assign(truth=true, sound=fit.converged and uncertainty.reliable).rename_axis("quantity")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replicates", type=int, default=100)
    model, truths, drawn, tables = mfcl_jax.load(MODEL), [], [], []
    for seed in range(parser.parse_args().replicates):
        rng = np.random.default_rng(seed)
        truths.append(draw_truth(model, rng))
        drawn.append(simulate(model, truths[-1], int(rng.integers(2**32))))
    for term in kinds.scored(model.context.terms).values():
        drawn = term.in_one_shape(model.context, drawn)
    for data, truth in zip(drawn, truths, strict=True):
        tables.append(refit(mfcl_jax.Model(model.spec, data), truth))
        print(f"refit {len(tables)}: {time.process_time():.0f} s of CPU", flush=True)
    rows = pd.concat(tables)
    error = np.log(rows.estimate / rows.truth).groupby("quantity")
    columns = {
        "covered": ((rows.lower <= rows.truth) & (rows.truth <= rows.upper)).groupby("quantity").sum(),
        "mean log error": error.mean(),
        "sd of log error": error.std(),
        "mean standard error of log": (rows.std_error / rows.estimate).groupby("quantity").mean(),
    }
    sound = sum(table.sound.all() for table in tables)
    print(f"{model.n_parameters} parameters. {sound} of {len(tables)} refits converged and are reliable; all count.")
    print(pd.DataFrame(columns).round(4).to_string())


if __name__ == "__main__":
    main()
