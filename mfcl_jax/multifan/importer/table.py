"""The one table of flags. Each is implemented, has no effect on the fit, or is refused.

A process's module declares its own rows, beside the code that reads them, as `FLAGS`, `NO_EFFECT` and `UNSUPPORTED`.
`flags.csv` lists every flag that MULTIFAN-CL 2.2.7.6 reads, with what becomes of it if no module declares it.
"""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from importlib import import_module, resources
from types import ModuleType
from typing import cast

import numpy as np

from mfcl_jax.multifan.files.flags import COUNTS, Kind
from mfcl_jax.multifan.importer.run import Run
from mfcl_jax.multifan.importer.versions import DOCUMENTED_PROGRAM

PROCESSES = ("biology", "population", "selectivity", "catch", "effort", "sizes", "tags", "regional_scaling", "status")


@dataclass(frozen=True)
class Row:
    treatment: str
    meaning: str


def processes() -> list[ModuleType]:
    return [import_module(f"{__package__}.{name}") for name in PROCESSES]


def general_rows() -> Iterator[tuple[tuple[Kind, int], Row]]:
    for line in csv.DictReader(resources.files(__package__).joinpath("flags.csv").read_text("utf-8").splitlines()):
        for span in line["numbers"].split():
            ends = [int(end) for end in span.split("-")]
            for number in range(ends[0], ends[-1] + 1):
                yield (cast(Kind, line["kind"]), number), Row(line["treatment"], line["meaning"])


@cache
def flag_table() -> dict[tuple[Kind, int], Row]:
    rows = dict(general_rows())
    for name, treatment in (("NO_EFFECT", "no effect"), ("FLAGS", "implemented"), ("UNSUPPORTED", "refused")):
        for module in processes():
            rows |= {flag: Row(treatment, meaning) for flag, meaning in getattr(module, name, {}).items()}
    return {flag: rows[flag] for flag in sorted(rows, key=_order)}


def _order(flag: tuple[Kind, int]) -> tuple[int, int]:
    return list(COUNTS).index(flag[0]), flag[1]


def refused_flags(run: Run) -> dict[tuple[Kind, int], str]:
    """A line for each flag that a translated run cannot honour."""
    table, reasons = flag_table(), dict[tuple[Kind, int], list[str]]()
    for flag in run.flags.active():
        # A newer program may have given an unlisted flag a meaning.
        if table[flag].treatment == "refused" if flag in table else run.program > DOCUMENTED_PROGRAM:
            reasons[flag] = []
        elif flag not in table:
            run.warn(f"{_describe(run, *flag)}: MULTIFAN-CL 2.2.7.6 never reads this flag, so it has no effect")
    for kind, number, reason in run.refusals:
        reasons.setdefault((kind, number), []).append(reason)
    lines = {}
    for flag in sorted(reasons, key=_order):
        meaning = table[flag].meaning if flag in table else "Not known to MULTIFAN-CL 2.2.7.6"
        why = "; ".join(dict.fromkeys(reason for reason in reasons[flag] if reason and reason != "expected 0"))
        lines[flag] = f"{_describe(run, *flag)}: {meaning}" + (f" ({why})" if why else "")
    return lines


def _describe(run: Run, kind: Kind, number: int) -> str:
    values = np.unique(run.flags.block(kind)[number])
    shown = values[values != 0].tolist() or [0]
    return f"{kind} flag {number} = {', '.join(map(str, shown[:6]))}{', ...' * (len(shown) > 6)}"
