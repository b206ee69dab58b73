"""Times a gradient of the user's own MULTIFAN-CL, from the difference between a short run and a longer one."""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from mfcl_jax.benchmarking.process import last_words, run_measured
from mfcl_jax.errors import InputError
from mfcl_jax.multifan import program as multifan_run

EVALUATIONS = (5, 25)


def find_program(path: str | Path) -> Path:
    found = shutil.which(Path(path).absolute()) or shutil.which(path)
    if found is None:
        raise InputError(f"{path}: expected MULTIFAN-CL's executable file, such as mfclo64")
    return Path(found).absolute()


def time_multifan(program: Path, frq: Path, par: Path, log: Path) -> dict[str, Any]:
    """Reading and writing cancel out. Evaluations are counted, since a run can end before its limit or after it."""
    runs, counts = [], []
    for limit in EVALUATIONS:
        with TemporaryDirectory(dir=log.parent) as name:
            folder = Path(name)
            multifan_run.lay_out(frq, par, folder)
            try:
                runs.append(run_measured([str(program), *multifan_run.arguments(frq, limit)], log, folder=folder))
            except OSError as error:
                return {"error": f"{program} cannot be run: {error.strerror}"}
            values = multifan_run.objectives(log.read_text(encoding="utf-8", errors="replace"))
            # Its exit status is not 0 even when all is well.
            if not values or not (folder / multifan_run.WRITTEN_PAR).exists():
                return {"error": last_words(log)}
        counts.append(len(values))
    (short, long), extra = runs, counts[1] - counts[0]
    clocks = {"gradient_seconds": "wall_seconds", "gradient_cpu_seconds": "cpu_seconds"}
    spent = {name: long[clock] - short[clock] for name, clock in clocks.items() if clock in long}
    if extra <= 0 or min(spent.values()) <= 0:
        return {"error": f"its runs of {counts[0]} and {counts[1]} evaluations are too alike to time (see {log})"}
    each = {name: seconds / extra for name, seconds in spent.items()}
    return {**long, **each, "evaluations": counts[1], "objective": values[0]}
