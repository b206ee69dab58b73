"""Saves one figure as a file of its own."""

from pathlib import Path

from matplotlib.figure import Figure

from mfcl_jax.errors import InputError
from mfcl_jax.formats.atomic import replacing

FILE_TYPES = (".png", ".svg", ".pdf")


def save_figure(figure: Figure, path: Path, dpi: int = 130) -> None:
    if path.suffix.lower() not in FILE_TYPES:
        raise InputError(f"{path}: expected a name that ends in one of {', '.join(FILE_TYPES)}")
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=dpi)
