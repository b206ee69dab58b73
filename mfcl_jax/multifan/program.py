"""The files, command line and output of a short run of MULTIFAN-CL itself (user's guide, 4.3 and Table 4.3)."""

import re
import shutil
from pathlib import Path

from mfcl_jax.formats.text import read_text

GIVEN_PAR, WRITTEN_PAR = "given.par", "written.par"
BUFFERS = "96000000\n850000000\n200000000\n"
"""For a folder with no mfcl.cfg. With the default sizes, the derivatives of a real assessment spill to disk."""
LEAST_MATURITY = 1e-8

_MATURITY = re.compile(r"^(#\s*(?:percent maturity|maturity at length).*\n)([-+.\deE \t]+)", re.MULTILINE)
_OBJECTIVE = re.compile(r"^Total func\s+(-?\d+\.?\d*)", re.MULTILINE)


def lay_out(frq: Path, par: Path, folder: Path) -> None:
    """Copy an assessment into an empty folder, since the program writes dozens of files beside its inputs."""
    (folder / "mfcl.cfg").write_text(BUFFERS)
    for path in frq.parent.iterdir():
        if path.is_file() and path.suffix not in (".par", ".rep", ".fit", ".hes"):
            shutil.copyfile(path, folder / path.name)
    (folder / GIVEN_PAR).write_text(_MATURITY.sub(_clipped, read_text(par)), encoding="utf-8")


def arguments(frq: Path, evaluations: int) -> list[str]:
    """Go on from the par file for this many evaluations, and write nothing but another par file."""
    parest_flags = {
        1: evaluations,
        50: -20,  # No gradient is small enough to stop it.
        145: 0,  # Estimate, even if the file was last used for a Hessian.
        189: 0,
        190: 0,
    }
    switches = [str(word) for number, value in parest_flags.items() for word in (1, number, value)]
    return [frq.name, GIVEN_PAR, WRITTEN_PAR, "-switch", str(len(parest_flags)), *switches]


def objectives(output: str) -> list[float]:
    """The program prints its objective at each evaluation."""
    return [float(value) for value in _OBJECTIVE.findall(output)]


def _clipped(found: re.Match[str]) -> str:
    """Recent versions refuse a maturity of 0, or of slightly more than 1, which older ones wrote."""
    heading, values = found.groups()
    return heading + " ".join(repr(min(max(float(value), LEAST_MATURITY), 1.0)) for value in values.split())
