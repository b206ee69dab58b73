"""Reads the tables together, as one data set."""

from mfcl_jax.data import Calendar, Dataset
from mfcl_jax.data.structure import NoBins
from mfcl_jax.formats import limits
from mfcl_jax.formats.tables.ages import read_age_table
from mfcl_jax.formats.tables.fishing import read_fishing
from mfcl_jax.formats.tables.layout import BIOLOGY_TABLES, LAYOUTS, Sources, check_sources, open_table
from mfcl_jax.formats.tables.names import numbered, read_fisheries, read_regions
from mfcl_jax.formats.tables.regional_scaling import read_regional_scaling
from mfcl_jax.formats.tables.samples import read_sizes
from mfcl_jax.formats.tables.sexes import for_one_sex
from mfcl_jax.formats.tables.structure import Structure
from mfcl_jax.formats.tables.tagging import read_tags


def read_tables(sources: Sources, age_classes: int | None = None, sexes: int | None = None) -> Dataset:
    """`age_classes` and `sexes` are the model's, where they are known."""
    check_sources(sources)
    tables = {name: open_table(name, sources) for name in LAYOUTS if name in sources and name not in BIOLOGY_TABLES}
    if sexes == 1:
        tables = {name: for_one_sex(table) for name, table in tables.items()}
    structure = Structure(tables["structure"])
    sized = structure.has_bins("length") or tables.keys() & {"lengths", "weights", "releases"}
    bins = structure.bins("length") if sized or structure.has_bins("weight") else NoBins()
    listed = numbered(tables["fisheries"], "fishery", limits.FISHERIES)
    regions, recruits = read_regions(tables.get("regions"), listed, structure)
    fishing = read_fishing(tables["catch"], tables.get("indices"), listed, read_fisheries(listed, regions), structure)
    incidents = fishing.incidents
    weeks = structure.movement_weeks(incidents)
    calendar = Calendar(int(incidents.year[0]), structure.first_month, structure.periods_per_year, weeks, recruits)

    lengths = read_sizes(tables.get("lengths"), "length_cm", bins, fishing)
    weights = tags = aged = ages = scaling = None
    if "weights" in tables or structure.has_bins("weight"):
        weights = read_sizes(tables.get("weights"), "weight_kg", structure.bins("weight"), fishing)
    if "releases" in tables:
        tag_bins = structure.bins("tag_length") if structure.has_bins("tag_length") else bins
        tags = read_tags(tables["releases"], tables["recaptures"], tag_bins, regions, fishing)
    if "ages" in tables:
        aged, ages = read_age_table(tables["ages"], fishing, age_classes)
    if "regional_scaling" in tables:
        scaling = read_regional_scaling(tables["regional_scaling"], regions, calendar, fishing)
    return Dataset(
        calendar, regions, fishing.fisheries, incidents, lengths, weights, tags, aged, scaling, form="tables", ages=ages
    )
