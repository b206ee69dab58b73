"""A run of the sampler from start to finish, with its progress, its checkpoints and its file."""

import json
import shutil
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array
from pydantic import ValidationError

from mfcl_jax import __version__
from mfcl_jax.compute.program import Program
from mfcl_jax.compute.progress import progress_line
from mfcl_jax.errors import InputError
from mfcl_jax.formats.atomic import make_folder
from mfcl_jax.inference.quantities import Quantities, Standard
from mfcl_jax.inference.sample.density import Density
from mfcl_jax.inference.sample.geometry import Geometry
from mfcl_jax.inference.sample.metric import Columns, choose_form
from mfcl_jax.inference.sample.nuts import Target
from mfcl_jax.inference.sample.recruit_transform import RecruitTransform
from mfcl_jax.inference.sample.sampler import Round, Sampler
from mfcl_jax.inference.sample.stiff_penalties import StiffPenalties
from mfcl_jax.inference.sample.transform import SamplingTransform
from mfcl_jax.model.assembly import Assembly, on_device
from mfcl_jax.model.engine import Engine
from mfcl_jax.processes.prediction import Prediction
from mfcl_jax.results.fingerprint import estimates_key
from mfcl_jax.results.posterior import POSTERIOR, Posterior
from mfcl_jax.results.run_folder import UNFINISHED
from mfcl_jax.results.stored import read_arrays, write_arrays
from mfcl_jax.spec.sampling import Sampling


class Checkpoints:
    """A file for the geometry, and one for each round. With no folder, nothing is kept."""

    def __init__(self, run: Path | None) -> None:
        self.folder = None if run is None else run / UNFINISHED / "sampling"

    @property
    def exist(self) -> bool:
        return self.folder is not None and self.folder.exists()

    def load(self, name: int | str) -> Round | None:
        if self.folder is None or not (path := self.folder / f"{name}.npz").exists():
            return None
        return read_arrays(path, "start afresh with --force")

    def save(self, name: int | str, result: Mapping[str, Any]) -> None:
        if self.folder is not None:
            make_folder(self.folder)
            write_arrays(self.folder / f"{name}.npz", result)

    def clear(self) -> None:
        if self.folder is not None and self.exist:
            shutil.rmtree(self.folder)
            if not any(self.folder.parent.iterdir()):
                self.folder.parent.rmdir()


class Reported(eqx.Module):
    """The standard measures that a posterior keeps."""

    standard: Standard
    estimated: tuple[str, ...] = eqx.field(static=True)

    def __call__(self, engine: Engine, prediction: Prediction) -> dict[str, dict[str, Array]]:
        groups = self.standard(engine, prediction)
        # The whole stock's totals follow from the regions', and a series cannot have a status quantity's name.
        series = {
            f"{name}_by_time" if name in groups["status"] else name: values
            for name, values in groups["series"].items()
            if name not in groups["population"]
        }
        return {
            "parameters": {name: prediction.parameters[name] for name in self.estimated},
            "status": groups["status"],
            "population": groups["population"],
            "series": series,
        }


def checked(settings: Mapping[str, Any]) -> Sampling:
    try:
        sampling = Sampling.model_validate(dict(settings))
    except ValidationError as error:
        fault = error.errors()[0]
        found = "".join(f"{key}: found {fault['input']!r}; " for key in fault["loc"])
        raise InputError(found + fault["msg"].removeprefix("Value error, ")) from None
    if "min_draws" in settings and sampling.min_draws > sampling.max_draws:
        raise InputError(f"min_draws: found {sampling.min_draws}, expected at most max_draws, {sampling.max_draws}")
    return sampling


def sample_posterior(
    model: Assembly,
    values: Mapping[str, np.ndarray],
    folder: Path | None,
    geometry: Callable[[], Geometry],
    settings: Sampling,
    resume: bool,
    force: bool,
    progress: bool,
) -> Posterior:
    began, key, checkpoints = time.perf_counter(), estimates_key(model, values), Checkpoints(folder)
    if resume and (force or folder is None):
        raise InputError("sampling is resumed from its run folder, and without force")
    if folder is not None and (checkpoints.exist or (folder / POSTERIOR).exists()) and not force:
        if not resume:
            raise InputError(f"{folder}: it has been sampled; give --resume to go on, or --force to start afresh")
        if not checkpoints.exist:
            return Posterior.read(folder / POSTERIOR, key)
    if force:
        checkpoints.clear()

    form = settings.metric or choose_form(model.anchored.astype(bool))
    identity = {"release": __version__, "estimates": key, **settings.of_the_chains()}
    dense = np.ones(model.n_parameters, bool) if form == "dense" else ~model.anchored.astype(bool)
    density, centre, root = _geometry(model, geometry, dense, checkpoints, identity)
    target = on_device(Target(density, StiffPenalties.of(density, centre)))
    estimated = tuple(name for name, parameter in model.parameters.items() if parameter.phase.any())
    quantities = Quantities(target.density.objective, Reported(Standard.of(model), estimated))
    with progress_line(progress, f"Compiling the sampler, with a {form.replace('_', '-')} metric") as show:
        layout = quantities.layout()
        measure = Program(Quantities.__call__, quantities, centre)
        watched = [int(row) for row in layout["status"].values()]
        chosen = settings.model_copy(update={"metric": form})
        draws = Sampler(target, centre, root, chosen, checkpoints, show).run(measure.map, watched)
    notes = {"estimates": key, "metric": form, "seconds": time.perf_counter() - began, "seed": settings.seed}
    posterior = Posterior.of(model, draws, layout, np.asarray(target.density.weak_precision) > 0, notes)
    if folder is not None:
        posterior.write(folder / POSTERIOR)
        if posterior.converged:
            checkpoints.clear()
    return posterior


def _geometry(
    model: Assembly, find: Callable[[], Geometry], dense: np.ndarray, checkpoints: Checkpoints, identity: dict[str, Any]
) -> tuple[Density, np.ndarray, Columns]:
    """The density, its mode and a first metric. They are saved, so that resumed chains go on in the same variables."""
    saved = checkpoints.load("geometry")
    if saved is None:
        checkpoints.clear()  # Rounds with no geometry were left by a clearing that was cut short.
        geometry = find()
        parts = geometry.density, geometry.centre, Columns.of(geometry.root, dense)
        arrays = {f"array{number}": leaf for number, leaf in enumerate(jax.tree.leaves(_found(parts)))}
        if (recruits := geometry.density.transform.recruits) is not None:
            arrays["recruits"] = np.array([recruits.width, recruits.centre])
        checkpoints.save("geometry", {"identity": json.dumps(identity), **arrays})
        return parts
    for name, was in json.loads(str(saved.pop("identity"))).items():
        if was != identity[name]:
            change = "other estimates" if name == "estimates" else f"{name} = {was}, not {identity[name]}"
            raise InputError(f"{checkpoints.folder}: these chains have {change}; match that, or give --force")
    transform = SamplingTransform.fitted_to(model, {name: np.ones(p.shape) for name, p in model.parameters.items()})
    if "recruits" in saved:
        transform = replace(transform, recruits=RecruitTransform(*saved.pop("recruits")))
    blanks: Any = [np.zeros(0) for _ in range(4)]
    parts = Density.of(model, transform), blanks[0], Columns(*blanks[1:])
    found = jax.tree.unflatten(jax.tree.structure(_found(parts)), [saved[f"array{n}"] for n in range(len(saved))])
    density, centre, root = eqx.tree_at(_found, parts, found)
    return on_device(density), centre, root


def _found(parts: tuple[Density, np.ndarray, Columns]) -> tuple:
    """Those that do not follow from the model alone."""
    density, centre, root = parts
    return (
        density.transform.by_block,
        density.weak_centre,
        density.weak_precision,
        centre,
        root,
        density.softening.short_of_jump,
    )
