"""What was observed: validated and immutable. Indices count from 0, and NaN marks a missing value."""

from mfcl_jax.data.ages import AgeSamples
from mfcl_jax.data.dataset import Dataset
from mfcl_jax.data.fishing import AgeLengthSamples, Incidents, SizeSamples
from mfcl_jax.data.regional_scaling import RegionalScaling
from mfcl_jax.data.sex import Sex
from mfcl_jax.data.structure import Bins, Calendar, Fisheries, Regions
from mfcl_jax.data.tags import TagRecaptures, TagReleases, Tags

__all__ = [
    "AgeLengthSamples",
    "AgeSamples",
    "Bins",
    "Calendar",
    "Dataset",
    "Fisheries",
    "Incidents",
    "RegionalScaling",
    "Regions",
    "Sex",
    "SizeSamples",
    "TagRecaptures",
    "TagReleases",
    "Tags",
]
