"""The most that a file's header may claim. A larger claim is refused before any memory is set aside for it."""

from mfcl_jax.spec.base import MOST_PHASES
from mfcl_jax.spec.stock import MOST_AGES

REGIONS = 100
FISHERIES = 998
INCIDENTS = 1_000_000
SIZE_BINS = 2_000
AGES = MOST_AGES
TAG_GROUPS = 10_000
RECAPTURE_ROWS = 1_000_000
AGE_LENGTH_SAMPLES = 100_000
YEAR = 9_999
YEARS = 1_000
PHASES = MOST_PHASES

TABLE_LINES = 3_000_000
TABLE_CELLS = 30_000_000
TABLE_TOO_LARGE = f"the table is larger than the limit of {TABLE_LINES:,} lines or {TABLE_CELLS:,} cells"
