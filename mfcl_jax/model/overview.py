"""A model's size, in words and counts."""

import numpy as np

from mfcl_jax.model.assembly import Assembly


def data_overview(model: Assembly) -> dict[str, str]:
    data, timeline, incidents = model.data, model.timeline, model.data.incidents
    missing = f"{np.isnan(incidents.catch).sum():,} without catch, {np.isnan(incidents.effort).sum():,} without effort"
    rows = {
        "periods": f"{timeline.n_periods}, from {incidents.year[0]} to {incidents.year[-1]}",
        "age classes": str(model.spec.population.age_classes),
        "regions": str(len(data.regions)),
        "fisheries": str(len(data.fisheries)),
        "fishing incidents": f"{len(incidents):,} ({missing})",
    }
    for name, samples in (("length samples", data.lengths), ("weight samples", data.weights)):
        if samples is not None and len(samples):
            rows[name] = f"{len(samples):,}, of {samples.counts.sum():,.0f} fish in {samples.bins}"
    if data.tags is not None:
        released, recaptured = data.tags.releases.counts.sum(), data.tags.recaptures.count.sum()
        rows["tag groups"] = (
            f"{len(data.tags.releases)}, with {released:,.0f} releases and {recaptured:,.0f} recaptures"
        )
    if data.age_lengths is not None:
        rows["age-length samples"] = f"{len(data.age_lengths):,}, of {data.age_lengths.counts.sum():,.0f} fish"
    return rows


def parameter_overview(model: Assembly) -> dict[str, str]:
    rows = {
        name: f"{len(parameter.free):>6,} from phase {parameter.phase[parameter.phase > 0].min()}"
        for name, parameter in model.parameters.items()
        if len(parameter.free)
    }
    return {**rows, "free parameters": f"{model.n_parameters:>6,}"}
