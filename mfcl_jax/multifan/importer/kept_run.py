"""What a model file keeps of a run's flags and values, so that a fit can be exported as a .par file."""

import re
from pathlib import Path

from mfcl_jax.formats.text import FilePath
from mfcl_jax.multifan.files.par_blocks import kept_lines
from mfcl_jax.multifan.importer.recruitment import constant_penalties
from mfcl_jax.multifan.importer.run import Run, Settings


def kept_run(run: Run, par_or_ini: FilePath, phases: int) -> Settings:
    """The settings `imported.par`. A .par file that is not named for its phase counts as the last of `phases`."""
    numbered = re.fullmatch(r"([0-9]{2})\.par", Path(par_or_ini).name)
    unused = {f"unused_{name}": [penalty] for name, penalty in constant_penalties(run).items()}
    return {
        "phase": int(numbered[1]) if numbered else min(phases, 99),
        "program": run.program,
        "blocks": kept_lines(run.flags, run.ini, run.par, **unused),
    }
