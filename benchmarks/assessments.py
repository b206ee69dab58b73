"""Agreement with MULTIFAN-CL, and the time and memory of gradients and fits, through the command line.

    python benchmarks/assessments.py                          # everything; about an hour
    python benchmarks/assessments.py example --steps gradient fit
    python benchmarks/assessments.py --steps                  # only rewrite the tables in the docs

Run it on an idle machine. Each command runs in a new process with no compilation cache. Figures are merged into
benchmarks/assessments.json, from which the tables in docs/benchmarks.md are rewritten.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mfcl_jax.formats.model_file import read_model_file, with_settings, write_model_file

ROOT = Path(__file__).resolve().parent.parent
REFERENCE = Path(os.environ.get("MFCL_JAX_REFERENCE", ROOT.parent / "shared" / "reference"))
RESULTS = ROOT / "benchmarks" / "assessments.json"
PAGE = ROOT / "docs" / "benchmarks.md"
COMMAND = Path(sys.executable).with_name("mfcl-jax")

IMPORTED = {
    "swordfish-2021": 0.093,
    "skipjack-2019": 2.4,
    "yellowfin-2017/published": 2.1,
    "albacore-2024": 0.36,
    "yellowfin-2026": 6.7,
    "skipjack-2025": 1.7,
}
"""MULTIFAN-CL's CPU seconds for a gradient; docs/benchmarks.md says how they were obtained."""
NOT_IN_INI = {"skipjack-2025": {"growth.rate": 0.3}}
"""Fixed values that the published run had, but its ini file and script do not give."""
NATIVE = ("example", "yellowfin-2017")
Figures = dict[str, Any]


def command(*arguments: object) -> Figures:
    """Run mfcl-jax, and measure the whole process."""
    environment = {name: value for name, value in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}
    began = time.perf_counter()
    process = subprocess.Popen([COMMAND, *map(str, arguments)], stdout=subprocess.PIPE, text=True, env=environment)
    assert process.stdout is not None
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in (0, 3):
        sys.exit(f"mfcl-jax {arguments[0]} failed")
    wall, cpu = time.perf_counter() - began, usage.ru_utime + usage.ru_stime
    return {"output": output, "wall_seconds": wall, "cpu_seconds": cpu, "peak_gb": usage.ru_maxrss / 2**20}


class Case:
    def __init__(self, name: str, work: Path, scripts: Path | None) -> None:
        self.name, self.folder, self.work = name, REFERENCE / name, work / name.replace("/", "-")
        own_script = scripts / f"{name}.sh" if scripts else None
        self.script = own_script if own_script and own_script.exists() else self.folder / "phases.txt"

    def model(self, from_ini: bool = False) -> list[object]:
        """The arguments that name the model, written afresh."""
        out = self.work / ("from-ini" if from_ini else "model")
        if self.name == "yellowfin-2017":
            return [ROOT / "models" / "yellowfin-2017.toml", "--data", self.folder]
        if self.name == "example":
            command("example", out, "--force")
            return [out / "model.toml"]
        kinds = ("frq", "ini" if from_ini else "par", "tag", "age_length")
        frq, start, tag, aged = (max(self.folder.glob(f"*.{kind}"), default=None) for kind in kinds)
        options = {"--tag": tag, "--age-length": aged, "--doitall": self.script if from_ini else None}
        command(
            "import", frq, start, *(f"{key}={path}" for key, path in options.items() if path), "--out", out, "--force"
        )
        model = out / "model.toml"
        if from_ini and self.name in NOT_IN_INI:
            write_model_file(model, with_settings(read_model_file(model), NOT_IN_INI[self.name]))
        return [model]

    def constant(self) -> float:
        """MULTIFAN-CL's penalty on recruitment deviations that polynomials have replaced. Only a par file has it."""
        return read_model_file(str(self.model()[0])).recruitment.objective_offset

    def expected(self) -> Figures:
        if self.name == "example":
            return {"spawning_biomass": spawning_biomass(ROOT / "data" / "yellowfin-2001" / "true-population.csv")}
        folder = self.folder / "published" if self.name == "yellowfin-2017" else self.folder
        return json.loads((folder / "expected.json").read_text())

    def run(self, verb: str, model: list[object], name: str) -> Figures:
        """Evaluate or fit, and compare the run with the known answers."""
        out, expected = self.work / name, self.expected()
        figures = command(verb, *model, "--out", out, "--force")
        del figures["output"]
        summary = json.loads((out / "summary.json").read_text())
        found, known = spawning_biomass(out / "population.csv"), np.array(expected["spawning_biomass"])
        figures |= {key: summary[key] for key in ("objective", "n_parameters", "max_gradient", "evaluations")}
        figures |= {
            "biomass_largest_error": np.abs(found / known - 1).max(),
            "biomass_median_error": np.median(np.abs(found / known - 1)),
            "biomass_log_correlation": np.corrcoef(np.log(found), np.log(known))[0, 1],
            "biomass_mean_ratio": found.mean() / known.mean(),
        }
        if self.name in IMPORTED:
            status = pd.read_csv(out / "status.csv", index_col="quantity")["estimate"]
            periods_a_year = pd.read_csv(out / "population.csv")["month"].nunique()
            gaps = [summary["components"][key] - value for key, value in expected["components"].items()]
            figures |= {
                "component_largest_gap": np.abs(gaps).max(),
                "msy_error": status["msy"] / periods_a_year / expected["msy_per_period"] - 1,
                "multiplier_error": status["f_multiplier_at_msy"] / expected["f_multiplier_at_msy"] - 1,
            }
        if self.script.exists():
            missing = self.constant() - summary["components"].get("objective_offset", 0)
            figures["objective_gap"] = summary["objective"] + missing - expected["objective"]
        return figures


def spawning_biomass(table: Path) -> np.ndarray:
    return pd.read_csv(table).groupby(["year", "month"], sort=False)["spawning_biomass"].sum().to_numpy()


def measure(case: Case, step: str) -> Figures | None:
    """`None` where the step does not apply. The published yellowfin 2017 lacks its tags, so it is not fitted."""
    if step == "gradient":
        return json.loads(command("benchmark", *case.model(), "--json")["output"])
    if step == "evaluate" and case.name in IMPORTED:
        return case.run("evaluate", case.model(), "evaluated")
    if step == "refit" and case.script.exists():
        return case.run("fit", case.model(), "refitted")
    if step == "fit" and (case.name in NATIVE or case.script.exists()):
        return case.run("fit", case.model(from_ini=True), "fitted")
    return None


def tables(results: dict[str, Figures]) -> dict[str, str]:
    def table(step: str, columns: dict[str, Callable[[Figures], str]]) -> str:
        rows = [["Model", *columns], ["---"] * (len(columns) + 1)]
        for name in (*NATIVE, *IMPORTED):
            if step in results.get(name, {}):
                figures = {"mfcl": IMPORTED.get(name), **results[name].get("gradient", {}), **results[name][step]}
                rows.append([name, *(cell(show, figures) for show in columns.values())])
        return "\n".join(f"| {' | '.join(row)} |" for row in rows)

    def cell(show: Callable[[Figures], str], figures: Figures) -> str:
        try:
            return show(figures)
        except (KeyError, TypeError):
            return ""

    convergence = {"Largest gradient": "{max_gradient:.1e}".format_map, "Evaluations": "{evaluations:,}".format_map}
    work = {
        **convergence,
        "Wall, s": "{wall_seconds:.0f}".format_map,
        "CPU, s": "{cpu_seconds:.0f}".format_map,
        "Peak memory, GB": "{peak_gb:.1f}".format_map,
    }
    gap = {"Objective minus MULTIFAN-CL's": "{objective_gap:+.3f}".format_map}
    biomass = {"Spawning biomass, largest difference": "{biomass_largest_error:.3%}".format_map}
    agreement = {
        **biomass,
        "Data components, largest difference": "{component_largest_gap:.3f}".format_map,
        **gap,
        "MSY": "{msy_error:+.2%}".format_map,
        "Multiplier at MSY": "{multiplier_error:+.2%}".format_map,
        "Gradient, times faster": lambda row: f"{row['mfcl'] / row['gradient_seconds']:.0f}",
    }
    gradients = {
        "Parameters": "{n_parameters:,}".format_map,
        "Wall, ms": lambda row: f"{1000 * row['gradient_seconds']:.1f}",
        "CPU, ms": lambda row: f"{1000 * row['gradient_cpu_seconds']:.1f}",
        "In a fit, ms": lambda row: f"{1000 * row['fit_gradient_seconds']:.1f}",
        "Compilation for a fit, s": "{fit_compile_seconds:.0f}".format_map,
        "MULTIFAN-CL, ms": lambda row: f"{1000 * row['mfcl']:,.0f}",
    }
    series = {
        "Spawning biomass: median difference": "{biomass_median_error:.1%}".format_map,
        "Ratio of means": "{biomass_mean_ratio:.2f}".format_map,
        "Correlation of logs": "{biomass_log_correlation:.3f}".format_map,
    }
    return {
        "agreement": table("evaluate", agreement),
        "gradients": table("gradient", gradients),
        "fits": table("fit", {**work, **gap, **series}),
        "refits": table("refit", {**convergence, **gap, **biomass}),
    }


def main() -> None:
    steps = ["gradient", "evaluate", "refit", "fit"]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", nargs="*", help=f"any of {', '.join((*NATIVE, *IMPORTED))}")
    parser.add_argument("--steps", nargs="*", choices=steps, default=steps)
    parser.add_argument("--work", type=Path, default=ROOT / "build" / "benchmarks", help="where the runs are kept")
    parser.add_argument("--scripts", type=Path, help="a folder of run scripts, NAME.sh, to use in place of phases.txt")
    options = parser.parse_args()

    def saved() -> dict[str, Figures]:
        return json.loads(RESULTS.read_text()) if RESULTS.exists() else {}

    for name in options.models or ((*NATIVE, *IMPORTED) if REFERENCE.is_dir() else ["example"]):
        for step in options.steps:
            if (figures := measure(Case(name, options.work, options.scripts), step)) is not None:
                print(name, step, json.dumps(figures), flush=True)
                results = saved()
                results.setdefault(name, {})[step] = figures
                RESULTS.write_text(json.dumps(results, indent=1, sort_keys=True) + "\n")

    page = PAGE.read_text()
    for name, text in tables(saved()).items():
        page = re.sub(f"(<!-- {name} -->\n).*?(<!-- end -->)", rf"\g<1>{text}\n\g<2>", page, flags=re.DOTALL)
    PAGE.write_text(page)


if __name__ == "__main__":
    main()
