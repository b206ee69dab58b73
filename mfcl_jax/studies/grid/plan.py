"""From a grid file to a checked model for each member. Every fault is found here, before anything is fitted."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mfcl_jax.advice.status import build_status
from mfcl_jax.assessment import Model
from mfcl_jax.data import Dataset
from mfcl_jax.errors import InputError, InputWarning, noting_input_warnings
from mfcl_jax.formats.model_file import plain, read_model_file, read_toml, start_files, tables, validate, with_settings
from mfcl_jax.formats.restating import restated
from mfcl_jax.inputs.dataset import find_file, read_dataset
from mfcl_jax.loading import assemble, checksums, open_run
from mfcl_jax.model.build import Builder
from mfcl_jax.model.mistakes import likely_mistakes
from mfcl_jax.results import run_folder
from mfcl_jax.results.sampling import checked
from mfcl_jax.spec.base import suggest
from mfcl_jax.spec.grid import GridSpec
from mfcl_jax.spec.model import ModelSpec
from mfcl_jax.studies.grid import design
from mfcl_jax.studies.grid.design import BASE, Choice, Point
from mfcl_jax.studies.grid.table import RESERVED
from mfcl_jax.studies.jobs import Job, carried_start


@dataclass(frozen=True)
class Plan:
    """The jobs are in the order of the points. They have neither starts nor steps yet."""

    grid: GridSpec
    base: Job
    points: list[Point]
    jobs: list[Job]
    inputs: list[Path]


def read_plan(path: Path, data: str | Path | None = None, builders: Mapping[str, Builder] | None = None) -> Plan:
    settings = read_toml(path)
    grid: GridSpec = validate(settings, str(path), GridSpec)
    with _blaming(str(path)):
        for name in grid.axes.keys() & RESERVED:
            raise InputError(f"axes.{name}: grid.csv has a column of that name already; choose another")
        with _blaming("sampling"):
            checked(plain(grid.sampling) or {})
        models = _Models(path, grid, data, builders or {})
        points = _points(grid, models)
        if not any(point.weight for point in points):
            raise InputError("every member has a weight of 0, expected at least one above it")
        base, jobs = models.base_job(), [models.member_job(point) for point in points]
        return Plan(grid, base, points, jobs, models.inputs)


def _points(grid: GridSpec, models: "_Models") -> list[Point]:
    listed = design.listed_choices(grid, models.base)
    if grid.design == "factorial":
        return design.factorial(listed)
    if grid.design == "random":
        return design.random(grid, listed, models.base)
    own = {}
    for name, choices in listed.items():
        for choice in reversed(choices):
            if models.changes_nothing(name, choice):
                own[name] = choice
        if name not in own and any(choice.label == BASE for choice in choices):
            raise InputError(f"axes.{name}: a level named {BASE!r} changes the base model; give it another name")
    return design.one_at_a_time(listed, own)


class _Models:
    """The base model and its variations. Their data files have whole paths, and each set of them is read once."""

    def __init__(self, path: Path, grid: GridSpec, data: str | Path | None, builders: Mapping[str, Builder]) -> None:
        self._path, self._data, self._builders = path, data, builders
        self._datasets: dict[Any, tuple[Dataset, dict[str, str], list[str]]] = {}
        self._warned: set[str] = set()
        model_file = path.parent / grid.model
        self._run = open_run(model_file, builders=builders) if model_file.is_dir() else None
        if self._run is not None:
            model_file, data = model_file / run_folder.MODEL, None
        written = read_model_file(model_file)
        self.inputs = [path, model_file, *start_files(model_file)]
        if written.data is None:
            raise InputError(f"{model_file}: data: this table is required")
        files = {kind: str(find_file(name, model_file, data).resolve()) for kind, name in written.data if name}
        whole = with_settings(written, {"data": files})
        self.base = self._changed(whole, [Choice(BASE, grid.settings, grid.unset)], "settings")

    def base_job(self) -> Job:
        with _blaming("the base model"):
            model = self._assembled(self.base)
        if self._run is None:
            return Job.of(BASE, model)
        return Job.of(BASE, model, start=carried_start(self._run.model, self._run.values, model), retry=True)

    def member_job(self, point: Point) -> Job:
        title = Choice("", {"title": f"{self.base.title}: {point.name}".removeprefix(": ")})
        spec = self._changed(self.base, [title, *point.choices.values()], f"member {point.name}")
        with _blaming(f"member {point.name}"):
            return Job.of(f"members/{point.name}", self._assembled(spec))

    def changes_nothing(self, axis: str, choice: Choice) -> bool:
        changed = self._changed(self.base, [choice], f"axes.{axis}, {choice.label}")
        return changed.model_dump(warnings=False) == self.base.model_dump(warnings=False)

    def _changed(self, spec: ModelSpec, choices: Sequence[Choice], source: str) -> ModelSpec:
        with _blaming(source):
            changes = _without(spec, [key for choice in choices for key in choice.unset])
        for choice in choices:
            for key, value in choice.settings.items():
                changes.pop(key, None)  # So that it comes after every removal.
                changes[key] = self._located(value) if key.partition(".")[0] == "data" else value
        with _blaming(source):
            changes = restated(spec, changes, lambda: self._read(spec)[0])
        return with_settings(spec, changes, source)

    def _located(self, name: Any) -> Any:
        """Files that the grid names are found from the grid file."""
        if isinstance(name, dict):
            return {kind: self._located(each) for kind, each in name.items()}
        return str(find_file(name, self._path, self._data).resolve()) if isinstance(name, str) else name

    def _read(self, spec: ModelSpec) -> tuple[Dataset, dict[str, str], list[str]]:
        files = {kind: Path(name) for kind, name in spec.data or () if name is not None}
        self.inputs += [file for file in files.values() if file not in self.inputs]
        population = spec.population
        key = (*files.items(), population.age_classes, population.sexes)
        if key not in self._datasets:
            with noting_input_warnings() as noted:
                dataset = read_dataset(**files, age_classes=population.age_classes, sexes=population.sexes)
            self._datasets[key] = dataset, checksums(files), noted
        return self._datasets[key]

    def _assembled(self, spec: ModelSpec) -> Model:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            dataset, sums, noted = self._read(spec)
            model = assemble(spec, dataset, self._builders)
            build_status(model)
            for mistake in likely_mistakes(model):
                warnings.warn(mistake, InputWarning, stacklevel=1)
        model.checksums, model.data_warnings = sums, tuple(noted)
        for warning in caught:  # Once each, and not once for every member.
            if str(warning.message) not in self._warned:
                self._warned.add(str(warning.message))
                warnings.warn(warning.message, stacklevel=1)
        return model


def _without(spec: ModelSpec, keys: Sequence[str]) -> dict[str, Any]:
    """The changes that take these keys out: each of their tables, as it is without them."""
    found, changes = dict(tables(plain(spec))), {}
    given = [f"{parent}.{name}".lstrip(".") for parent, table in found.items() for name in table]
    for key in keys:
        if key not in given:
            raise InputError(f"unset: the model file has no {key}; {suggest(key, given)}")
        parent, _, name = key.rpartition(".")
        if any(key.startswith(f"{other}.") for other in keys):
            continue
        if not parent:
            changes[name] = type(found[""][name])()
        else:
            found[parent].pop(name, None)
            changes[parent] = found[parent]
    return changes


@contextmanager
def _blaming(source: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
