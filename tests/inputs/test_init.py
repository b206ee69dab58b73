import io
import math
import tomllib

import pandas as pd
import pytest

import mfcl_jax
from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.inputs.example import shipped
from mfcl_jax.inputs.init_tables import init_from_tables
from tests.formats.samples import write_all
from tests.formats.tables.typed import BIOLOGY, TABLES, WITH_INDEX, write


def init(tmp_path, ini=None, **changed):
    write(tmp_path / "tables", **{"biology": BIOLOGY} | changed)
    return init_from_tables(tmp_path / "tables", tmp_path / "m", ini=ini)


def test_yearly_biology_becomes_settings_by_period(tmp_path):
    spec = mfcl_jax.load(init(tmp_path)).spec
    # The gap of 40 cm to the asymptote halves in each of three half-years.
    assert (spec.growth.rate.start, spec.growth.last_length.start) == pytest.approx((math.log(2), 60))
    assert spec.natural_mortality.mean.start == 0.3
    assert 1 / (1 + math.exp(-10 * spec.reproduction.maturity_curve.rate.start)) == pytest.approx(0.95)


def test_biology_is_never_invented(tmp_path):
    with pytest.raises(InputError, match=r"(?s)expected the table biology.*natural_mortality_per_year"):
        init(tmp_path, biology=None)
    with pytest.raises(InputError, match=r"biology\.csv: expected a value for\n  steepness: of the Beverton"):
        init(tmp_path, biology=BIOLOGY.replace("steepness,0.8", "steepness,"))
    with pytest.raises(InputError, match=r"biology\.csv, line 10: found '30', expected more than maturity_50_cm"):
        init(tmp_path, biology=BIOLOGY.replace("95_cm,50", "95_cm,30"))
    assert not (tmp_path / "m").exists()


def test_an_ini_file_can_give_the_biology(tmp_path):
    assert mfcl_jax.load(init(tmp_path, write_all(tmp_path)["ini"], biology=None)).spec.population.age_classes == 4


def test_an_index_sets_the_conditioning_and_its_own_variance(tmp_path):
    with pytest.warns(InputWarning, match="'Survey' has no size samples, so it shares the selectivity of 'Longline'"):
        path = init(tmp_path, **WITH_INDEX)
    settings = tomllib.loads(path.read_text("utf-8"))
    assert settings["catch"]["conditioned_on"] == {"default": "catch", "Longline": "effort"}
    assert settings["indices"]["sd"]["Survey"] == 0.5  # The root mean square of 0.1 and 0.7.
    with pytest.raises(InputError, match="expected 'Survey' among them"):
        mfcl_jax.load(path).with_settings({"indices": {}})


def test_without_size_samples_growth_and_selectivity_are_fixed(tmp_path):
    with pytest.warns(InputWarning, match="selectivity is fixed at a guess"):
        model = mfcl_jax.load(init(tmp_path, lengths=None, weights=None, ages=None))
    assert not [name for name, one in model.parameters.items() if name.startswith(("growth", "sel")) and len(one.free)]


def test_frames_give_the_same_model_as_init_or_take_a_model_files_settings(tmp_path):
    path = init(tmp_path)
    frames = {name: pd.read_csv(io.StringIO(text)) for name, text in (TABLES | {"biology": BIOLOGY}).items()}
    written = mfcl_jax.load(path)
    for model in (mfcl_jax.from_tables(frames), mfcl_jax.from_tables(frames, path)):
        assert model.data == written.data
        assert model.spec.model_copy(update={"data": written.spec.data, "title": "tables"}) == written.spec
    with pytest.raises(InputError, match="no table named 'length'; did you mean 'lengths'"):
        mfcl_jax.from_tables(frames | {"length": frames["lengths"]})


def test_the_gears_that_take_young_fish_get_domes():
    forms = {g.fisheries[0]: g.form for g in mfcl_jax.from_tables(shipped("data/two-regions")).spec.selectivity.groups}
    assert [name for name, form in forms.items() if form == "double_normal"] == ["North purse seine", "South troll"]
