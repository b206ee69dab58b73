"""Builds single processes of the population model for the small stock, without compiling a whole engine."""

from dataclasses import replace
from types import SimpleNamespace

import equinox as eqx
import numpy as np

from mfcl_jax.data.timeline import Timeline
from mfcl_jax.formats.model_file import validate
from mfcl_jax.parameters.registry import bind
from mfcl_jax.processes.biology.build import build_biology
from mfcl_jax.processes.context import Context
from tests.small import small_data, small_settings


def stock(data=None, on_catch=False, **sections):
    data = data or small_data()
    spec = validate(small_settings(**sections), "the test")
    context = Context(spec, data, Timeline.of(data, spec.movement.in_first_step))
    context.on_catch = np.full(len(data.incidents), on_catch)
    context.biology = build_biology(context)
    return context


def recruiting_in(recruits):
    data = small_data()
    return replace(data, calendar=replace(data.calendar, recruits=recruits))


def at_start(context, module):
    return bind(module, {name: parameter.start for name, parameter in context.parameters.items()})


def call(context, module, *arguments):
    return np.asarray(
        eqx.filter_jit(lambda module, arguments: module(*arguments))(at_start(context, module), arguments)
    )


def components(context, **prediction):
    """Every term at the starting values, given the fields of a prediction that they read."""

    def evaluate(terms, fields):
        given = SimpleNamespace(**{**fields, "schedules": SimpleNamespace(**fields.get("schedules", {}))})
        given.ages = context.age_axis
        parts = [term(given) for term in terms.values()]
        return {name: sum(each.get(name, 0) for each in parts) for part in parts for name in part}

    return eqx.filter_jit(evaluate)(at_start(context, context.terms), prediction)
