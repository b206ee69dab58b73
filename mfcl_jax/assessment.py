"""A model, and what can be done with it."""

import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mfcl_jax.errors import InputError, InputWarning, ResultWarning
from mfcl_jax.formats.model_file import with_settings
from mfcl_jax.formats.restating import restated
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.model.mistakes import likely_mistakes

if TYPE_CHECKING:
    from mfcl_jax.results.fit import Fit

FilePath = str | Path


class Model(Assembly):
    """An assessment's settings and data. `load` makes one."""

    def with_settings(self, changes: Mapping[str, Any]) -> "Model":
        """A copy with other settings, by dotted key: `{"stock_recruitment.steepness": 0.65}`."""
        if any(key.partition(".")[0] == "data" for key in changes):
            raise InputError("with_settings keeps the model's data; load the model again to read other files")
        changes = restated(self.spec, changes, lambda: self.data)
        model = Model(with_settings(self.spec, changes), self.given_data, self.builders)
        model.checksums = {name: value for name, value in self.checksums.items() if name != "model"}
        model.data_warnings, model.input_files = self.data_warnings, self.input_files
        return model

    def at_start(self, out: FilePath | None = None, *, force: bool = False) -> "Fit":
        """The results at the starting values, saved in the run folder `out` if it is given."""
        from mfcl_jax.results.fitting import evaluate_model

        return self._with_warnings(lambda: evaluate_model(self, None if out is None else Path(out), force))

    def fit(
        self,
        out: FilePath | None = None,
        *,
        resume: bool = False,
        force: bool = False,
        progress: bool = True,
        search: bool = False,
        max_minutes: float | None = None,
        seed: int | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
    ) -> "Fit":
        """Estimate the parameters.

        With `out`, the fit saves checkpoints and then its results in that run folder. `resume` goes on from what is
        there, and `force` replaces it. `progress` is shown on standard error.

        With `search`, it goes on to look for deeper minima, and returns the deepest, whose `minima` lists them all. The
        search stops when it has long found nothing deeper, or after `max_minutes`. Its moves are drawn with `seed`, and
        its descents run in `workers` processes on this machine, or on the Dask `scheduler`.
        """
        from mfcl_jax.results.fitting import fit_model
        from mfcl_jax.results.search.searching import SearchOptions, search_model

        folder = None if out is None else Path(out)
        options: dict[str, Any] = {"max_minutes": max_minutes, "seed": seed, "workers": workers, "scheduler": scheduler}
        given = {name: value for name, value in options.items() if value is not None}
        if search and self.random.any():
            raise InputError(
                "search: it compares minima of the joint objective, which is wrong for a model with random effects; "
                "use fit.restarts or the jitter diagnostic, or search the model with its penalties first"
            )
        if search:
            checked = SearchOptions(**given)
            return self._with_warnings(lambda: search_model(self, folder, checked, resume, force, progress))
        for name in given:
            raise InputError(f"{name}: it has no effect without a search; give --search, or search=True in Python")
        return self._with_warnings(lambda: fit_model(self, folder, resume, force, progress))

    def _with_warnings(self, run: "Callable[[], Fit]") -> "Fit":
        """The likely mistakes are given first, so that nobody waits for a fit to learn of them."""
        mistakes = likely_mistakes(self)
        for mistake in mistakes:
            warnings.warn(mistake, InputWarning, stacklevel=3)
        fit = run()
        for warning in fit.warnings:
            if warning not in (*mistakes, *self.data_warnings, *self.setting_warnings):
                warnings.warn(warning, ResultWarning, stacklevel=3)
        return fit

    def __repr__(self) -> str:
        sizes = (
            f"{len(self.data.regions)} regions, {len(self.data.fisheries)} fisheries, {self.n_parameters} parameters"
        )
        return f"<Model {self.spec.title!r}: {sizes}>"

    def _repr_html_(self) -> str:
        from mfcl_jax.model.overview import data_overview, parameter_overview
        from mfcl_jax.results.display import card

        tables = {"Data": data_overview(self), "Parameters": parameter_overview(self)}
        return card(self.spec.title or "Model", "", tables)
