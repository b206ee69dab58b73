"""Makes the tables of docs/agreement.md, and the tables and the plot of docs/benchmarks.md.

    python benchmarks/assessments.py                          # everything; some hours
    python benchmarks/assessments.py example --steps gradient fit
    python benchmarks/assessments.py --steps                  # only rewrite the pages

Run it on an idle machine. New figures replace those of the same model and step: agreement in assessments.json, and
times in timings.json, which `mfcl-jax benchmark --compare` reads.
"""

import argparse
import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mfcl_jax
from mfcl_jax.benchmarking import cases, suite, tables
from mfcl_jax.benchmarking.figures import scaling_figure
from mfcl_jax.benchmarking.results import MULTIFAN, Measurement, Results
from mfcl_jax.formats.model_file import read_model_file
from mfcl_jax.multifan.files.par import read_par
from mfcl_jax.report.figure_file import save_figure

ROOT = Path(__file__).resolve().parent.parent
AGREEMENT, TIMINGS = ROOT / "benchmarks" / "assessments.json", ROOT / "benchmarks" / "timings.json"
PAGES = ROOT / "docs" / "agreement.md", ROOT / "docs" / "benchmarks.md"
PLOT = ROOT / "docs" / "figures" / "scaling.png"
REFERENCE = cases.reference_folder()

BASELINE = {
    "swordfish-2021": 0.093,
    "skipjack-2019": 2.4,
    "albacore-2024": 0.36,
    "yellowfin-2026": 6.7,
    "skipjack-2025": 1.7,
}
"""MULTIFAN-CL's CPU seconds for a gradient; docs/benchmarks.md says how they were obtained."""
NOT_IN_INI = {"skipjack-2025": {"growth.rate": 0.3}}
"""Fixed values that the published run had, but its ini file and script do not give."""
PUBLISHED = "yellowfin-2017/published"
"""It lacks its tags, so it is only evaluated."""
UNREPEATED = "bigeye-2026"
"""Its program is newer than the public one, so its known answers are only those that were published."""
MODELS = (*cases.SIMULATED, *cases.REFERENCE, PUBLISHED)
Figures = dict[str, Any]


def find_case(name: str, scripts: Path | None) -> cases.Case:
    if name == PUBLISHED:
        return replace(cases.MultifanFiles.of(REFERENCE / name), name=name)
    (case,) = cases.find_cases([name])
    if not isinstance(case, cases.MultifanFiles):
        return case
    if scripts is not None and (scripts / f"{name}.sh").exists():
        case = replace(case, files=replace(case.files, script=scripts / f"{name}.sh"))
    return replace(case, changes=NOT_IN_INI.get(name, {}))


def spawning_biomass(table: Path) -> np.ndarray:
    return pd.read_csv(table).groupby(["year", "month"], sort=False)["spawning_biomass"].sum().to_numpy()


def known_answers(name: str) -> Figures:
    if name in cases.SIMULATED:
        return {"spawning_biomass": spawning_biomass(ROOT / "data" / cases.SIMULATED[name] / "true-population.csv")}
    if name == UNREPEATED:
        series = pd.read_csv(REFERENCE / name / "published-series.csv")
        thousands = series.loc[series["quantity"] == "spawning_potential", "estimate"].to_numpy()
        return {"spawning_biomass": 1000 * thousands, "objective": read_par(REFERENCE / name / "final.par").objective}
    return json.loads((REFERENCE / (PUBLISHED if name == "yellowfin-2017" else name) / "expected.json").read_text())


def agreement(case: cases.Case, run: Path, work: Path) -> Figures:
    """Compare a run with the known answers."""
    expected, summary = known_answers(case.name), json.loads((run / "summary.json").read_text())
    found, known = spawning_biomass(run / "population.csv"), np.array(expected["spawning_biomass"])
    figures = {key: summary[key] for key in ("objective", "n_parameters", "max_gradient", "evaluations")}
    figures |= {
        "biomass_largest_error": np.abs(found / known - 1).max(),
        "biomass_median_error": np.median(np.abs(found / known - 1)),
        "biomass_log_correlation": np.corrcoef(np.log(found), np.log(known))[0, 1],
        "biomass_mean_ratio": found.mean() / known.mean(),
    }
    if isinstance(case, cases.MultifanFiles) and "components" in expected:
        status = pd.read_csv(run / "status.csv", index_col="quantity")["estimate"]
        periods_a_year = pd.read_csv(run / "population.csv")["month"].nunique()
        gaps = [summary["components"][key] - value for key, value in expected["components"].items()]
        figures |= {
            "component_largest_gap": np.abs(gaps).max(),
            "msy_error": status["msy"] / periods_a_year / expected["msy_per_period"] - 1,
            "multiplier_error": status["f_multiplier_at_msy"] / expected["f_multiplier_at_msy"] - 1,
        }
    if case.name in (*BASELINE, UNREPEATED):
        # MULTIFAN-CL's penalty on recruitment deviations that polynomials have replaced. Only a par file has it.
        constant = read_model_file(case.imported(work / "models" / case.name).path).recruitment.objective_offset
        missing = constant - summary["components"].get("objective_offset", 0)
        figures["objective_gap"] = summary["objective"] + missing - expected["objective"]
    return figures


def saved_agreement() -> dict[str, Figures]:
    return json.loads(AGREEMENT.read_text()) if AGREEMENT.exists() else {}


def record_agreement(case: cases.Case, step: str, run: Path, work: Path) -> None:
    figures, results = agreement(case, run, work), saved_agreement()
    print(case.name, step, json.dumps(figures), flush=True)
    results.setdefault(case.name, {})[step] = figures
    AGREEMENT.write_text(json.dumps(results, indent=1, sort_keys=True) + "\n")


def record_cold_start(case: cases.MultifanFiles, work: Path) -> None:
    """Fit the par file's model from the ini file, with no script."""
    files, run = case.files, work / "runs" / f"{case.name}-cold"
    others = {"tag": files.tag, "age_length": files.age_length, "ini": files.ini}
    path = mfcl_jax.import_assessment(files.frq, files.par, work / "models" / case.name / "cold", force=True, **others)
    mfcl_jax.load(path, device="cpu").fit(run, force=True)
    record_agreement(case, "cold", run, work)


def record_times(chosen: list[cases.Case], steps: list[str], options: argparse.Namespace) -> None:
    """Times from other hardware are dropped, so that the page describes one machine."""
    results = suite.open_results(options.work, resume=False, force=True)
    timer = suite.Suite(options.work, results, ["cpu"], max_minutes=options.max_minutes, force=True)
    timer.run(chosen, steps)
    kept = Results.read(TIMINGS) if TIMINGS.exists() else results
    kept = results.model_copy(update={"measurements": kept.measurements if kept.hardware == results.hardware else []})
    for measurement in results.measurements:
        if measurement.key in timer.asked and measurement.error is None:
            print(measurement.model_dump_json(exclude_none=True), flush=True)
            kept.add(measurement)
            if measurement.step == "fit":
                record_agreement(chosen[0], "fit", timer.run_folder(measurement.model, "cpu"), options.work)
    kept.write(TIMINGS)


def sections(agreed: dict[str, Figures], timings: Results) -> dict[str, str]:
    def table(step: str, columns: tables.Columns) -> str:
        times = {row["model"]: row for row in tables.rows_of(timings, step)}
        names = [name for name in MODELS if step in agreed.get(name, {})]
        rows = [{"model": name, **times.get(name, {}), **agreed[name][step]} for name in names]
        return tables.table(rows, {"Model": "{model}".format_map, **columns})

    order = {name: place for place, name in enumerate(MODELS)}
    timings.measurements.sort(key=lambda each: order.get(each.model, len(order)))
    for name, seconds in BASELINE.items():
        timings.add(Measurement(model=name, device=MULTIFAN, step="gradient", gradient_cpu_seconds=seconds))
    gap = {"Objective minus MULTIFAN-CL's": "{objective_gap:+.3f}".format_map}
    biomass = {"Spawning biomass, largest difference": "{biomass_largest_error:.3%}".format_map}
    at_the_par = {
        **biomass,
        "Data components, largest difference": "{component_largest_gap:.3f}".format_map,
        **gap,
        "MSY": "{msy_error:+.2%}".format_map,
        "Multiplier at MSY": "{multiplier_error:+.2%}".format_map,
    }
    series = {
        "Spawning biomass: median difference": "{biomass_median_error:.1%}".format_map,
        "Ratio of means": "{biomass_mean_ratio:.2f}".format_map,
        "Correlation of logs": "{biomass_log_correlation:.3f}".format_map,
    }
    return {
        **{step: tables.step_table(timings, step) for step in suite.STEPS},
        "machine": tables.machine(timings),
        "agreement": table("evaluate", at_the_par),
        "fit": table("fit", {**tables.CONVERGENCE, **tables.WORK, **gap, **series}),
        "cold": table("cold", {**tables.CONVERGENCE, **gap, **series}),
        "refit": table("refit", {**tables.CONVERGENCE, **gap, **biomass}),
    }


def rewrite_pages() -> None:
    timings = Results.read(TIMINGS)
    texts = sections(saved_agreement(), timings)
    for path in PAGES:
        page = path.read_text()
        for name, text in texts.items():
            filled = f"<!-- {name} -->\n\n{text or 'This has not been measured.'}\n\n<!-- end -->"
            page = re.sub(f"<!-- {name} -->.*?<!-- end -->", lambda _, filled=filled: filled, page, flags=re.DOTALL)
        path.write_text(page)
    if (figure := scaling_figure(timings)) is not None:
        save_figure(lambda: figure, PLOT, dpi=110)


def main() -> None:
    steps = ["evaluate", "refit", "cold", *suite.STEPS]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", nargs="*", help=f"any of {', '.join(MODELS)}")
    parser.add_argument("--steps", nargs="*", choices=steps, default=steps)
    parser.add_argument("--work", type=Path, default=ROOT / "build" / "benchmarks", help="where the runs are kept")
    parser.add_argument("--scripts", type=Path, help="a folder of run scripts, NAME.sh, to use in place of phases.txt")
    parser.add_argument("--max-minutes", type=float, default=suite.MINUTES, help="when the sampler is told to stop")
    options = parser.parse_args()
    if unknown := set(options.models) - set(MODELS):
        parser.error(f"found {', '.join(unknown)}, expected any of {', '.join(MODELS)}")

    for name in options.models or (MODELS if REFERENCE.is_dir() else cases.SIMULATED):
        case = find_case(name, options.scripts)
        if name != PUBLISHED:
            for step in (step for step in suite.MODEL_STEPS if step in options.steps):
                record_times([case], [step], options)
        for step, applies in {"evaluate": isinstance(case, cases.MultifanFiles), "refit": name in BASELINE}.items():
            if applies and step in options.steps:
                model = mfcl_jax.load(case.imported(options.work / "models" / name).path, device="cpu")
                run = options.work / "runs" / f"{name}-{step}"
                (model.at_start if step == "evaluate" else model.fit)(run, force=True)
                record_agreement(case, step, run, options.work)
        if "cold" in options.steps and name in (*BASELINE, UNREPEATED):
            record_cold_start(case, options.work)
    if "scaling" in options.steps:
        record_times([], ["scaling"], options)
    rewrite_pages()


if __name__ == "__main__":
    main()
