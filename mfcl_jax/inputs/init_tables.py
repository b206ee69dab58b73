"""A first model for a stock's tables, and the folder that holds them both."""

from pathlib import Path
from typing import Any

from mfcl_jax.data import Dataset
from mfcl_jax.formats.atomic import together
from mfcl_jax.formats.model_file import validate, write_model_file
from mfcl_jax.formats.model_folder import MODEL_FILE, check_free
from mfcl_jax.formats.tables.biology import Biology
from mfcl_jax.formats.tables.finding import find_tables
from mfcl_jax.formats.tables.layout import Sources, warn
from mfcl_jax.formats.tables.reading import read_tables
from mfcl_jax.inputs.copies import copy_files
from mfcl_jax.inputs.defaults import first_settings
from mfcl_jax.multifan.importer.ini_biology import ini_biology

NOTES = """A first model. A bare number is fixed, { start = ... } is estimated, and what is left out has its default.
The biology came from %s, which is not read again: change it here. Rates are per period (%d a year).
Before relying on a fit, see whether these hold for your stock:
- Selectivity is logistic for the fisheries that take the largest fish, and domed for the others.
- A size sample counts as a tenth of its fish, and as 100 at most."""
UNFISHED = "- The stock was unfished before the first year. If not, see initial_population.mortality_multiplier."
STEADY = "- Each fishery's catchability is constant. If not, see [catchability.walk]."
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
        if "biology" in sources:
            warn(f"{sources['biology']}: this table is not read, since {ini} gives the biology")
        data = read_tables(sources)
        settings = first_settings(data, ini_biology(ini, data), conditioned_on)
    biology = ini or sources["biology"]
    files = {name: path for name, path in sources.items() if name != "biology"}
    title = folder.resolve().name if folder.is_dir() else folder.stem
    named = {"title": title, "data": {name: path.name for name, path in files.items()}}
    spec = validate(named | settings, f"the model for {folder}")
    notes = [NOTES % (biology.name, data.calendar.periods_per_year)]
    notes += [STEADY if settings["catch"]["conditioned_on"] == "effort" else UNFISHED]
    notes += [REPORTING] * (data.tags is not None)
    with together(sparing=[*sources.values(), ini]):
        copy_files(files.values(), out, force)
        write_model_file(out / MODEL_FILE, spec, "\n".join(notes))
    return out / MODEL_FILE


def first_model(sources: Sources, where: str, conditioned_on: str | None = None) -> tuple[Dataset, dict[str, Any]]:
    """The data and the default settings, from tables that include `biology`."""
    biology = Biology(sources, where)
    data = read_tables(sources, biology.age_classes)
    return data, first_settings(data, biology.settings(data.calendar.periods_per_year), conditioned_on)
