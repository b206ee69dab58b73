"""What release 0.1 wrote still opens, and what was written for it still runs. make.py wrote the fixtures."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest

import mfcl_jax
from tests.interface import describe
from tests.release.make import HERE
from tests.release.program import PARTS
from tests.results.test_saved_runs import files_of

pytestmark = pytest.mark.filterwarnings("error::mfcl_jax.errors.InputWarning")


@pytest.mark.parametrize("part", PARTS, ids=lambda part: part.__name__)
def test_a_program_written_for_the_release_gives_what_it_gave(part, tmp_path):
    expected = json.loads((HERE / "expected.json").read_text())[part.__name__]
    assert {name: float(value) for name, value in part(tmp_path).items()} == pytest.approx(expected, rel=1e-5)


def test_a_grid_of_the_release_opens_whole_and_fits_nothing_again(tmp_path, monkeypatch):
    monkeypatch.setattr("mfcl_jax.grids.render_grid", lambda _: "")
    folder = shutil.copytree(HERE / "grid", tmp_path / "grid")
    grid = mfcl_jax.run_grid(HERE / "stock" / "grid.toml", folder, workers=1, progress=False)
    assert grid.complete and grid.base.reused and [member.outcome.reused for member in grid.members] == [True, True]
    assert files_of(folder / "members") == files_of(HERE / "grid" / "members")
    for name in ("grid.csv", "ensemble.csv", "risks.csv", "effects.csv"):
        then = pd.read_csv(HERE / "grid" / name)
        pd.testing.assert_frame_equal(pd.read_csv(folder / name)[then.columns], then)
    for member in (folder / "members").iterdir():
        status = mfcl_jax.open_run(member).uncertainty().status
        np.testing.assert_allclose(status["std_error"], pd.read_csv(member / "status.csv")["std_error"])


def parts(line):
    """A line of interface.txt: its name, what is given by position, and what is given by keyword or flag."""
    if line.startswith("mfcl-jax "):
        name, *words = re.split(r" (?![a-z])", line)
        flags = {flag for word in words if word.startswith("-") for flag in word.split("/")}
        return name, [word for word in words if not word.startswith("-")], flags
    name, _, signature = line.removesuffix(")").partition("(")
    arguments = re.split(r", (?![^(]*\))", signature) if signature else []
    star = next((place for place, each in enumerate(arguments) if each.startswith("*")), len(arguments))
    return name, arguments[:star], set(arguments[star:]) - {"*"}


def breaks(released, present):
    """The released lines that the present ones do not keep. New arguments must be optional, and come last."""
    now = {name: rest for name, *rest in map(parts, present)}

    def is_kept(name, ordered, named):
        if name not in now:
            return False
        ordered_now, named_now = now[name]
        added = [*ordered_now[len(ordered) :], *(named_now - named)]
        # A command's argument may accept more than it did, as in RUN|GRID.
        same_order = len(ordered_now) >= len(ordered) and all(
            set(old.split("|")) <= set(new.split("|")) for old, new in zip(ordered, ordered_now, strict=False)
        )
        optional = all("=" in each or each.startswith(("-", "[", "*")) for each in added)
        return same_order and named <= named_now and optional

    return [line for line in released if not is_kept(*parts(line))]


def test_the_interface_has_only_grown():
    assert breaks((HERE / "interface.txt").read_text().splitlines(), describe()) == []


@pytest.mark.parametrize(
    ("released", "present", "broken"),
    [
        ("f(a, b=(1, 2), *, c=1)", "f(a, b=(1, 2), d=0, *, e=2, c=1)", False),
        ("f(a, b=1)", "g(a, b=1)", True),
        ("f(a, b=1)", "f(a, c=0, b=1)", True),
        ("f(a, *, c=1)", "f(a, *, c=2)", True),
        ("f(a)", "f(a, *, c)", True),
        ("mfcl-jax a b RUN --out", "mfcl-jax a b RUN|GRID --new --out [MORE]", False),
        ("mfcl-jax a RUN --out --force", "mfcl-jax a RUN --out", True),
        ("mfcl-jax a RUN", "mfcl-jax a RUN MORE", True),
    ],
)
def test_only_optional_additions_count_as_growth(released, present, broken):
    assert bool(breaks([released], [present])) == broken
