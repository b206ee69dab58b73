"""A run's hessian.npz: the Hessian, and the errors that follow from it, so that reading them compiles nothing."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from mfcl_jax.errors import InputError
from mfcl_jax.inference.hessian.delta_method import Analysis, Groups
from mfcl_jax.inference.hessian.findings import Finding
from mfcl_jax.results.stored import damaged, read_arrays, write_arrays

HESSIAN = "hessian.npz"


def write_analysis(path: Path, analysis: Analysis, key: str) -> None:
    arrays: dict[str, Any] = {
        f"{kind}/{group}/{name}": values
        for kind in ("estimates", "std_errors")
        for group, named in getattr(analysis, kind).items()
        for name, values in named.items()
    }
    arrays |= {name: getattr(analysis, name) for name in ("vector", "hessian", "status_correlation")}
    findings = json.dumps([asdict(finding) for finding in analysis.findings])
    write_arrays(path, {"key": key, "findings": findings, **arrays})


def read_analysis(path: Path, key: str) -> Analysis:
    again = "compute it again with `mfcl-jax hessian --force`"
    saved = read_arrays(path, again)
    try:
        groups: dict[str, Groups] = {"estimates": {}, "std_errors": {}}
        for entry in filter(lambda entry: "/" in entry, saved):
            kind, group, name = entry.split("/", 2)
            groups[kind].setdefault(group, {})[name] = saved[entry]
        findings = json.loads(str(saved["findings"]))
        analysis = Analysis(
            vector=saved["vector"],
            hessian=saved["hessian"],
            status_correlation=saved["status_correlation"],
            findings=tuple(Finding(**{**fields, "parameters": tuple(fields["parameters"])}) for fields in findings),
            **groups,
        )
        current = str(saved["key"]) == key
    except (ValueError, KeyError, TypeError):
        raise damaged(path, again) from None
    if not current:
        raise InputError(f"{path}: it is from other estimates or another model; open the run again, or {again}")
    return analysis
