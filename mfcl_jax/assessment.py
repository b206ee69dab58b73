"""A model, and what can be done with it."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mfcl_jax.errors import InputError
from mfcl_jax.formats.model_file import with_settings
from mfcl_jax.model.assembly import Assembly

if TYPE_CHECKING:
    from mfcl_jax.results.fit import Fit

FilePath = str | Path


class Model(Assembly):
    """An assessment's settings and data. `load` makes one."""

    def with_settings(self, changes: Mapping[str, Any]) -> "Model":
        """A copy with other settings, by dotted key: `{"stock_recruitment.steepness": 0.65}`."""
        if any(key.partition(".")[0] == "data" for key in changes):
            raise InputError("with_settings keeps the model's data; load the model again to read other files")
        model = Model(with_settings(self.spec, changes), self.data, self.builders)
        model.checksums = {name: value for name, value in self.checksums.items() if name != "model"}
        return model

    def at_start(self, out: FilePath | None = None, *, force: bool = False) -> "Fit":
        """The results at the starting values, saved in the run folder `out` if it is given."""
        from mfcl_jax.results.fitting import evaluate_model

        return evaluate_model(self, None if out is None else Path(out), force)

    def fit(
        self, out: FilePath | None = None, *, resume: bool = False, force: bool = False, progress: bool = True
    ) -> "Fit":
        """Estimate the parameters.

        With `out`, the fit saves checkpoints and then its results in that run folder. `resume` goes on from what is
        there, and `force` replaces it. `progress` is shown on standard error.
        """
        from mfcl_jax.results.fitting import fit_model

        return fit_model(self, None if out is None else Path(out), resume, force, progress)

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
