"""The README and the manual's examples, run as they stand on their pages."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

from tests.conftest import ROOT
from tests.formats.samples import FRQ, TAG, par_text
from tests.manual.pages import blocks, commands, run_blocks, run_command

pytestmark = pytest.mark.snippets


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def recipe(words):
    """What make would run, once the package is installed."""
    options = ["--dry-run", "--no-print-directory", "--old-file=.venv/.installed", "VENV=.venv", "EXAMPLE=two-regions"]
    return commands(subprocess.run([*words, *options], cwd=ROOT, check=True, capture_output=True, text=True).stdout)


def test_the_readme_begins_with_a_demo_that_ends_in_a_report_and_with_the_tests():
    demo, test = map(recipe, commands(blocks("README.md")[0][1]))
    for words in demo:
        run_command(words)
    assert Path("build/demo/run/report.html").exists()
    assert [words[0] for words in test] == [".venv/bin/pytest"]


def test_every_other_command_and_snippet_in_the_readme_runs():
    run_command(["mfcl-jax", "example", "tables", "--name", "two-regions"])
    flags = {"parest": {141: 3, 139: 3, 111: 4, 33: 90}, "age": {198: 1, 94: 2, 95: 4, 96: 2}, "fish": {26: 2, 57: 1}}
    for name, text in {"skj.frq": FRQ, "skj.tag": TAG, "07.par": par_text(1067, **flags)}.items():
        Path(name).write_text(text, encoding="utf-8")
    assert run_blocks(blocks("README.md")[1:])["fit"].converged
    assert Path("run/report.html").exists()


def test_the_first_fit_gives_the_depletion_that_its_page_promises():
    names = run_blocks(blocks("docs/first-fit.md"))
    assert names["base"].status.loc["depletion_latest", "estimate"] == pytest.approx(0.5, abs=0.05)
    assert names["other"].converged


def test_a_user_written_curve_and_term_are_fitted():
    example, (_, group), *python = blocks("docs/extending.md")
    run_blocks([example])
    path = Path("m/model.toml")
    path.write_text(re.sub(r'\[\[selectivity.groups]]\nfisheries = \["South troll"]\n(.+\n)+', group, path.read_text()))
    names = run_blocks(python)
    fit = names["fit"]
    assert fit.converged and names["reopened"].objective == fit.objective

    mode, shape, bias = (fit.parameters[name].item() for name in ("gamma.mode", "gamma.shape", "survey.bias"))
    assert mode == pytest.approx(66, abs=3)  # The peak of the double normal that the lengths were simulated from.
    lengths, data = fit.model.data.lengths.bins.midpoints, fit.model.data
    curve = lengths**shape * np.exp(-shape * lengths / mode)
    rows = fit.model.context.selectivity_row[data.incidents.fishery == data.fisheries.names.index("South troll")]
    np.testing.assert_allclose(fit.prediction.selectivity.at_length[rows[0]], curve / curve.mean())

    years = np.array(names["SURVEYS"]["year"])
    biomass = fit.population.total_biomass.sum("region").to_numpy()[years - 1995]
    discrepancy = np.log(names["SURVEYS"]["observed"] / biomass)
    assert fit.components["survey"] == pytest.approx(((discrepancy - np.log(bias)) ** 2).sum() / 0.08)
    # At the optimum the bias is the mean of the discrepancies and of its prior's zero, weighted by their precisions.
    assert np.log(bias) == pytest.approx(discrepancy.sum() / 0.04 / (4 / 0.04 + 1 / 0.01), abs=1e-4)
    assert "131000" in Path("run/report.html").read_text(encoding="utf-8")
