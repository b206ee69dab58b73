"""A figure that fails, or a name that its font cannot draw, costs nothing else."""

import io
import shutil
import warnings

import pandas as pd
import pytest

import mfcl_jax
from mfcl_jax import diagnostics
from mfcl_jax.errors import InputWarning
from mfcl_jax.plotting import fonts
from mfcl_jax.plotting.drawing import panels
from mfcl_jax.report import grid_figures
from tests.release.make import HERE as RELEASE


def broken(*_):
    raise TypeError("<not a number>")


@pytest.mark.filterwarnings("error::mfcl_jax.errors.InputWarning")
def test_a_grid_with_a_drawn_axis_has_its_tables_and_all_but_a_failed_figure(tmp_path, monkeypatch):
    folder = shutil.copytree(RELEASE / "stock", tmp_path / "stock")
    (folder / "grid.toml").write_text(
        'model = "model.toml"\ndesign = "random"\nmembers = 2\n[axes.mortality]\n'
        'setting = "natural_mortality.mean"\n'
        'drawn_from = { distribution = "TruncatedNormal", loc = 0.3, scale = 0.1, low = 0.2, high = 0.4 }\n'
    )
    monkeypatch.setattr(grid_figures, "kobe", broken)
    with pytest.warns(InputWarning, match="Kobe plot: This figure could not be drawn"):
        mfcl_jax.run_grid(folder / "grid.toml", tmp_path / "grid", workers=1, progress=False)
    assert pd.read_csv(tmp_path / "grid" / "grid.csv")["mortality"].between(0.2, 0.4).sum() == 2
    page = (tmp_path / "grid" / "report.html").read_text()
    assert page.count("could not be drawn") == 1 and "TypeError: &lt;not a number&gt;" in page
    for title in ("The members side by side", "Status by mortality", "Trends by mortality"):
        assert f'<img alt="{title}"' in page


def test_a_diagnostic_whose_figure_fails_keeps_its_tables_and_no_earlier_figure(tmp_path, monkeypatch):
    (tmp_path / "runs-test.png").touch()
    monkeypatch.setattr(diagnostics.Diagnostic, "figure", broken)
    with pytest.warns(InputWarning, match="could not be drawn"):
        result = diagnostics.runs_test(mfcl_jax.open_run(RELEASE / "run"), out=tmp_path)
    assert len(pd.read_csv(tmp_path / "runs-test.csv")) == len(result.table) > 0
    assert not (tmp_path / "runs-test.png").exists()


def drawn_with_warnings(title):
    fonts._note_missing_font.cache_clear()
    figure, _ = panels([title])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for kind in ("png", "pdf"):
            figure.savefig(io.BytesIO(), format=kind, dpi=30)
    return [str(each.message) for each in caught]


def test_characters_that_no_font_has_give_one_plain_note(monkeypatch):
    monkeypatch.setattr(fonts, "_family_with", lambda _: None)
    (note,) = drawn_with_warnings("延縄 はえなわ")
    assert "no installed font can draw" in note


def test_a_character_that_the_usual_font_lacks_is_drawn_in_another():
    """Matplotlib's own STIX fonts have this hiragana, and DejaVu has not."""
    assert drawn_with_warnings("の") == []
    with_fallback, plain = panels(["の"])[0], panels(["の"])[0]
    images = io.BytesIO(), io.BytesIO()
    with_fallback.savefig(images[0], format="raw", dpi=60)
    plain.__class__ = fonts.Figure
    with pytest.warns(UserWarning, match="missing from"):
        plain.savefig(images[1], format="raw", dpi=60)
    assert images[0].getvalue() != images[1].getvalue()
