"""MULTIFAN-CL's tag flags and reporting rates, as the `tags` section."""

from typing import Any

import numpy as np

from mfcl_jax.data import TagReleases
from mfcl_jax.data.timeline import Timeline
from mfcl_jax.multifan.files.ini import Reporting
from mfcl_jax.multifan.importer.run import FlagRows, Run, Settings, estimate, groups, plain

FLAGS: FlagRows = {
    ("parest", 33): "Upper bound on tag reporting rates, in hundredths",
    ("parest", 111): "Form of the tag likelihood",
    ("parest", 177): "Weight of the tag likelihood, in thousandths",
    ("parest", 305): "Estimate tag overdispersion on the log scale",
    ("parest", 306): "Bounds on tag overdispersion",
    ("parest", 357): "Movement seasons are numbered as before version 1057",
    ("parest", 358): "Upper bound on tag overdispersion, in hundredths",
    ("parest", 360): "Long-term tag loss",
    ("parest", 372): "Added to predicted tag recaptures, in thousandths",
    ("age", 96): "Periods after which tag release groups are pooled",
    ("age", 117): "Weight of the penalty on removing too many unmixed tags",
    ("age", 118): "Range of survival over which removals of unmixed tags are eased, in hundredths",
    ("age", 119): "Least survival of unmixed tags, in hundredths",
    ("age", 198): "Reporting rates by release group and fishery",
    ("fish", 32): "Groups of fisheries for tag recaptures",
    ("fish", 33): "Estimate the fishery's reporting rate",
    ("fish", 34): "Groups of fisheries that share a reporting rate",
    ("fish", 35): "Weight of the prior on the fishery's reporting rate",
    ("fish", 36): "Mean of that prior, in hundredths",
    ("fish", 37): "Random walk in the reporting rate",
    ("fish", 43): "Estimate tag overdispersion",
    ("fish", 44): "Groups of fisheries that share tag overdispersion",
    ("tag", 1): "Length of the mixing period",
    ("tag", 2): "Leave reporting rates out of removals in the mixing period",
}
LIKELIHOODS = {2: "poisson", 3: "constant_size_negative_binomial", 4: "negative_binomial"}
# MULTIFAN-CL leaves the release groups with these numbers out of the mixing penalty, whatever the data.
UNPENALISED = (21, 72, 112)


def translate(run: Run) -> Settings:
    if run.data.tags is None:
        return {}
    parest, age, tag = run.flags.parest, run.flags.age, run.flags.tag
    _check(run, run.data.tags.releases)
    section = {
        "likelihood": LIKELIHOODS.get(parest[111], "negative_binomial"),
        "weight": parest[177] / 1000 or 1.0,
        "ages_from": "growth_curve",
        "minimum_expected": 1e-11 + (parest[372] / 1000 if parest[111] == 4 and run.flags.fish[32].any() else 0),
        "recapture_groups": [members for members in groups(run.flags.fish[32]) if len(members) > 1],
        "trace": True,
        "mixing": {
            "steps": _shortest(tag[1]),
            "selectivity": "first",
            "correct_for_reporting": _shortest(tag[2] == 0),
            "minimum_survival": age[119] / 100 or 0.02,
            "easing": age[118] / 100 or 0.2,
            "penalty_weight": 0.01 * (max(age[117], 0) / 1e8 if age[117] else 1),
            "unpenalised": [group for group in UNPENALISED if group <= len(tag[1])],
        },
        "pooling": {
            "after_periods": max(age[96], 1),
            "recapture_ages": "oldest",
            "move_first_arrivals": False,
            "minimum_expected": 1e-10,
        },
        **_reporting(run),
    }
    if len(run.data.regions) > 1:
        # Whatever their date, releases are spread by the first season's movement, or the second's in old files.
        section["release_movement"] = 2 if parest[357] else 1
    if parest[111] != 2:
        section["dispersion"] = _dispersion(run)
    if parest[360]:
        section |= {"loss_rate": run.ini.tag_loss[0], "loss_form": "separate"}
    return {"tags": section}


def _check(run: Run, releases: TagReleases) -> None:
    run.require("parest", 111, *LIKELIHOODS)
    run.require("fish", 37, 0)
    timeline = Timeline.of(run.data)
    if run.flags.age[96] <= 0:
        run.refuse("age", 96, "tags are imported only with pooling, since without it MULTIFAN-CL moves them otherwise")
    elif timeline.n_steps > timeline.n_periods:
        run.refuse("age", 96, "pooling is imported only with one fishing date in each recruitment period")
    if run.par is not None and any(deviations.any() for deviations in run.par.reporting_deviations):
        run.refuse("fish", 37, "the .par file holds changes in reporting rates over time")
    if run.par is not None and run.flags.fish[34].any():
        rates = run.par.fish_pars[2]
        if any(np.ptp(rates[np.array(members) - 1]) > 1e-6 for members in groups(run.flags.fish[34])):
            run.refuse("fish", 34, "the .par file gives different reporting rates to fisheries of one group")
    release = np.searchsorted(12 * timeline.year + timeline.month, 12 * releases.year + releases.month)
    if late := _numbers((run.flags.tag[1] > 0) & (release + run.flags.tag[1] >= timeline.n_steps)):
        run.warn(
            f"tag release groups {late} are still mixing in the last period. MULTIFAN-CL does not solve their fishing "
            "mortality there and we do, so the tag likelihood will differ"
        )
    if run.flags.parest[360] and np.ptp(run.ini.tag_loss):
        run.refuse("parest", 360, "expected the same rate of loss for every release group")
    if run.flags.age[198] and run.ini.reporting is None:
        run.refuse("age", 198, "the file has no reporting rates by release group")


def _shortest(by_group: np.ndarray) -> Any:
    return plain(by_group[0] if (by_group == by_group[0]).all() else by_group)


def _reporting(run: Run) -> Settings:
    """Release groups with the same rates are a programme. Pooled tags always have the rates by fishery."""
    fish, n_groups = run.flags.fish, len(run.flags.tag[1])
    rate = np.ones(len(fish[33])) if run.par is None else run.par.fish_pars[2]
    if not run.flags.age[198] or run.ini.reporting is None:
        rates = rates_of_table(run, Reporting(*(row[None] for row in (rate, fish[34], fish[33], fish[36], fish[35]))))
        return {"reporting": [{"fisheries": _numbers(cells[0]), **entry} for cells, entry in rates]}

    rates = rates_of_table(run, run.ini.reporting)
    rate_of = np.argmax([cells[:n_groups] for cells, _ in rates], axis=0)
    _, first, programme = np.unique(rate_of, axis=0, return_index=True, return_inverse=True)
    leaders = {f"programme_{number}": group for number, group in enumerate(np.sort(first), 1)}
    entries = [
        {"fisheries": {name: _numbers(cells[group]) for name, group in leaders.items() if cells[group].any()}, **entry}
        for cells, entry in rates
    ]
    entries += [
        {"fisheries": {"pooled": _numbers(rate == value)}, "rate": value, "prior_weight": 0.0}
        for value in np.unique(rate)
    ]
    programmes = {name: _numbers(programme == programme[group]) for name, group in leaders.items()}
    return {"programmes": programmes, "reporting": entries}


def rates_of_table(run: Run, table: Reporting) -> list[tuple[np.ndarray, Settings]]:
    """The cells of the table that each rate covers, and its settings. A group's first prior is its only one."""
    labels = table.group if table.group.any() else np.arange(table.group.size).reshape(table.group.shape)
    lower, upper = 0.001, run.flags.parest[33] / 100 or 1.01
    rates = []
    for label in np.unique(labels):
        members = labels == label
        active = table.active[members].any()
        with_prior = members & (table.penalty > 0)
        with_prior.flat[with_prior.argmax() + 1 :] = False
        # A group that is not estimated keeps each of its cells' own values.
        for value in table.rate[members][:1] if active else np.unique(table.rate[members]):
            cells = members & (active | (table.rate == value))
            entry = {"rate": estimate(np.clip(value, lower, upper) if active else value, active, lower, upper)}
            if (prior := cells & with_prior).any():
                entry["prior_mean"] = table.target[prior][0] / 100
            rates.append((cells, entry | {"prior_weight": float(table.penalty[prior].sum())}))
    return rates


def _dispersion(run: Run) -> list[Settings]:
    """A recapture group takes the dispersion of its last fishery."""
    parest, fish = run.flags.parest, run.flags.fish
    stored = np.zeros(len(fish[43])) if run.par is None else run.par.fish_pars[3]
    if parest[111] == 4 and parest[305]:
        least, most = np.exp([-5, 5]) if not parest[306] else np.array([1, 50]) * parest[306] / 100 - 1
        value, lower, upper = np.exp(-stored), 1 / (parest[358] / 100 or most), 1 / least
    else:
        value, lower, upper = stored + 50.0001, 0.0001, 100.0001
    active = (fish[43] > 0) & (parest[111] == 4)
    label = fish[44] if fish[44].any() else np.arange(len(stored))

    shared: dict[tuple[int, float], list[int]] = {}
    for members in groups(fish[32]):
        last = members[-1] - 1
        shared.setdefault((label[last], 0.0 if active[last] else value[last]), []).extend(members)
    entries = []
    for members in shared.values():
        last = members[-1] - 1
        start = np.clip(value[last], lower, upper) if active[last] else value[last]
        fisheries = "all" if len(shared) == 1 else sorted(members)
        entries.append({"fisheries": fisheries, "value": estimate(start, active[last], lower, upper)})
    return entries


def _numbers(chosen: np.ndarray) -> list[int]:
    return (np.flatnonzero(chosen) + 1).tolist()
