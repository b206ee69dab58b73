"""Size and age terms built on the small stock, with a made-up prediction that needs no population model."""

from types import SimpleNamespace
from typing import Any, NamedTuple

import jax
import numpy as np

from mfcl_jax.data.timeline import Timeline
from mfcl_jax.observations.ages.build import build_age_lengths
from mfcl_jax.observations.sizes.build import build_sizes
from mfcl_jax.parameters.registry import bind
from mfcl_jax.processes.age_axis import AgeAxis
from mfcl_jax.processes.context import Context
from mfcl_jax.processes.growth.weight import WeightAtLength
from mfcl_jax.spec.sizes import AgeLengths, SizeSamples
from tests.small import AGES

SCALE, EXPONENT = 2e-5, 2.9


class Schedules(NamedTuple):
    mean_length: Any
    sd_length: Any
    weight_at_length: Any


class Selectivities(NamedTuple):
    at_age: Any
    at_length: Any
    by_length: Any = None


class Prediction(NamedTuple):
    schedules: Schedules
    selectivity: Selectivities
    mean_abundance: Any
    ages: AgeAxis = AgeAxis(AGES)

    @property
    def by_sex(self):
        return (self,)


def build(data, lengths=None, weights=None, age_lengths=None, by_length=False):
    """The context, its terms at their starting values, and a prediction. Each fishery has a row of selectivity."""
    spec = SimpleNamespace(
        lengths=SizeSamples(**lengths or {}),
        weights=SizeSamples(**weights or {}),
        age_lengths=AgeLengths(**age_lengths or {}),
        indices=SimpleNamespace(timing=None),
        ageing_error=SimpleNamespace(groups=()),
        population=SimpleNamespace(age_classes=AGES),
        selectivity=SimpleNamespace(by_length=by_length),
    )
    timeline = Timeline.of(data)
    context = Context(spec, data, timeline)
    context.selectivity_row = data.incidents.fishery
    build_sizes(context)
    build_age_lengths(context)
    rng = np.random.default_rng(1)
    mean = 150 - 120 * np.exp(-0.25 * (np.arange(AGES) + timeline.elapsed[:, None]))
    at_length = rng.uniform(0.1, 1, (len(data.fisheries), data.lengths.bins.count)) if by_length else None
    prediction = Prediction(
        Schedules(mean, 4 + 0.04 * mean, WeightAtLength(np.array(SCALE), np.array(EXPONENT))),
        Selectivities(rng.uniform(0.1, 1, (len(data.fisheries), AGES)), at_length),
        rng.uniform(1e3, 1e4, (timeline.n_steps, len(data.regions), AGES)),
    )
    terms = bind(context.terms, {name: parameter.start for name, parameter in context.parameters.items()})
    return context, terms, jax.device_put(prediction)
