import re
import shutil
import subprocess
import sys

import pytest

from mfcl_jax.cli import main
from tests.bad_inputs import CASES, CHECK, FROM_INI, FROM_PAR, write_good_files

pytestmark = pytest.mark.filterwarnings("ignore::mfcl_jax.errors.InputWarning")


@pytest.fixture(scope="module")
def good(tmp_path_factory):
    write_good_files(folder := tmp_path_factory.mktemp("good"))
    return folder


@pytest.fixture
def folder(good, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(good, tmp_path, dirs_exist_ok=True))
    return tmp_path


def status(arguments):
    with pytest.raises(SystemExit) as stopped:
        main(arguments)
    return stopped.value.code


@pytest.mark.parametrize("command", [CHECK, FROM_INI, FROM_PAR])
def test_the_files_are_good_until_they_are_spoilt(folder, command):
    assert status(command.split()) == 0


@pytest.mark.parametrize("case", CASES, ids=str)
def test_bad_input_exits_2_with_its_file_and_cause_and_writes_nothing(folder, case, capsys):
    case.spoil(folder)
    assert status(case.arguments) == 2
    assert re.search(case.message, capsys.readouterr().err)
    assert not (folder / "new").exists()


def test_slow_libraries_are_imported_only_when_they_are_needed(folder):
    script = """
import contextlib, sys
from mfcl_jax.cli import main

for arguments, unwanted in (
    ("--help", "numpy pydantic"),
    ("check a.frq", "jax pandas"),
    ("check model.toml --data lost", "jax pandas"),
    ("check model.toml", "pandas xarray numpyro optax matplotlib scipy.interpolate"),
):
    with contextlib.suppress(SystemExit):
        main(arguments.split())
    assert not (found := sys.modules.keys() & unwanted.split()), (arguments, found)
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
