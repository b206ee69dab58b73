"""Plots of a benchmark's results."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from mfcl_jax.benchmarking.results import MULTIFAN, Results
from mfcl_jax.benchmarking.scaling import FACTORS, REQUIRED_POWER, Size, name_of
from mfcl_jax.benchmarking.tables import batch_size, rows_of
from mfcl_jax.plotting.drawing import BLUE, GREEN, GREY, ORANGE, as_text, colours
from mfcl_jax.report.figure_file import save_figure

DEVICE_COLOURS = {"cpu": BLUE, "gpu": GREEN, MULTIFAN: GREY}
DEVICE_LINES = {"cpu": "-", "gpu": "--"}
PANELS = {
    "Gradient, s": ("gradient", "gradient_seconds"),
    "Compilation, s": ("gradient", "fit_compile_seconds"),
    "Fit, s": ("fit", "wall_seconds"),
    "Hessian, s": ("hessian", "wall_seconds"),
    "Effective samples a second": ("sample", "effective_samples_per_second"),
}


def save_figures(results: Results, folder: Path) -> None:
    for name, draw in {"times": times_figure, "batches": batches_figure, "scaling": scaling_figure}.items():
        if (figure := draw(results)) is not None:
            save_figure(lambda: figure, folder / f"{name}.png")


def times_figure(results: Results) -> Figure | None:
    """A panel for each step, with a dot for each model and device."""
    found = {
        title: [
            (row["model"], row["device"], row[name]) for row in results.rows() if row["step"] == step and name in row
        ]
        for title, (step, name) in PANELS.items()
    }
    panels = {title: dots for title, dots in found.items() if dots}
    models = list(dict.fromkeys(model for dots in panels.values() for model, _, _ in dots))
    if not models:
        return None
    figure = Figure(figsize=(2 + 2.3 * len(panels), 1.5 + 0.3 * len(models)), layout="constrained")
    row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, (title, dots) in zip(row, panels.items(), strict=True):
        for model, device, value in dots:
            axes.plot(value, models.index(model), "o", color=DEVICE_COLOURS[device], label=device.upper())
        values = [value for *_, value in dots]
        axes.set(xscale="log", xlabel=title, xlim=(min(values) / 4, max(values) * 4), ylim=(len(models) - 0.5, -0.5))
        axes.set_yticks(range(len(models)), [as_text(model) for model in models])
        _tidy(axes)
    return _with_legend(figure)


def batches_figure(results: Results) -> Figure | None:
    rows = [row for row in rows_of(results, "batch") if "gradient_seconds" in row]
    if not rows:
        return None
    lines: dict[tuple[str, str], dict[int, float]] = {}
    for row in rows:
        lines.setdefault((row["model"], row["device"]), {})[batch_size(row)] = row["gradient_seconds"]
    for row in rows_of(results, "gradient"):
        lines.get((row["model"], row["device"]), {})[1] = row["fit_gradient_seconds"]
    models = list(dict.fromkeys(model for model, _ in lines))
    figure = Figure(figsize=(7.5, 4.5), layout="constrained")
    axes = figure.subplots()
    for (model, device), times in lines.items():
        sizes, colour = sorted(times), colours(len(models))[models.index(model)]
        label = f"{as_text(model)}, {device.upper()}"
        axes.loglog(sizes, [1e3 * times[size] for size in sizes], f"o{DEVICE_LINES[device]}", color=colour, label=label)
    axes.set(xlabel="Gradients in a batch", ylabel="Time for each, ms")
    axes.set_xticks(sorted({size for times in lines.values() for size in times}))
    _tidy(axes, minor_labels=True)
    return _with_legend(figure)


def scaling_figure(results: Results) -> Figure | None:
    """Time and memory as multiples of the smallest stock's, beside the most that the arithmetic requires."""
    rows = {(row["model"], row["device"]): row for row in rows_of(results, "scaling")}
    if not rows:
        return None
    factors = np.array([1, *FACTORS])
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    for axes, (axis, power) in zip(figure.subplots(1, 4, sharey=True), REQUIRED_POWER.items(), strict=True):
        sizes = getattr(Size(), axis) * factors
        axes.loglog(sizes, factors**power, ":", color=GREY, label="Growth of the arithmetic")
        for device, line in DEVICE_LINES.items():
            measures = {
                "time": ("gradient_cpu_seconds" if device == "cpu" else "gradient_seconds", BLUE),
                "scratch memory": ("scratch_bytes", ORANGE),
                "peak memory": ("peak_bytes" if device == "cpu" else "gpu_peak_bytes", GREEN),
            }
            for label, (name, colour) in measures.items():
                values = np.array([rows.get((name_of(axis, n), device), {}).get(name, np.nan) for n in factors])
                if np.isfinite(values[0]):
                    axes.loglog(sizes, values / values[0], f"o{line}", color=colour, label=f"{device.upper()} {label}")
        axes.set_xlabel(axis.replace("_", " ").capitalize())
        axes.set_xticks(sizes)
        _tidy(axes)
    figure.axes[0].set_ylabel("Multiple of the smallest")
    return _with_legend(figure)


def _tidy(axes: Axes, minor_labels: bool = False) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.3)
    plain = FuncFormatter(lambda value, _: f"{value:,g}")
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            axis.set_major_formatter(plain)
            axis.set_minor_formatter(NullFormatter())
    if minor_labels:
        axes.yaxis.set_minor_locator(LogLocator(subs=(2, 5)))
        axes.yaxis.set_minor_formatter(plain)


def _with_legend(figure: Figure) -> Figure:
    entries = {str(line.get_label()): line for axes in figure.axes for line in axes.lines}
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=4, frameon=False)
    return figure
