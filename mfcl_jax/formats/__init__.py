"""Files to and from data and settings. MULTIFAN-CL's flag numbers appear nowhere else."""

from mfcl_jax.formats.dataset import read_dataset, write_dataset

__all__ = ["read_dataset", "write_dataset"]
