"""What each process's `translate` is given, and the tools that they share."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mfcl_jax.data import Dataset, Incidents
from mfcl_jax.multifan.files.flags import Flags, Kind
from mfcl_jax.multifan.files.ini import Ini
from mfcl_jax.multifan.files.par_values import ByFishery, Par
from mfcl_jax.multifan.files.selblocks import read_selblocks, read_switches
from mfcl_jax.multifan.files.shape import Shape

Settings = dict[str, Any]
FlagRows = dict[tuple[Kind, int], str]
"""Rows of the flag table: the meaning of each flag, by its kind and number."""


@dataclass(frozen=True)
class Run:
    """A MULTIFAN-CL run, with flags and values in the meaning that today's program gives them.

    `ini` holds the .par file's values when there is one. `folder` is where the .frq file's companions are.
    `program` is the version of MULTIFAN-CL that ran it, as 2276 for 2.2.7.6, or else the earliest that may have.
    `nearby_par`, when importing an .ini file, is a .par file of the same data in that folder.
    `future` are the .frq file's incidents in projection years, which `data`, `shape` and `par` leave out.
    """

    data: Dataset
    shape: Shape
    flags: Flags
    ini: Ini
    par: Par | None
    folder: Path
    program: int
    nearby_par: Par | None = None
    future: Incidents | None = None
    refusals: list[tuple[Kind, int, str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    differences: list[str] = field(default_factory=list)

    def refuse(self, kind: Kind, number: int, reason: str = "") -> None:
        """Note that a flag's value cannot be used. Translation goes on, so that the user sees every refusal at once."""
        self.refusals.append((kind, number, reason))

    def require(self, kind: Kind, number: int, *allowed: int) -> None:
        """Refuse the flag unless all its values are among those allowed."""
        if not np.isin(self.flags.block(kind)[number], allowed).all():
            self.refuse(kind, number, f"expected {' or '.join(map(str, allowed))}")

    def warn(self, message: str) -> None:
        self.warnings.append(message)

    def differ(self, message: str) -> None:
        """Warn of something that makes our objective differ from the run's."""
        self.warn(message)
        self.differences.append(message)

    def by_incident(self, values: ByFishery) -> np.ndarray:
        """A .par block with a row for each fishery, in the order of the data's incidents."""
        joined = np.concatenate(values)
        ordered = np.empty_like(joined)
        ordered[np.argsort(self.data.incidents.fishery, kind="stable")] = joined
        return ordered

    def selectivity_blocks(self) -> list[list[int]]:
        """For each fishery, the first year of each selectivity block after its first."""
        breaks = self.flags.fish[71].tolist()
        return read_selblocks(self.folder / "selblocks.dat", breaks) if any(breaks) else [[] for _ in breaks]

    def non_decreasing_curves(self) -> tuple[list[list[bool]], list[list[bool]]]:
        """For each fishery, the blocks and the seasons whose selectivity may not decrease."""
        blocks = read_switches(self.folder / "selblocks_ff16.dat", (self.flags.fish[71] + 1).tolist())
        return blocks, read_switches(self.folder / "selseas_ff16.dat", self.flags.fish[74].tolist())


class Free(dict[str, Any]):
    """The settings of an estimated parameter. The type lets a script's phases be found by comparing translations."""


def estimate(
    start: ArrayLike | None, active: Any, lower: ArrayLike | None = None, upper: ArrayLike | None = None
) -> Any:
    """A parameter's setting: estimated if `active`, or else fixed. With no start, the model's default serves."""
    if not active:
        return {"fixed": True} if start is None else plain(start)
    given = {"start": start, "lower": lower, "upper": upper}
    return Free({key: plain(value) for key, value in given.items() if value is not None})


def per_fishery(values: ArrayLike) -> Any:
    """A value for each fishery, in the shortest form: one for all, a default with exceptions, or a list."""
    listed = plain(values)
    usual, count = Counter(listed).most_common(1)[0]
    if count == len(listed):
        return usual
    if count < len(listed) / 2:
        return listed
    return {"default": usual} | {str(fishery): value for fishery, value in enumerate(listed, 1) if value != usual}


def groups(labels: ArrayLike) -> list[list[int]]:
    """The members, counted from 1, of each group in a grouping flag, in order of label. All zeros means no sharing."""
    labels = np.asarray(labels)
    if not labels.any():
        labels = np.arange(len(labels))
    return [(np.flatnonzero(labels == label) + 1).tolist() for label in np.unique(labels)]


def plain(value: Any) -> Any:
    """NumPy arrays and scalars, at any depth, as Python lists and numbers."""
    if isinstance(value, dict):
        return type(value)((key, plain(item)) for key, item in value.items())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
