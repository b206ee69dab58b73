import json
from types import SimpleNamespace

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.lifehistory import SmallFishFishery, yield_per_recruit
from mfcl_jax.lifehistory.cohorts import cohort_from_run
from mfcl_jax.lifehistory.yield_curves import Cohort, YieldCurves
from mfcl_jax.results.fit import Fit
from tests.catching import catch_model, with_recruitment
from tests.lifehistory.commands import run

AGE = np.arange(1, 29)
TABLE = pd.DataFrame({"age": AGE, "weight": 70 * (1 - np.exp(-0.14 * AGE)) ** 3, "m": 0.2, "f": 0.15})
TABLE["maturity"] = (AGE > 7) * 1.0


def by_loop(fishing, value=TABLE["weight"], caught=True):
    alive, total = 1.0, 0.0
    for f, m, each in zip(fishing, TABLE["m"], value, strict=True):
        total += alive * each * (f / (f + m) * (1 - np.exp(-f - m)) if caught else 1)
        alive *= np.exp(-f - m)
    return total


@pytest.mark.parametrize(
    ("formula", "now", "best", "region_2"),
    [
        ("baranov", 1.115, 1.459, 0.0951),
        ("start_of_class", 1.376, 1.745, 0.1076),
        ("own_survival", 1.576, 1.989, 0.1377),
    ],
)
def test_the_2014_yellowfin_run_gives_the_known_values(reference, formula, now, best, region_2):
    path = reference / "yellowfin-2014" / "mortality-at-age.csv"
    four, two = (yield_per_recruit(path, region=region, formula=formula).summary["estimate"] for region in (4, 2))
    assert [round(four["yield_per_recruit"], 3), round(four["best_yield_per_recruit"], 3)] == [now, best]
    assert [four["best_first_class"], round(four["best_first_weight"], 1)] == [6, 12.5]
    assert round(two["yield_per_recruit"], 4) == region_2
    assert two["best_gain"] < 1e-6
    assert 0.8 < four["multiplier_at_f_max"] < 1.5


@pytest.mark.parametrize("plus_group", [False, True])
def test_constant_rates_match_the_closed_form(plus_group):
    """Weight is a sum of four exponentials in age, so the catch is a sum of four geometric series."""
    z, k = 0.35, 0.14
    ratio = np.exp(-z - k * np.arange(4))
    terms = np.array([1, -3, 3, -1]) * np.exp(-k * np.arange(4)) * (1 - ratio**28) / (1 - ratio)
    expected = 70 * 0.15 / z * (1 - np.exp(-z)) * terms.sum()
    expected += plus_group * 0.15 / z * np.exp(-28 * z) * TABLE["weight"].iloc[-1]
    cohort = Cohort(*TABLE[["weight", "m", "f"]].to_numpy().T, plus_group=plus_group)
    assert jax.jit(YieldCurves("baranov", None, 1.0).yield_at)(cohort) == pytest.approx(expected, rel=1e-12)


def test_reference_points_and_curves_match_a_plain_loop():
    result = yield_per_recruit(TABLE.sample(frac=1, random_state=0))
    found, fishing = result.summary["estimate"], TABLE["f"].to_numpy()

    def slope(multiplier):
        return by_loop(fishing * (multiplier + 1e-20j)).imag * 1e20

    assert found["multiplier_at_f_max"] == pytest.approx(optimize.brentq(slope, 0.1, 10), rel=1e-9)
    tenth = optimize.brentq(lambda multiplier: slope(multiplier) - slope(0) / 10, 0.1, 10)
    assert found["highest_f_at_f_0.1"] == pytest.approx(0.15 * tenth, rel=1e-9)
    spawning = [by_loop(f, TABLE["weight"] * TABLE["maturity"], caught=False) for f in (fishing, 0 * fishing)]
    assert found["spawning_potential_ratio"] == pytest.approx(spawning[0] / spawning[1])
    limits = [by_loop(fishing * (first <= AGE)) for first in AGE]
    assert found["best_first_class"] == np.argmax(limits) + 1
    assert result.surface.sel(multiplier=2.5)[4] == pytest.approx(by_loop(2.5 * fishing * (AGE >= 5)))

    in_pounds = TABLE.assign(weight=TABLE["weight"] / 0.45359237).rename(columns={"weight": "Weight (lb)"})
    assert yield_per_recruit(in_pounds).summary["estimate"].iloc[0] == pytest.approx(limits[0] / 0.45359237)
    assert yield_per_recruit(in_pounds, unit="kg").summary["estimate"].iloc[0] == pytest.approx(limits[0])
    assert np.isnan(yield_per_recruit(TABLE.assign(weight=1.0)).summary["estimate"]["multiplier_at_f_max"])


def test_an_added_fishery_peaks_at_its_class_and_can_be_multiplied_alone():
    cohort = Cohort(*TABLE[["weight", "m", "f"]].to_numpy().T)
    added = 3 * 0.15 * np.exp(-0.5 * (np.log(AGE / 4) / 0.7) ** 2)
    for alone, expected in ((False, 5 * (added + 0.15)), (True, 5 * added + 0.15)):
        curves = YieldCurves("baranov", SmallFishFishery(3.0, multiplied_alone=alone), 1.0)
        np.testing.assert_allclose(jax.jit(curves.fishing)(cohort, 5.0), expected)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE.assign(f=0), {}, "nothing is caught"),
        (TABLE.assign(m=0), {"plus_group": True}, "live for ever"),
        (TABLE.assign(m=np.where(AGE == 3, np.nan, 0.2)), {}, "line 4: found an empty cell"),
        (TABLE.drop(5), {}, "found age 7 after 5"),
        (TABLE[::-1].drop(columns="age"), {}, "from young to old"),
        (TABLE, {"region": 2}, "f_region2"),
        (TABLE, {"years": (2000, 2001)}, "only a fitted run"),
        (TABLE, {"formula": "baranow"}, "did you mean 'baranov'"),
        (TABLE, {"added": SmallFishFishery(-1.0)}, "peak: found -1"),
    ],
)
def test_what_cannot_be_analysed_is_refused(table, options, message):
    with pytest.raises(InputError, match=message):
        yield_per_recruit(table, **options)


def test_the_command_gives_the_same_from_a_spreadsheet(tmp_path, capsys):
    (tmp_path / "saved.csv").write_text("Yellowfin;;\n" + TABLE.rename(columns=str.upper).to_csv(sep=";", decimal=","))
    run("ypr", tmp_path / "saved.csv", "--json", "--plot", tmp_path / "ypr.svg")
    printed = json.loads(capsys.readouterr().out)
    assert printed["yield_per_recruit"] == pytest.approx(by_loop(TABLE["f"]))
    assert printed["best_first_weight"] in TABLE["weight"].tolist()
    assert printed["best_yield_per_recruit"] > printed["yield_per_recruit"]
    assert (tmp_path / "ypr.svg").exists()
    run("ypr", tmp_path / "saved.csv")
    assert "raises the yield by" in capsys.readouterr().out


def test_a_run_gives_the_mortality_of_a_region_and_its_years():
    model = catch_model()
    fit = Fit(model, with_recruitment(model, 3e5), SimpleNamespace(converged=False))
    with pytest.warns(InputWarning, match="not converged"):
        cohort = cohort_from_run(fit, 2, (2001, 2002)).cohort
    total = np.asarray(fit.prediction.uncapped_mortality)[np.isin(model.timeline.year, [2001, 2002]), 1]
    np.testing.assert_allclose(cohort.fishing, total.sum(axis=0) / 8 - 0.25, atol=1e-12)
    assert cohort.plus_group
    with pytest.raises(InputError, match="within 2000 to 2003"):
        cohort_from_run(fit, None, (1999, 2002))
    with pytest.raises(InputError, match="region: found 4"):
        cohort_from_run(fit, 4, None)
