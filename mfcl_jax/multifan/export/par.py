"""The .par file of a fit: the flags of the run that it was imported from, with its own estimates.

Nothing here is trusted to be complete. The file is imported again, and is refused unless it gives the same model.
"""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.formats.model_file import validate
from mfcl_jax.formats.text import format_row
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.multifan.export import par_flags
from mfcl_jax.multifan.export.par_estimates import catchability_steps, put_estimates
from mfcl_jax.multifan.files.dataset import for_multifan, write_multifan
from mfcl_jax.multifan.files.frq import Frq
from mfcl_jax.multifan.files.par_blocks import ParBlocks
from mfcl_jax.multifan.files.par_writer import FitRecord, format_par
from mfcl_jax.multifan.files.shape import Shape
from mfcl_jax.multifan.importer import versions
from mfcl_jax.multifan.importer.assessment import translate_assessment
from mfcl_jax.multifan.importer.run import Run
from mfcl_jax.processes.prediction import Prediction
from mfcl_jax.processes.selectivity.layout import selectivity_groups
from mfcl_jax.spec.model import ModelSpec

DATA_KINDS = ("catch", "index", "length", "weight", "tags", "age_length", "regional_scaling")
#: How closely the imported file must give each part of the objective, and the estimates and biomasses relatively.
OBJECTIVE_TOLERANCE, RELATIVE_TOLERANCE = 1e-4, 1e-6
MOST_NAMED = 8


@dataclass(frozen=True)
class Results:
    """What is exported of a fit."""

    model: Assembly
    prediction: Prediction
    components: dict[str, float]
    max_gradient: float | None


@dataclass(frozen=True)
class _Draft:
    """The files, the model that they import as, and the settings in which that differs from the fit's."""

    files: dict[str, str]
    spec: ModelSpec
    data: Any
    differences: list[str]


def imported_blocks(model: Assembly) -> ParBlocks | None:
    """What the model keeps of the run that it was imported from."""
    if model.spec.imported is None or model.spec.imported.par is None:
        return None
    data = model.data
    shape = Shape.of(Frq(data, 0 if data.tags is None else len(data.tags.releases)))
    return ParBlocks.from_lines(model.spec.imported.par.blocks, shape, model.spec.population.age_classes)


def par_files(results: Results, name: str) -> tuple[dict[str, str], list[str]]:
    """The text of the .par file and of those that go with it, by name; and remarks. Raises `InputError` to refuse."""
    model = results.model
    if model.builders:
        raise InputError(f"MULTIFAN-CL has no counterpart of the builders {', '.join(sorted(model.builders))}")
    if random := [name for name, parameter in model.parameters.items() if parameter.random]:
        raise InputError(f"MULTIFAN-CL has no random effects, and the model has {', '.join(random)}")
    if foreign := [name for name in model.data_components if name not in DATA_KINDS]:
        raise InputError(f"MULTIFAN-CL has no likelihood for the model's {', '.join(foreign)} data")
    if model.spec.imported is None or model.spec.imported.par is None:
        raise InputError(
            "the model has no MULTIFAN-CL flags to write (imported.par). Only a model from `import` has them, and one "
            "that was imported by release 0.1 must be imported again"
        )
    source = model.spec.imported.par.program
    with TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore", category=InputWarning):
        files = write_multifan(scratch, "data", for_multifan(model.data, Path("data")))
        draft, remarks = _best_draft(results, name, files, max(source, versions.DOCUMENTED_PROGRAM)), []
        if draft.differences and source < versions.DOCUMENTED_PROGRAM:
            older = _best_draft(results, name, files, source)
            if needing := [key for key in draft.differences if key not in older.differences]:
                version = ".".join(str(source))
                draft = older
                remarks.append(f"{name} is marked as from MULTIFAN-CL {version}: later ones lack {_listed(needing)}")
        fault = _fault(results, Assembly(draft.spec, draft.data))
    if fault and draft.differences:
        raise InputError(f"no flag was found for the setting {_listed(draft.differences)}, so {fault}")
    if fault:
        raise InputError(fault)
    if draft.differences:
        remarks.append(
            f"{name} gives this run's estimates and objective, but its flags do not carry {_listed(draft.differences)}"
        )
    return draft.files, remarks


def _listed(keys: list[str]) -> str:
    return ", ".join(keys[:MOST_NAMED]) + (f" and {len(keys) - MOST_NAMED} more" if len(keys) > MOST_NAMED else "")


def _best_draft(results: Results, name: str, data_files: dict[str, Path], program: int) -> _Draft:
    """Flags are left as they were imported, unless their settings have been changed."""
    draft = _draft(results, name, data_files, program, [])
    return _draft(results, name, data_files, program, draft.differences) if draft.differences else draft


def _draft(results: Results, name: str, data_files: dict[str, Path], program: int, changed: list[str]) -> _Draft:
    model, folder = results.model, data_files["frq"].parent
    blocks = imported_blocks(model)
    assert blocks is not None
    par_flags.set_estimated(blocks.flags, model)
    par_flags.set_changed(blocks.flags, model, changed)
    files = _selectivity_files(model, blocks)
    run = Run(model.data, blocks.shape, blocks.flags, None, None, folder, program)  # type: ignore[arg-type]
    put_estimates(blocks, model, results.prediction, run)
    steps = catchability_steps(blocks, model, {k: np.asarray(x) for k, x in results.prediction.parameters.items()})
    files = {name: format_par(_as_understood_by(program, blocks), steps, _record(results, program)), **files}
    for file, text in files.items():
        (folder / file).write_text(text)
    try:
        made = translate_assessment(
            data_files["frq"], folder / name, data_files.get("tag"), data_files.get("age_length")
        )
        spec = validate(made.settings, name)
    except InputError as error:
        cause = str(error).replace(str(folder / name), name)
        raise InputError(f"the flags of the imported run do not suit this model: {cause}") from None
    return _Draft(files, spec, made.data, par_flags.differences(model, spec))


def _as_understood_by(program: int, blocks: ParBlocks) -> ParBlocks:
    """Undoes what an import does to the flags and values of an older program."""
    if program < versions.HUNDREDTHS_OF_MORTALITY:
        blocks.flags.age[128] //= 10
    if program >= versions.NEW_MOVEMENT_ORDER:
        return blocks
    earlier = {name: np.roll(blocks[name], -1, axis=0) for name in ("movement_map", "movement")}
    return replace(blocks, arrays=blocks.arrays | earlier)


def _record(results: Results, program: int) -> FitRecord:
    model, prediction, incidents = results.model, results.prediction, results.model.data.incidents
    selectivity = np.asarray(prediction.selectivity.at_age)[model.context.selectivity_row]
    return FitRecord(
        program=program,
        first_year=int(incidents.year[0]),
        missing_catches=np.bincount(incidents.fishery[np.isnan(incidents.catch)]),
        objective=sum(results.components.values()),
        n_parameters=model.n_parameters,
        max_gradient=np.nan if results.max_gradient is None else results.max_gradient,
        tag_likelihood=results.components.get("tags"),
        summed_mortality=np.asarray(prediction.fishing_multiplier) @ selectivity,
    )


def _selectivity_files(model: Assembly, blocks: ParBlocks) -> dict[str, str]:
    """The years of the time blocks, and the blocks and seasons that may not decrease. Their counts go in the flags."""
    settings = {fishery: group.settings for group in selectivity_groups(model.context) for fishery in group.members}
    years, switches = [], []
    for _, own in sorted(settings.items()):
        years.append(own.block_starts)
        switches.append(np.broadcast_to(own.increasing, own.n_curves).reshape(-1, len(own.block_starts) + 1))
    fish = blocks.flags.fish
    fish[74], fish[71] = np.array([table.shape for table in switches]).T - [[0], [1]]
    rows: dict[str, Any] = {"selblocks.dat": filter(len, years)} if any(years) else {}
    if any(table.size > 1 and table.any() for table in switches):
        rows["selblocks_ff16.dat"] = [table.any(axis=0) for table in switches]
        rows["selseas_ff16.dat"] = [table.any(axis=1) for table in switches]
    return {name: "".join(f"{format_row(row)}\n" for row in own) for name, own in rows.items()}


def _fault(results: Results, imported: Assembly) -> str | None:
    """The first way in which the model of the .par file is not that of the fit."""
    model, values = results.model, results.prediction.parameters
    ours, theirs = ({n: p for n, p in each.parameters.items() if p.estimated.any()} for each in (model, imported))
    for name in ours | theirs:
        if name not in ours or name not in theirs or not np.array_equal(ours[name].estimated, theirs[name].estimated):
            return f"a .par file would not estimate {name} as the model does"
    prediction, components = imported.evaluate()
    for name in ours:
        # Polynomials can be given on another basis. The recruitments stand for them.
        if ".polynomials." not in name and not _close(values[name], theirs[name].start):
            return f"a .par file cannot hold the estimate of {name}"
    for name in results.components | components:
        found, expected = components.get(name, 0.0), results.components.get(name, 0.0)
        if not abs(found - expected) <= OBJECTIVE_TOLERANCE:
            return f"a .par file would give {found:,.4f} for the objective's {name}, where the run has {expected:,.4f}"
    for name in ("recruits", "total_biomass", "spawning_biomass"):
        if not _close(getattr(results.prediction, name), getattr(prediction, name)):
            return f"a .par file would give other values of {name.replace('_', ' ')}"
    return None


def _close(ours: Any, theirs: Any) -> bool:
    return np.shape(ours) == np.shape(theirs) and np.allclose(ours, theirs, rtol=RELATIVE_TOLERANCE, atol=1e-9)
