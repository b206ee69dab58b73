"""Leaves flags out of a run, at the user's word."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.multifan.files.flags import COUNTS, Kind
from mfcl_jax.multifan.importer.run import Run
from mfcl_jax.multifan.importer.versions import with_defaults

_FLAGS = re.compile(rf"({'|'.join(COUNTS)})(?:[ _]*flags?)?\s*([0-9]{{1,9}})(?:\s*-\s*([0-9]{{1,9}}))?")


def leave_out(runs: Sequence[Run], without: Sequence[str]) -> tuple[list[Run], list[str]]:
    """The runs with those flags at zero, and the names of the ones that were not zero before."""
    changed, left_out = [run.flags.copy() for run in runs], []
    for text in (part.strip() for given in without for part in given.split(",")):
        kind, numbers = _parse(text)
        active = [n for n in numbers if any(np.any(run.flags.block(kind)[n]) for run in runs)]
        if not active:
            warnings.warn(f"--without {text!r} changes nothing: the run does not set it", InputWarning, stacklevel=2)
        for number in active:
            left_out.append(f"{kind} {number}")
            for flags in changed:
                flags.block(kind)[number] = 0
    ages = runs[-1].ini.age_classes
    runs = [replace(run, flags=with_defaults(flags, ages)) for run, flags in zip(runs, changed, strict=True)]
    return runs, list(dict.fromkeys(left_out))


def _parse(text: str) -> tuple[Kind, range]:
    if not (found := _FLAGS.fullmatch(text.lower())):
        raise InputError(
            f"--without: found {text[:40]!r}, expected a kind of flag ({', '.join(COUNTS)}) and its number, "
            'such as "parest 397" or "fish 5-9"'
        )
    kind, first, last = cast(Kind, found[1]), int(found[2]), int(found[3] or found[2])
    if not 1 <= first <= last <= COUNTS[kind]:
        raise InputError(f"--without: found {text!r}, expected {kind} flags from 1 to {COUNTS[kind]}")
    return kind, range(first, last + 1)
