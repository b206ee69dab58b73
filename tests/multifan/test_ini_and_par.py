from dataclasses import replace

import numpy as np
import pytest

from mfcl_jax.errors import InputError
from mfcl_jax.multifan.files.frq import read_frq
from mfcl_jax.multifan.files.ini import read_ini, write_ini
from mfcl_jax.multifan.files.par import read_par
from mfcl_jax.multifan.files.selblocks import read_selblocks
from mfcl_jax.multifan.files.shape import Shape
from mfcl_jax.multifan.files.tag import read_tag
from mfcl_jax.multifan.importer.versions import modernise_par
from tests.formats.samples import INI, par_text, write_all


def shaped(folder, kind, text):
    files = write_all(folder, **{kind: text})
    return files[kind], Shape.of(read_frq(files["frq"]))


def test_an_ini_file_is_read_as_it_is(tmp_path):
    ini = read_ini(*shaped(tmp_path, "ini", INI))
    assert ini.maturity.tolist() == [0, 0.5, 1.0000001, 1]
    assert ini.movement.tolist() == [[0.1, 0.2], [0.3, 0.4]]
    assert ini.reporting.target.tolist() == [[50, 60], [50, 60]]
    assert (ini.length_weight, ini.steepness, ini.log_scale, ini.richards) == ((2e-5, 3), 0.8, 25, 0)


@pytest.mark.parametrize("version", range(1000, 1008))
def test_each_ini_version_keeps_the_blocks_that_it_has(tmp_path, version):
    path, shape = shaped(tmp_path, "ini", INI)
    defaults = read_ini(path, shape)
    added = {
        1001: {"reporting": (None, defaults.reporting), "steepness": (0.9, 0.7)},
        1002: {"region_flags": (defaults.region_flags, defaults.region_flags + 1)},
        1003: {"maturity_at_length": (None, defaults.maturity_at_length)},
        1004: {"tag_loss": (np.zeros(1), np.array([0.05]))},
        1005: {"richards": (0, -0.4)},
        1006: {"log_scale": (25, 1 / 3)},
        1007: {"tag_flags": (defaults.tag_flags, defaults.tag_flags + 2)},
    }

    def as_of(newest):
        return replace(defaults, **{k: v[since <= newest] for since, new in added.items() for k, v in new.items()})

    write_ini(path, as_of(1007), version)
    assert read_ini(path, shape) == as_of(version)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1003", "1008", "line 1: found '1008'"),
        ("0.5 0.6\n0.5 0.6", "0.5 0.6 0.7\n0.5 0.6 0.7", "line 7: found 2 values too many.*disagrees with the .frq"),
        ("1.0000001", "50", "line 13: found '50'.*maturity at age"),
        ("0 0.2 0.8 1", "0 0.2 0.8 1 1", "1 values too many.*length bins"),
        ("-1 1\n0\n", "-1 1\n2\n", "constraints on the mean lengths"),
    ],
)
def test_a_fault_in_an_ini_file_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_ini(*shaped(tmp_path, "ini", INI.replace(old, new)))


@pytest.mark.parametrize(("version", "in_the_mean"), [(1050, [9, 1.1, 0.9]), (1051, [1.1, 0.9])])
def test_recruitment_in_an_old_file_is_centred_as_its_own_program_centred_it(tmp_path, version, in_the_mean):
    written = read_par(*shaped(tmp_path, "par", par_text(version, parest={400: 1}, fish={29: 1, 71: 1})))
    par, deviations = modernise_par(written), np.log([1.1, 0.9])
    expected = written.ini.log_scale + deviations - np.log(in_the_mean).mean()
    np.testing.assert_allclose(par.ini.log_scale + deviations - deviations.mean(), expected)
    assert par.ini.log_scale - par.initial_level == pytest.approx(written.ini.log_scale - written.initial_level)


@pytest.mark.parametrize("comments", [True, False])
@pytest.mark.parametrize("version", range(1046, 1068))
def test_each_par_version_is_read_to_its_end(tmp_path, version, comments):
    par = read_par(*shaped(tmp_path, "par", par_text(version, fish={29: 1, 71: 1}, comments=comments)))
    assert par.flags.fish[71].tolist() == [1, 1]
    assert par.relative_recruitment.tolist() == [1.1, 0.9, 1]
    assert par.selectivity[1][0, 1].tolist() == [-1.2, -1.3, -1.4, -1.5]
    assert par.effort_deviations[1].tolist() == [0, -0.01, -0.02]
    assert (par.ini.regional_shares.tolist(), par.ini.steepness) == ([0.4, 0.6], 0.8)
    assert par.ini.spread.tolist() == [[4, 1, 8], [0.1, -1, 1]]
    assert par.grouped_catchability_deviations.tolist() == [0.1, 0, 0.3]
    assert (par.objective, par.n_parameters) == (123.5, 17)
    assert par.program_version == (2276 if version == 1067 else None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (par_text(1045), "line 2: found '1045', expected a .par version from 1046 to 1067"),
        (par_text(1068), "found '1068'"),
        (par_text(1067)[:3500], "the file ends in"),
        (par_text(1067).replace("1.1 0.9 1", "1.1 0.9"), "1 values too few before 'Lambdas"),
        (par_text(1067).replace("11.5", "nan"), "found 'nan'"),
        (INI, "the file ends in the parest flags"),
    ],
    ids=["old", "new", "cut", "periods", "nan", "ini"],
)
def test_a_fault_in_a_par_file_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_par(*shaped(tmp_path, "par", text))


@pytest.mark.parametrize(
    ("version", "multiplier", "spread", "first_movement"),
    [(1056, 100, 1, 0.3), (1057, 100, 1, 0.1), (1065, 100, 1, 0.1), (1066, 100, 0, 0.1), (1067, 10, 0, 0.1)],
)
def test_old_par_files_are_given_todays_meanings(tmp_path, version, multiplier, spread, first_movement):
    par = modernise_par(read_par(*shaped(tmp_path, "par", par_text(version, age={128: 10}))))
    assert (par.flags.age[128], par.flags.parest[34], par.ini.movement[0, 0]) == (multiplier, spread, first_movement)


def test_selectivity_blocks_go_to_the_fisheries_that_have_breaks(tmp_path):
    path = tmp_path / "selblocks.dat"
    path.write_text("1997 2002\n2000\n")
    assert read_selblocks(path, [2, 0, 1]) == [[1997, 2002], [], [2000]]
    with pytest.raises(InputError, match="line 2: found '2000', expected the file to end"):
        read_selblocks(path, [2, 0, 0])


def test_the_files_of_2014_are_read(reference):
    folder = reference / "skipjack-2014"
    frq = read_frq(folder / "skj.frq")
    assert len(read_tag(folder / "skj.tag", frq).releases) == 251
    assert read_ini(folder / "skj.ini", Shape.of(frq)).age_classes == 16
    assert read_par(folder / "12.par", Shape.of(frq)).n_parameters == 4907
    assert read_par(reference / "yellowfin-2014" / "12.par").ini.age_classes == 28
