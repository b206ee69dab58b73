"""The contents of benchmark.json."""

import platform
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

import psutil
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from mfcl_jax.compute.resources import cores
from mfcl_jax.errors import InputError
from mfcl_jax.formats.atomic import write_text
from mfcl_jax.formats.text import read_text
from mfcl_jax.results.summary import installed_versions

RESULTS = "benchmark.json"
MULTIFAN = "MULTIFAN-CL"
"""Its measurements are listed as those of another device."""

Row = dict[str, Any]


class Measurement(BaseModel):
    """One step, for one model on one device. Its figures depend on the step: see docs/benchmarks.md."""

    model_config = ConfigDict(extra="allow")

    model: str
    device: str
    step: str
    error: str | None = None
    checksum: str | None = None

    @property
    def key(self) -> tuple[str, str, str]:
        return self.model, self.device, self.step


def _hardware() -> dict[str, str | int | float]:
    name = platform.processor() or platform.machine()
    with suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        name = next((line.partition(":")[2].strip() for line in lines if line.startswith("model name")), name)
    return {
        "cpu": name,
        "cores": cores(),
        "memory_gb": round(psutil.virtual_memory().total / 1e9),
        "system": f"{platform.system()} {platform.machine()}",
    }


class Results(BaseModel):
    format_version: Literal[1] = 1
    hardware: dict[str, str | int | float] = Field(default_factory=_hardware)
    versions: dict[str, str] = Field(default_factory=installed_versions)
    measurements: list[Measurement]

    @classmethod
    def read(cls, path: str | Path) -> "Results":
        """From the file, or from the folder that holds it."""
        path = Path(path, RESULTS) if Path(path).is_dir() else Path(path)
        try:
            return cls.model_validate_json(read_text(path))
        except ValidationError as error:
            fault = error.errors()[0]
            cause = ": ".join([*map(str, fault["loc"]), fault["msg"]])
            raise InputError(f"{path}: expected the results of this release's `mfcl-jax benchmark`; {cause}") from None

    def write(self, path: Path) -> None:
        write_text(path, self.model_dump_json(indent=1, exclude_none=True) + "\n")

    def add(self, measurement: Measurement) -> None:
        """It takes the place of an earlier one of the same model, device and step."""
        self.measurements = list({each.key: each for each in (*self.measurements, measurement)}.values())

    def has(self, *key: str) -> bool:
        return any(each.key == key and each.error is None for each in self.measurements)

    def rows(self) -> list[Row]:
        return [each.model_dump(exclude_none=True) for each in self.measurements]

    def differences(self, other: "Results") -> list[str]:
        """In hardware and versions."""
        ours, theirs = self.hardware | self.versions, other.hardware | other.versions
        changed = [name for name in ours | theirs if ours.get(name) != theirs.get(name)]
        return [f"{name} {ours.get(name)} against {theirs.get(name)}" for name in changed]
