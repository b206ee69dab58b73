"""A first model for a stock's tables, and the folder that holds them both."""

from pathlib import Path
from typing import Any

from mfcl_jax.data import Dataset
from mfcl_jax.errors import InputError
from mfcl_jax.formats.atomic import together
from mfcl_jax.formats.model_file import validate, write_model_file
from mfcl_jax.formats.model_folder import MODEL_FILE, check_free
from mfcl_jax.formats.tables.biology import Biology
from mfcl_jax.formats.tables.biology_at_age import BiologyAtAge
from mfcl_jax.formats.tables.finding import find_tables
from mfcl_jax.formats.tables.layout import BIOLOGY_TABLES, Sources, warn
from mfcl_jax.formats.tables.reading import read_tables
from mfcl_jax.inputs.copies import copy_files
from mfcl_jax.inputs.defaults import first_settings
from mfcl_jax.multifan.importer.ini_biology import ini_biology

NOTES = """A first model. A bare number is fixed, { start = ... } is estimated, and what is left out has its default.
The biology came from %s, and is not read again: change it here. Rates are per period (%d a year).
Before relying on a fit, see whether these hold for your stock:
- Selectivity is logistic for the fisheries that take the largest fish, and domed for the others."""
SIZES = "- A size sample counts as a tenth of its fish, and as 100 at most."
AGES = """- An age sample counts as all of its fish, and as 200 at most. Ages are read without error: see ageing_error.
- A survey is halfway through its step. If not, see indices.timing."""
FISHED = "- The stock had long been fished as in the first year. If not, see initial_population.fishing_multiplier."
UNFISHED = "- The stock was unfished before the first year. If not, see initial_population.mortality_multiplier."
STEADY = "- Each fishery's catchability is constant. If not, see [catchability.walk]."
SEXES = """- Half of the recruits are female. Males differ only by the male_offsets here, which are logs of ratios.
- Where both sexes were recorded in a sample, they were taken as they came. If not, see lengths.sexes."""
REPORTING = "- About half of the recaptured tags are reported, give or take 0.17."


def init_from_tables(
    folder: Path, out: Path, *, ini: Path | None = None, conditioned_on: str | None = None, force: bool = False
) -> Path:
    """Write `out/model.toml` and copies of a folder's tables, or of a workbook. Returns the model file's path."""
    check_free(out, force)
    sources = find_tables(folder)
    if ini is None:
        data, settings = first_model(sources, str(folder), conditioned_on)
    else:
        for name in (name for name in BIOLOGY_TABLES if name in sources):
            warn(f"{sources[name]}: this table is not read, since {ini} gives the biology")
        data = read_tables(sources)
        settings = first_settings(data, ini_biology(ini, data), conditioned_on)
    biology = [ini] if ini else [sources[name] for name in BIOLOGY_TABLES if name in sources]
    files = {name: path for name, path in sources.items() if name not in BIOLOGY_TABLES}
    title = folder.resolve().name if folder.is_dir() else folder.stem
    named = {"title": title, "data": {name: path.name for name, path in files.items()}}
    spec = validate(named | settings, f"the model for {folder}")
    notes = [NOTES % (" and ".join(dict.fromkeys(path.name for path in biology)), data.calendar.periods_per_year)]
    notes += [SIZES] * (not data.ages or bool(data.lengths or data.weights)) + [AGES] * bool(data.ages)
    notes += [STEADY if settings["catch"]["conditioned_on"] == "effort" else FISHED if data.ages else UNFISHED]
    notes += [SEXES] * (spec.population.sexes == 2) + [REPORTING] * (data.tags is not None)
    with together(sparing=[*sources.values(), ini]):
        copy_files(files.values(), out, force)
        write_model_file(out / MODEL_FILE, spec, "\n".join(notes))
    return out / MODEL_FILE


def first_model(sources: Sources, where: str, conditioned_on: str | None = None) -> tuple[Dataset, dict[str, Any]]:
    """The data and the default settings, from tables that include `biology`."""
    if "biology_at_age" in sources:
        at_age = BiologyAtAge(sources, where)
        data = read_tables(sources, at_age.age_classes)
        if data.lengths or data.weights or data.age_lengths or data.tags:
            raise InputError(
                f"{where}: found the table biology_at_age, but sizes and tags need a growth curve; give one in the "
                "table biology and remove biology_at_age, or remove those data"
            )
        sections = at_age.settings(data.calendar.periods_per_year, 2 if data.sexed else 1)
        return data, first_settings(data, sections, conditioned_on)
    biology = Biology(sources, where)
    data = read_tables(sources, biology.age_classes)
    return data, first_settings(data, biology.settings(data.calendar.periods_per_year), conditioned_on)
