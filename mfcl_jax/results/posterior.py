"""Draws from the posterior, laid out for ArviZ, with a verdict on them."""

import hashlib
import io
import json
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mfcl_jax import __version__
from mfcl_jax.advice.status import QUANTITIES
from mfcl_jax.errors import InputError
from mfcl_jax.formats.atomic import replacing
from mfcl_jax.formats.versions import FORMAT_VERSION, check_version
from mfcl_jax.inference.hessian.findings import listed
from mfcl_jax.inference.naming import name_elements, name_entries
from mfcl_jax.inference.sample import convergence
from mfcl_jax.inference.sample.density import NODE_SD, WEAK_SD, without_priors
from mfcl_jax.inference.sample.nuts import MAX_DEPTH
from mfcl_jax.inference.sample.sampler import Draws
from mfcl_jax.inference.sample.spread_prior import stated_priors
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.results import labelled
from mfcl_jax.results.display import card
from mfcl_jax.results.stored import damaged

POSTERIOR = "posterior.nc"
BY_DRAW = ("chain", "draw")
DOUBTFUL_R_HAT = 1.05
CHECKSUM_MARK = b" is the SHA-256 of all before it"
CHECKSUM_BYTES = 64 + len(CHECKSUM_MARK)


def _checksum(content: memoryview) -> bytes:
    """The end of the file. Readers of netCDF ignore what follows their own data."""
    return hashlib.sha256(content).hexdigest().encode() + CHECKSUM_MARK


@dataclass(eq=False, repr=False)
class Posterior:
    """What `Fit.sample` returns. Check `converged` before using its numbers.

    `data` has ArviZ's groups. The attributes of its `sample_stats` record how the chains were run and what they lack.
    """

    data: xr.DataTree

    @classmethod
    def of(cls, model: Assembly, draws: Draws, layout: Any, weak: np.ndarray, notes: Mapping[str, Any]) -> "Posterior":
        chains, count = draws.outputs.shape[:2]
        indices = {"chain": np.arange(chains), "draw": np.arange(count)}
        regions = np.arange(1, len(model.data.regions) + 1)
        coordinates: dict[str, Any] = {**indices, **labelled.times(model), "region": regions}
        variables = {
            name: ((*BY_DRAW, *axes), draws.outputs[..., rows])
            for group, axes in (("status", ()), ("population", ("time", "region")), ("series", ("time",)))
            for name, rows in layout[group].items()
        }
        elements = []
        for name, rows in layout["parameters"].items():
            parameter = model.parameters[name]
            # Two parameters may have an axis of one name with different labels.
            axes = {f"{name}.{axis.replace(' ', '_')}": list(labels) for axis, labels in parameter.axes.items()}
            coordinates |= axes
            variables[name] = ((*BY_DRAW, *axes), draws.outputs[..., rows])
            elements += [(rows.flat[i], parameter, i) for i in np.flatnonzero(parameter.estimated).tolist()]

        r_hat = convergence.diagnose(draws.outputs[..., [row for row, *_ in elements]], sizes=False).r_hat.fillna(1)
        _, parameter, element = elements[int(r_hat.argmax())]
        attributes = {
            **notes,
            "inference_library": "mfcl-jax",
            "inference_library_version": __version__,
            "tuning_steps": draws.warmup,
            "gradients": draws.gradients,
            "worst_r_hat": r_hat.max(),
            "worst_parameter": parameter.describe(element),
            "weak_priors": json.dumps(name_entries(model, np.flatnonzero(weak))),
            "uniform_priors": json.dumps(name_elements(model, without_priors(model))),
        }
        if assumed := stated_priors(model):
            attributes["variance_priors"] = json.dumps(assumed)
        statistics = xr.Dataset({name: (BY_DRAW, x) for name, x in draws.statistics.items()}, indices, attributes)
        return cls(xr.DataTree.from_dict({"posterior": xr.Dataset(variables, coordinates), "sample_stats": statistics}))

    @classmethod
    def read(cls, path: Path, estimates: str) -> "Posterior":
        again = "sample again with --force"
        try:
            content = path.read_bytes()
            # This comes first, since HDF5 can hang on a damaged file.
            summed = content.endswith(CHECKSUM_MARK)
            if summed and not content.endswith(_checksum(memoryview(content)[:-CHECKSUM_BYTES])):
                raise ValueError
            with xr.open_datatree(io.BytesIO(content), engine="h5netcdf") as data:
                posterior = cls(data.load())
        except (OSError, ValueError, KeyError, RuntimeError):
            raise damaged(path, again) from None
        check_version(path, np.asarray(posterior.data.attrs.get("format_version")).tolist())
        lost_checksum = "checksum" in posterior.data.attrs and not summed
        if lost_checksum or not {"posterior", "sample_stats"} <= posterior.data.children.keys():
            raise damaged(path, again)
        if posterior.notes.get("estimates") != estimates:
            raise InputError(f"{path}: it is from other estimates or another model; {again}")
        return posterior

    def write(self, path: Path) -> None:
        # The file is made in memory, because HDF5 can crash the process when a disk fills.
        content: Any = io.BytesIO()
        self.data.attrs |= {"format_version": FORMAT_VERSION, "checksum": "SHA-256, at the end of the file"}
        self.data.to_netcdf(content, engine="h5netcdf")
        with replacing(path) as temporary, temporary.open("wb") as file:
            file.write(content.getbuffer())
            file.write(_checksum(content.getbuffer()))

    @property
    def draws(self) -> xr.Dataset:
        """The group `posterior`."""
        return self.data.children["posterior"].to_dataset()

    @property
    def statistics(self) -> xr.Dataset:
        """The group `sample_stats`."""
        return self.data.children["sample_stats"].to_dataset()

    @property
    def notes(self) -> dict[Any, Any]:
        return self.statistics.attrs

    def values(self, model: Assembly, places: Iterable[tuple[int, ...]]) -> Iterator[dict[str, np.ndarray]]:
        """Every parameter at each chain and draw, with the model's own values for whatever is fixed."""
        free = {name: (p.phase > 0, self.draws[name].values) for name, p in model.parameters.items() if p.phase.any()}
        start = {name: np.asarray(value) for name, value in model.start.items()}
        for place in places:
            yield start | {name: np.where(drawn, draws[place], start[name]) for name, (drawn, draws) in free.items()}

    @cached_property
    def status(self) -> pd.DataFrame:
        """The status quantities, with central 95% intervals and diagnostics. Draws with no MSY are left out of it."""
        draws = np.stack([self.draws[name].values for name in QUANTITIES], axis=-1)
        pooled = draws.reshape(-1, len(QUANTITIES))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # A quantity may have no value in any draw.
            lower, median, upper = np.nanquantile(pooled, [0.025, 0.5, 0.975], axis=0)
            columns = {"mean": np.nanmean(pooled, 0), "median": median, "std_error": np.nanstd(pooled, 0, ddof=1)}
        table = pd.DataFrame({**columns, "lower": lower, "upper": upper}).join(convergence.diagnose(draws))
        return table.set_axis(pd.Index(QUANTITIES, name="quantity"))

    @property
    def weak_priors(self) -> list[str]:
        """The elements that were given a weak prior, because the data leave them flat."""
        return json.loads(self.notes["weak_priors"])

    @property
    def uniform_priors(self) -> list[str]:
        """The elements that have only their bounds for a prior."""
        return json.loads(self.notes["uniform_priors"])

    @property
    def converged(self) -> bool:
        return not self._failures()

    @property
    def message(self) -> str:
        """Whether the draws can be trusted, what to try if not, and which priors were assumed."""
        statistics, status, notes = self.statistics, self.status, self.notes
        chains, count = statistics["diverging"].shape
        lines = [
            f"{'Converged' if self.converged else 'Not converged'}: {chains} chains of {count:,} draws, "
            f"with {int(statistics['diverging'].sum())} divergences.",
            f"For the status quantities, R-hat is at most {status.r_hat.max():.3f}, and the effective sample size at "
            f"least {status.ess_bulk.min():.0f} in the middle and {status.ess_tail.min():.0f} in the tails.",
            *self._failures(),
            f"The worst R-hat of any parameter is {notes['worst_r_hat']:.3f}, for {notes['worst_parameter']}.",
        ]
        if notes["worst_r_hat"] > DOUBTFUL_R_HAT:
            lines[-1] += " Do not rely on its own interval."
        if deepest := float((statistics["tree_depth"] >= MAX_DEPTH).mean()):
            lines += [f"{deepest:.1%} of trees reached the greatest depth, which is slow but no bias."]
        if (missing := float(self.draws["msy"].isnull().mean())) > 0:
            lines += [f"{missing:.1%} of draws have no MSY, and are left out of whatever rests on it."]
        if self.weak_priors:
            heading = "Flat, so given a normal prior about the estimate, with a standard deviation of "
            heading += f"{WEAK_SD:g}, or {NODE_SD:g} for a spline's node:"
            lines += [heading, *listed(self.weak_priors)]
        if assumed := json.loads(notes.get("variance_priors", "[]")):
            lines += ["The spreads and correlations of random effects were given these priors:", *listed(assumed)]
        if self.uniform_priors:
            lines += [
                "With no prior or penalty of their own, so uniform:",
                *listed(self.uniform_priors),
            ]
        return "\n".join(lines)

    def _failures(self) -> list[str]:
        failures, statistics = convergence.shortfalls(self.status), self.statistics
        if (np.ptp(statistics["lp"].values, axis=1) == 0).any():
            failures += ["A chain never moved."]
        if failures:
            failures += ["Try: --resume with a larger --max-draws or --max-minutes."]
        if (share := float(statistics["diverging"].mean())) > convergence.DIVERGENT_SHARE:
            failures += [
                f"{share:.1%} of draws diverged, above {convergence.DIVERGENT_SHARE:.0%}, so part of the posterior may "
                "have been missed. Try: a higher --target-acceptance, or priors on poorly determined parameters."
            ]
        return failures

    def __repr__(self) -> str:
        chains, count = self.statistics["diverging"].shape
        return f"<Posterior: {chains} chains of {count} draws, {'' if self.converged else 'not '}converged>"

    def _repr_html_(self) -> str:
        return card("Posterior, with 95% intervals", self.message, {"Status": self.status})
