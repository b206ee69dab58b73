"""Guards for whatever is computed from a fit and then written, into its run folder or elsewhere."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import xarray as xr

from mfcl_jax.errors import InputError
from mfcl_jax.formats.locking import writing
from mfcl_jax.formats.overwriting import check_inputs_are_spared
from mfcl_jax.results import run_folder
from mfcl_jax.results.fingerprint import estimates_key
from mfcl_jax.results.fit import Fit
from mfcl_jax.results.posterior import POSTERIOR, Posterior


@contextmanager
def adding(fit: Fit, *paths: Path) -> Iterator[None]:
    """Write these files within the block. None may be an input, and a run takes only what its own estimates give."""
    check_fit_is_spared(fit, paths)
    with ExitStack() as held:
        for folder in dict.fromkeys(path.parent for path in paths):
            held.enter_context(entering(fit, folder))
            held.enter_context(writing(folder))
        yield


@contextmanager
def entering(fit: Fit, folder: Path) -> Iterator[None]:
    """Hold the fit's run folder, if `folder` is that or lies in it."""
    within = fit.folder is not None and folder.resolve().is_relative_to(fit.folder.resolve())
    with run_folder.adding(fit.folder if within else None, fit.model, fit.values):
        yield


def check_fit_is_spared(fit: Fit, outputs: Iterable[Path]) -> None:
    """Its inputs are the files that its model was read from, and its run."""
    stored = [] if fit.folder is None else [fit.folder / name for name in run_folder.STORED]
    if fit.folder is not None:
        stored += (fit.folder / run_folder.MODEL.parent).glob("*")
    check_inputs_are_spared(outputs, [*fit.model.input_files, *stored])


def extend_posterior(fit: Fit, groups: dict[str, xr.Dataset]) -> None:
    """Put groups in a fit's posterior, and in its file, which must still hold the draws that they were made from."""
    posteriors = [fit.posterior]
    with run_folder.adding(fit.folder, fit.model, fit.values):
        if fit.folder is not None and (fit.folder / POSTERIOR).exists():
            posteriors.append(Posterior.read(fit.folder / POSTERIOR, estimates_key(fit.model, fit.values)))
            if not posteriors[-1].draws.equals(fit.posterior.draws):
                raise InputError(f"{fit.folder}: it has been sampled again since these draws were read; open it again")
        for posterior in posteriors:
            for name, group in groups.items():
                posterior.data[name] = xr.DataTree(group)
        if fit.folder is not None:
            posteriors[-1].write(fit.folder / POSTERIOR)
