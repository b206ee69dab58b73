"""What the manual says of the settings and the commands is true of the package."""

import json
import runpy

import pytest

from tests.conftest import ROOT


def test_the_page_of_settings_is_that_of_the_schema():
    tool = runpy.run_path(str(ROOT / "docs" / "tools" / "settings.py"))
    assert tool["PAGE"].read_text(encoding="utf-8") == tool["page"](), "run `make settings`"


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_are_stored_without_output(path):
    assert not any(cell.get("outputs") for cell in json.loads(path.read_text(encoding="utf-8"))["cells"])
