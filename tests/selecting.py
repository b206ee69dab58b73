"""Selectivity and its penalties, built and evaluated without the rest of a model."""

from types import SimpleNamespace

import equinox as eqx

from mfcl_jax.data.timeline import Timeline
from mfcl_jax.formats.model_file import validate
from mfcl_jax.parameters.registry import bind
from mfcl_jax.processes.biology.build import build_biology
from mfcl_jax.processes.context import Context
from mfcl_jax.processes.selectivity.build import build_selectivity, selectivity_rows


class Selecting:
    def __init__(self, settings, data):
        self.context = Context(validate(settings, "model.toml"), data, Timeline.of(data))
        biology = build_biology(self.context)
        self.context.terms.clear()
        self.modules = biology, build_selectivity(self.context), self.context.terms
        self.rows = selectivity_rows(self.context)
        self.start = {name: parameter.start for name, parameter in self.context.parameters.items()}

    def __call__(self):
        return eqx.filter_jit(evaluate)(self.modules, self.start)

    @property
    def n_parameters(self):
        return sum(len(p.free) for name, p in self.context.parameters.items() if name.startswith("selectivity"))

    def rows_of(self, fishery):
        return [row for row, curve in enumerate(self.rows.curve) if fishery in self.rows.curves[curve].fisheries]


def evaluate(modules, values):
    """The schedules, the selectivities, and the penalties by name."""
    biology, selectivity, terms = bind(modules, values)
    schedules = biology()
    prediction, penalties = SimpleNamespace(schedules=schedules, selectivity=selectivity(schedules)), {}
    for term in terms.values():
        for name, value in term(prediction).items():
            penalties[name] = penalties.get(name, 0.0) + value
    return schedules, prediction.selectivity, penalties
