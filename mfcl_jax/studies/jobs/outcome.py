"""How a job ended, and the record of that in its folder."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pandas as pd
from pydantic import BaseModel, ConfigDict, ValidationError

from mfcl_jax.formats.atomic import write_text
from mfcl_jax.inference.search.history import DEEPER
from mfcl_jax.results import run_folder
from mfcl_jax.results.first_release import as_fitted
from mfcl_jax.results.fit import Fit
from mfcl_jax.results.review import reviewed
from mfcl_jax.results.summary import Summary
from mfcl_jax.studies.jobs.job import Job

RECORD = "job.json"


class Attempt(BaseModel):
    """A descent from another fit's estimates: that fit's objective, and where it ended if it could be computed."""

    donor: float | None
    end: float | None


class JobRecord(BaseModel):
    """`fit` and `steps` are the job's keys; `steps` is empty until it has finished. `sample` is how it was sampled.

    `attempts` are by the donor's name, and are `None` in a record of release 0.1. If one led to a deeper minimum, which
    the folder holds, `mended_from` names its donor and `first_objective` is where the fit had ended before.
    """

    model_config = ConfigDict(ser_json_inf_nan="constants")

    fit: str
    steps: str = ""
    sample: Mapping[str, Any] | None = None
    error: str | None = None
    problem: str | None = None
    measured: Any = None
    cpu_seconds: float = 0.0
    attempts: dict[str, Attempt] | None = None
    mended_from: str | None = None
    first_objective: float | None = None

    @classmethod
    def read(cls, folder: Path) -> Self:
        """A record that is missing or damaged matches no job."""
        try:
            return cls.model_validate_json((folder / RECORD).read_bytes())
        except (OSError, ValidationError):
            return cls(fit="")

    def write(self, folder: Path) -> None:
        write_text(folder / RECORD, self.model_dump_json(indent=2) + "\n")


@dataclass(eq=False)
class Outcome:
    """A job's run folder. `reused` says that it was kept from an earlier run of the study."""

    job: Job
    folder: Path
    record: JobRecord
    reused: bool

    @property
    def name(self) -> str:
        return self.job.name

    @property
    def error(self) -> str | None:
        """Why it failed, if it did. Then its folder has no results."""
        return self.record.error

    @property
    def problem(self) -> str | None:
        """In one line, why its numbers should not be used, if they should not."""
        if self.summary is None:
            return f"failed: {str(self.error).splitlines()[0]}"
        if self.summary.converged and self.summary.faults:
            return f"must not be used: {self.summary.faults[0]}"
        return self.record.problem

    @property
    def warnings(self) -> list[str]:
        if self.summary is None:
            return []
        name, gain = self.best_attempt
        stuck = (
            f"it is not at its deepest minimum: a descent from {name} went {gain:,.2f} lower, but "
            "gave no fit that can be used; fit this model alone with --search"
        )
        return self.summary.warnings + [stuck] * (gain > DEEPER)

    @property
    def best_attempt(self) -> tuple[str, float]:
        """The donor whose estimates led lowest, and how far that was below this fit."""
        ends = {name: one.end for name, one in (self.record.attempts or {}).items() if one.end is not None}
        if self.summary is None or not ends:
            return "", 0.0
        name = min(ends, key=ends.__getitem__)
        return name, self.summary.objective - ends[name]

    @property
    def mending(self) -> str | None:
        """In one line, how a neighbour's estimates improved it, if they did."""
        if self.summary is None or self.record.first_objective is None:
            return None
        gain = self.record.first_objective - self.summary.objective
        return f"{self.name}: lower by {gain:,.2f} when started from {self.record.mended_from}"

    @property
    def measured(self) -> Any:
        return self.record.measured

    @property
    def cpu_seconds(self) -> float:
        return self.record.cpu_seconds

    @cached_property
    def summary(self) -> Summary | None:
        """One that was saved without a review is reviewed here, so that no fault is kept in a study."""
        summary = None if self.error else run_folder.read_summary(self.folder)
        if summary is None or summary.usable is not None:
            return summary
        fit = self.open()
        return reviewed(summary, fit.model, fit.values, fit.prediction, lambda: self.status)

    @cached_property
    def status(self) -> pd.DataFrame:
        return pd.read_csv(self.folder / "status.csv", index_col="quantity")

    @cached_property
    def population(self) -> pd.DataFrame:
        return pd.read_csv(self.folder / "population.csv")

    def note(self, record: JobRecord) -> None:
        record.write(self.folder)
        self.record = record

    def open(self) -> Fit:
        return saved_fit(self.job, self.folder)


def mended_lines(outcomes: Iterable[Outcome]) -> list[str]:
    lines = [f"  {line}" for outcome in outcomes if (line := outcome.mending)]
    return ["These had stopped in poorer minima, and were fitted again:"] * bool(lines) + lines


def saved_fit(job: Job, folder: Path) -> Fit:
    model, summary = job.model(), run_folder.read_summary(folder)
    fitted = as_fitted(model, folder)
    return Fit(fitted, run_folder.read_estimates(folder, fitted), summary, folder)
