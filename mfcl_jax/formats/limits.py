"""The most that a file's header may claim. A larger claim is refused before any memory is set aside for it."""

REGIONS = 100
FISHERIES = 998
INCIDENTS = 1_000_000
SIZE_BINS = 2_000
AGES = 500
TAG_GROUPS = 10_000
RECAPTURE_ROWS = 1_000_000
AGE_LENGTH_SAMPLES = 100_000
YEAR = 9_999
YEARS = 1_000
PHASES = 100
