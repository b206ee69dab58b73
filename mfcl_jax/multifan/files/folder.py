"""Finds a run's files in its folder, by the names that MULTIFAN-CL's users give them."""

from dataclasses import dataclass
from pathlib import Path

from mfcl_jax.errors import InputError


@dataclass(frozen=True)
class RunFiles:
    """`par` is final.par, or else the last by name. There is a `script` only if there is an `ini` to start it from."""

    frq: Path
    par: Path
    ini: Path | None
    tag: Path | None
    age_length: Path | None
    script: Path | None

    @classmethod
    def of(cls, folder: Path) -> "RunFiles":
        frqs = sorted(folder.glob("*.frq"))
        par = max(folder.glob("*.par"), key=lambda path: (path.stem == "final", path), default=None)
        if len(frqs) != 1 or par is None:
            raise InputError(f"{folder}: expected one .frq file and a .par file in this folder, or else a model file")
        beside = (frqs[0].with_suffix(suffix) for suffix in (".ini", ".tag", ".age_length"))
        ini, tag, age_length = (path if path.exists() else None for path in beside)
        scripts = [*sorted(folder.glob("doitall*")), *folder.glob("phases.txt")]
        return cls(frqs[0], par, ini, tag, age_length, scripts[0] if scripts and ini else None)
