"""From an assessment's files to the runs that are translated: one for a .par file, or one for each phase of a script."""

from pathlib import Path

from mfcl_jax.formats.dataset import complete_dataset
from mfcl_jax.formats.frq import read_frq
from mfcl_jax.formats.importer.run import Run
from mfcl_jax.formats.importer.versions import modernise_par
from mfcl_jax.formats.par import read_par
from mfcl_jax.formats.shape import Shape
from mfcl_jax.formats.text import FilePath


def open_runs(
    frq: FilePath,
    par_or_ini: FilePath,
    tag: FilePath | None = None,
    age_length: FilePath | None = None,
    doitall: FilePath | None = None,
) -> list[Run]:
    folder = Path(frq).parent
    labels = folder / "labels.tmp"
    header = read_frq(frq)
    shape = Shape.of(header)
    data = complete_dataset(header, frq, tag, age_length, labels if labels.is_file() else None)
    par = modernise_par(read_par(par_or_ini, shape))
    return [Run(data, shape, par.flags, par.ini, par, folder)]
