import json
import os

import numpy as np
import pytest

from mfcl_jax.errors import InputError
from mfcl_jax.formats.atomic import together, write_json, write_text
from mfcl_jax.results.run_folder import check_free


def test_files_written_together_change_together_or_not_at_all(tmp_path):
    write_text(tmp_path / "first", "old")
    with pytest.raises(InputError, match="second: cannot be written"), together():
        write_text(tmp_path / "first", "new")
        write_text(tmp_path / "lost" / "second", "new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"first": "old"}
    with together():
        write_text(tmp_path / "first", "new")
        write_text(tmp_path / "second", "new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"first": "new", "second": "new"}


def test_what_a_killed_writer_left_claims_no_folder_and_goes_once_it_is_old(tmp_path):
    old, recent = tmp_path / ".partial-1-a[1].csv", tmp_path / ".partial-2-a[1].csv"
    old.touch()
    recent.touch()
    os.utime(old, (0, 0))
    check_free(tmp_path, force=False)
    write_text(tmp_path / "a[1].csv", "")
    assert (old.exists(), recent.exists()) == (False, True)


def test_json_has_an_entry_to_a_line(tmp_path):
    write_json(tmp_path / "a.json", {"matrix": np.eye(2), "count": np.int64(3)})
    assert (tmp_path / "a.json").read_text().splitlines()[1] == '"matrix": [[1.0, 0.0], [0.0, 1.0]],'
    assert json.loads((tmp_path / "a.json").read_text())["count"] == 3
