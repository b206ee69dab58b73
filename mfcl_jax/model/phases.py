"""The model as it stands in each early phase of a fit."""

from mfcl_jax.errors import InputError
from mfcl_jax.formats.model_file import with_settings
from mfcl_jax.model.assembly import Assembly


def early_models(model: Assembly) -> dict[int, Assembly]:
    """A model for each phase that has settings of its own. Each has the same free parameters as the last."""
    models: dict[int, Assembly] = {}
    last = model.last_phase
    for phase in model.spec.fit.phases:
        source = f"fit.phases, phase {phase.phase}"
        if phase.phase in models:
            raise InputError(f"{source}: this phase is listed twice")
        if phase.phase >= last:
            raise InputError(f"{source}: expected a phase before the last, {last}, which uses the model as written")
        early = Assembly(with_settings(model.spec, phase.settings, source), model.data, model.builders)
        if changed := sorted({name for name, _ in _layout(early) ^ _layout(model)}):
            raise InputError(f"{source}: these settings change which of {', '.join(changed)} is estimated; use 'phase'")
        models[phase.phase] = early
    return models


def _layout(model: Assembly) -> set[tuple[str, bytes]]:
    return {(name, parameter.free.tobytes()) for name, parameter in model.parameters.items() if len(parameter.free)}
