"""How often 95% intervals cover the truth, over refits of a simulated spatial stock. See docs/uncertainty.md.

Run from the top of the repository: python benchmarks/coverage.py [--replicates N]
"""

import argparse
import time

import numpy as np
import pandas as pd
from spatial_stock import spatial_model, with_new_data

from mfcl_jax import Model
from mfcl_jax.results.labelled import status_table
from mfcl_jax.studies.simulation import predict

REGIONS, YEARS = 3, 10
STEEPNESS, UNFISHED_RECRUITS = 0.8, 5e6
RECRUITMENT_SD, REGIONAL_SD, EFFORT_SD = 0.4, 0.3, 0.2
REPORTED = ["spawning_biomass_latest", "total_biomass_latest", "depletion_latest", "msy", "f_over_fmsy"]
LONGLINES, PURSE_SEINES = (list(range(first, 2 * REGIONS + 1, 2)) for first in (1, 2))


def weight(sd: float) -> float:
    return 1 / (2 * sd**2)


def stock() -> Model:
    """Each penalty on deviations is the distribution that they are drawn from."""
    return spatial_model(
        REGIONS,
        YEARS,
        growth={
            "first_length": {"start": 30},
            "last_length": {"start": 120},
            "rate": {"start": 0.12},
            "sd": {"start": 6},
            "sd_trend": 0,
        },
        natural_mortality={"mean": {"start": 0.2}},
        recruitment={"penalties": {"size": 0, "annual_change": 0, "regional_size": weight(REGIONAL_SD)}},
        stock_recruitment={"steepness": STEEPNESS, "penalty": weight(RECRUITMENT_SD)},
        movement={"by_age": False, "rate_penalty": 0},
        selectivity={
            "groups": [{"fisheries": LONGLINES, "form": "logistic"}, {"fisheries": PURSE_SEINES, "form": "logistic"}]
        },
        effort={"weight": weight(EFFORT_SD), "outliers": {"height": 0}},
        tags={
            "likelihood": "poisson",
            "by_age": False,
            "mixing": {"steps": 0},
            "reporting": [{"fisheries": fisheries, "prior_weight": 0} for fisheries in (LONGLINES, PURSE_SEINES)],
        },
    )


def draw_truth(model: Model, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """New deviations each time, with recruits that follow the stock-recruitment curve."""
    periods = model.timeline.n_periods
    regional = rng.normal(0, REGIONAL_SD, (periods, REGIONS))
    regional -= regional.mean(0)
    truth = model.start | {
        "growth.first_length": 32.0,
        "growth.last_length": 125.0,
        "growth.rate": 0.15,
        "growth.sd": 7.0,
        "natural_mortality.mean": 0.25,
        "recruitment.shares": np.array([0.5, 0.3, 0.2]),
        "recruitment.regional_deviations": regional - regional.mean(1, keepdims=True),
        "movement.rates": np.array([0.15, 0.1, 0.1, 0.2]),
        "selectivity.logistic.midpoint": np.array([5.0, 2.0]),
        "selectivity.logistic.width": np.array([2.0, 1.0]),
        "catchability.average": np.tile([0.04, 0.05], REGIONS),
        "effort.deviations": rng.normal(0, EFFORT_SD, len(model.data.incidents)),
        "tags.reporting.rate": np.array([0.5, 0.6]),
    }
    schedules = predict(model, truth).schedules
    survival = np.exp(-float(schedules.natural_mortality[0]))
    alive = survival ** np.arange(model.context.n_ages)
    alive[-1] /= 1 - survival
    virgin = UNFISHED_RECRUITS * alive @ np.asarray(schedules.spawning_output) / 1000
    maximum, half = np.array([4 * STEEPNESS * UNFISHED_RECRUITS, (1 - STEEPNESS) * virgin]) / (5 * STEEPNESS - 1)
    noise, logs = rng.lognormal(0, RECRUITMENT_SD, periods), np.full(periods, np.log(UNFISHED_RECRUITS))
    for _ in range(periods):
        truth |= {"recruitment.log_mean": logs.mean(), "recruitment.deviations": logs - logs.mean()}
        prediction = predict(model, truth)
        spawners = np.asarray(prediction.spawning_biomass).sum(1)
        parents = np.append(spawners[0], spawners[:-1])
        logs += np.log(noise * maximum * parents / (half + parents) / np.asarray(prediction.recruits).sum(1))
    return truth | {"stock_recruitment.half_saturation": half / spawners[0]}


def replicate(model: Model, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    truth = draw_truth(model, rng)
    fit = with_new_data(model, truth, rng).fit(progress=False)
    uncertainty = fit.uncertainty(progress=False)
    true_status = status_table(model, predict(model, truth))["estimate"]
    return uncertainty.status.assign(truth=true_status, sound=fit.converged and uncertainty.reliable).loc[REPORTED]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replicates", type=int, default=100)
    model, tables = stock(), []
    for seed in range(parser.parse_args().replicates):
        tables.append(replicate(model, seed))
        print(f"refit {seed + 1}: {time.process_time():.0f} s of CPU", flush=True)
    rows = pd.concat(tables)
    error = np.log(rows.estimate / rows.truth)
    columns = {
        "coverage": ((rows.lower <= rows.truth) & (rows.truth <= rows.upper)).groupby("quantity").mean(),
        "mean log error": error.groupby("quantity").mean(),
        "sd of log error": error.groupby("quantity").std(),
        "mean standard error of log": (rows.std_error / rows.estimate).groupby("quantity").mean(),
    }
    sound = rows.sound.sum() // len(REPORTED)
    print(f"{model.n_parameters} parameters. {sound} of {len(tables)} refits converged and are reliable; all count.")
    print(pd.DataFrame(columns).loc[REPORTED].round(3).to_string())


if __name__ == "__main__":
    main()
