import re
import warnings

import numpy as np
import pytest

import mfcl_jax
from mfcl_jax.errors import InputWarning
from mfcl_jax.importing import import_assessment
from mfcl_jax.multifan.export.plot_rep import format_plot_rep
from mfcl_jax.multifan.export.report import plot_report
from tests.multifan import simulated

# What FLR4MFCL's read.MFCLRep searches for. It takes the first line that matches, and counts lines from there.
FOUND_BY_FLR4MFCL = [
    *(
        f"# Number of {what}"
        for what in ("age classes", "time periods", "recruitments per year", "regions", "fisheries")
    ),
    *(f"# {kind} {what} by fishery" for kind in ("Observed", "Predicted") for what in ("catch", "CPUE")),
    *("# Year 1", "# Time of each realization", "# Mean lengths at age", "# SD of length at age"),
    *("# Mean weights at age", "# Natural mortality at age", "# Catchability by realization", "dev."),
    *("# Implicit catchability by realization", "# Total biomass", "# Adult biomass", "# Recruitment"),
    *("# Selectivity by age class", "# length bin mid-points", "# Fishing mortality by age class"),
    *("# Exploitable population biomass by fishery", "# Population Number by age"),
    *("# Observed spawning Biomass", "# Observed recruitment", "# Beverton-Holt", "# MSY", "# F at MSY"),
    *("# Equilibrium adult biomass", "# Equilibrium yield", "# Adult biomass at MSY", "# F multiplier at MSY"),
    *("# current Adult Biomass to", "# current Total Biomass to", "# Aggregate F", "# Adult biomass over adult"),
]


NUMBER = r"-?\d\.\d+e[-+]\d+"


def sections(lines):
    """The rows under each heading. A region's are under the heading of their block, with the region added.

    Numbers within a heading are its first row.
    """
    found, block = {}, ""
    for line in lines:
        if line.startswith("#"):
            heading = " ".join(re.sub(NUMBER, "", line).split())
            heading += " again" if heading in found else ""
            block = block if re.match(r"# (Region|Species) \d", heading) else heading
            rows = found[block if heading == block else f"{block} {heading}"] = []
            if within := re.findall(NUMBER, line):
                rows.append(np.array(within, float))
        else:
            rows.append(np.array(line.split(), float))
    return found


@pytest.fixture(scope="module")
def simulated_report(either_run, tmp_path_factory):
    """The lines of the report."""
    out = tmp_path_factory.mktemp("export")
    model = mfcl_jax.load(either_run.imported(out))
    return [line for line in format_plot_rep(plot_report(model, model.evaluate()[0])).splitlines() if line.strip()]


def under(found, start):
    """The rows of the section with this heading, and of its regions."""
    return np.array([row for heading, rows in found.items() if heading.startswith(start) for row in rows])


def test_the_report_holds_the_stock_that_was_simulated(either_run, simulated_report):
    found, numbers = sections(simulated_report), either_run.numbers
    weight = simulated.WEIGHT_SCALE * (simulated.MEAN_LENGTH**3 + 3 * simulated.MEAN_LENGTH * simulated.SD**2)
    curves = simulated.SELECTIVITY[: int(found["# Number of fisheries"][0][0])]
    by_region = either_run.fishing[:, :2] + either_run.fishing[:, 2:]
    for heading, expected in {
        "# Mean lengths at age": [simulated.MEAN_LENGTH],
        "# Mean weights at age": [weight],
        "# Natural mortality at age": [[simulated.MORTALITY] * simulated.AGES],
        "# Selectivity by age class": curves / curves.max(axis=1, keepdims=True),
        "# Population Number by age": np.concatenate(numbers.swapaxes(0, 1)),
        "# Fishing mortality by age class (across), year": np.concatenate(by_region.swapaxes(0, 1)),
    }.items():
        np.testing.assert_allclose(under(found, heading), expected, rtol=1e-6, err_msg=heading)
    np.testing.assert_allclose(found["# Recruitment"], numbers[..., 0], rtol=1e-6)
    np.testing.assert_allclose(found["# Total biomass"], numbers @ weight / 1000, rtol=1e-6)
    np.testing.assert_allclose(found["# Adult biomass"], numbers @ (weight * simulated.MATURITY) / 1000, rtol=1e-6)
    for heading in ("# Observed catch", "# Predicted catch"):
        np.testing.assert_allclose(under(found, heading)[:4], either_run.catch.T, rtol=1e-6, err_msg=heading)
    for heading in ("# Observed CPUE", "# Predicted CPUE"):
        indices = np.log(either_run.available)[:, : len(curves) - 4].T
        np.testing.assert_allclose(under(found, heading)[4:], indices - indices.mean(axis=1, keepdims=True), atol=1e-6)


def test_msy_is_the_peak_of_the_yield_curve_that_the_stock_recruitment_curve_gives(simulated_report):
    found = sections(simulated_report)
    alpha, beta, steepness, _ = found["# alpha = beta = steepness = variance ="][0]
    catch, spawning = found["# Equilibrium yield"][0], found["# Equilibrium adult biomass"][0]
    assert steepness == simulated.STEEPNESS
    assert found["# MSY"][0][0] == pytest.approx(catch.max(), rel=1e-3)
    per_recruit = catch[10:101:10] / (alpha * spawning / (beta + spawning))[10:101:10]
    np.testing.assert_allclose(found["# Yield per recruit"][0][1:11], per_recruit, rtol=1e-5)


def test_flr4mfcl_finds_each_section_that_the_kind_of_conditioning_has(simulated_report):
    missing = [pattern for pattern in FOUND_BY_FLR4MFCL if not re.search(pattern, "\n".join(simulated_report))]
    assert missing in (["# Catchability by realization", "dev."], ["# Implicit catchability by realization"])


@pytest.fixture(
    scope="module",
    params=[pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in ("swordfish-2021", "albacore-2024")],
)
def exported(request, reference, tmp_path_factory):
    """A model, with the lines of our report and of MULTIFAN-CL's."""
    folder, out = reference / request.param, tmp_path_factory.mktemp("export")
    frq, par, aged = (max(folder.glob(f"*.{kind}"), default=None) for kind in ("frq", "par", "age_length"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        model = mfcl_jax.load(import_assessment(frq, par, out, age_length=aged))
    ours = format_plot_rep(plot_report(model, model.evaluate()[0]))
    # Only the published report has the stock without fishing.
    published = next(folder.glob("plot-*.par.rep")).read_text()
    theirs = (folder / "mfcl" / "plot.rep").read_text() + published[published.index("# Total biomass in absence") :]
    return model, *([line for line in text.splitlines() if line.strip()] for text in (ours, theirs))


def test_flr4mfcl_finds_the_same_sections_as_in_multifan_cls_report(exported):
    for pattern in FOUND_BY_FLR4MFCL:
        ours, theirs = (next((line for line in lines if re.search(pattern, line)), None) for lines in exported[1:])
        assert ours == theirs


def test_sections_have_multifan_cls_order_and_shapes(exported):
    ours, theirs = map(sections, exported[1:])
    del ours["# Written by mfcl-jax"]
    assert list(ours) == [heading for heading in theirs if heading in ours]
    for heading, rows in ours.items():
        assert [len(row) for row in rows] == [len(row) for row in theirs[heading]], heading


def test_values_agree_to_the_digits_that_multifan_cl_prints(exported):
    model, (ours, theirs) = exported[0], map(sections, exported[1:])
    order, context = np.argsort(model.data.incidents.fishery, kind="stable"), model.context
    caught = ~np.isnan(model.data.incidents.catch)
    is_index = ~context.on_effort & ~context.on_catch & caught & (model.data.incidents.catch > 0)
    # MULTIFAN-CL's predicted catches hold a fraction of a fish for each age, and its catch rates are placeholders
    # where a catch is missing or is solved for.
    large = model.data.incidents.catch > 100
    compared = {"# Predicted catch": large & ~is_index, "# Observed CPUE": caught}
    compared["# Predicted CPUE"] = is_index | context.on_effort & large
    rounding = {"# Movement analysis": 0.051, "# Selectivity": 5.1e-5, "# Natural": 5.1e-5}
    for heading, rows in ours.items():
        if rows and not heading.startswith("# Yield per recruit"):
            keep = next((mask[order] for start, mask in compared.items() if heading.startswith(start)), slice(None))
            found, expected = np.concatenate(rows)[keep], np.concatenate(theirs[heading])[keep]
            atol = next((size for start, size in rounding.items() if heading.startswith(start)), 1e-8)
            if heading.startswith("# Equilibrium"):
                atol = 1e-4 * expected.max()  # The curves run down to zero.
            np.testing.assert_allclose(
                found, expected, rtol=1e-3, atol=1e-5 if "CPUE" in heading else atol, err_msg=heading
            )


def test_yield_per_recruit_is_equilibrium_yield_over_the_recruits_that_the_curve_gives(exported):
    """MULTIFAN-CL's own section is no guide: it averages fishing mortality over other years than its yield does."""
    ours, theirs = map(sections, exported[1:])
    (alpha, beta, _, variance), curve = theirs["# alpha = beta = steepness = variance ="][0], slice(10, 301, 10)
    spawning = theirs["# Equilibrium adult biomass"][0][curve]
    recruits = alpha * np.exp(variance / 2 * exported[0].spec.stock_recruitment.bias_correction)
    expected = theirs["# Equilibrium yield"][0][curve] / (recruits * spawning / (beta + spawning))
    np.testing.assert_allclose(ours["# Yield per recruit"][0][1:31], expected, rtol=2e-3)
