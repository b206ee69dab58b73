"""Many fits, each into a run folder of its own. Those that are finished and unchanged are not done again."""

from mfcl_jax.studies.jobs.job import Job
from mfcl_jax.studies.jobs.outcome import Outcome
from mfcl_jax.studies.jobs.runner import Runner
from mfcl_jax.studies.jobs.start import carried_start

__all__ = ["Job", "Outcome", "Runner", "carried_start"]
