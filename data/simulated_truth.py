"""Writes the truth that a simulated data set came from, beside it."""

from pathlib import Path

import numpy as np
import pandas as pd

from mfcl_jax.formats.atomic import write_json
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.processes.prediction import Prediction


def write_truth(
    folder: Path, model: Assembly, values: dict[str, np.ndarray], fished: Prediction, unfished: Prediction
) -> None:
    """The parameters; and the columns of a run's population.csv, with the biomass there would have been unfished."""
    write_json(folder / "true-parameters.json", values)
    period, region = np.indices(fished.recruits.shape).reshape(2, -1)
    columns = {
        "recruitment": fished.recruits,
        "total_biomass": fished.total_biomass,
        "spawning_biomass": fished.spawning_biomass,
        "unfished_total_biomass": unfished.total_biomass,
        "unfished_spawning_biomass": unfished.spawning_biomass,
    }
    when = {"year": model.timeline.period_year[period], "month": model.timeline.period_month[period]}
    table = pd.DataFrame(when | {"region": region + 1} | {name: np.ravel(x).round(1) for name, x in columns.items()})
    table.to_csv(folder / "true-population.csv", index=False)
