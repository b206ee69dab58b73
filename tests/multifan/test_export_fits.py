"""The exported fits, catches, likelihoods and .par file, against a simulated stock and against MULTIFAN-CL's own."""

import lzma
import re

import numpy as np
import pytest

import mfcl_jax
from tests.multifan import simulated
from tests.multifan.test_export_par import export, imported_again, moved, objective

pytestmark = pytest.mark.filterwarnings("ignore::mfcl_jax.errors.InputWarning")
ASSESSMENTS = ("albacore-2024", "swordfish-2021", "skipjack-2025")


def numbers(line):
    return np.array(line.split(), float)


def rows_after(lines, start):
    return [numbers(lines[at + 1]) for at, line in enumerate(lines) if line.startswith(f"# {start}")]


@pytest.fixture(scope="module")
def of_simulated(either_run, tmp_path_factory):
    """The components of the objective, and the lines of each file."""
    folder = tmp_path_factory.mktemp("export")
    model = mfcl_jax.load(either_run.imported(folder))
    export(model, folder / "out")
    return model.evaluate()[1], {path.name: path.read_text().splitlines() for path in (folder / "out").iterdir()}


def test_catches_in_numbers_are_written_as_tonnes(either_run, of_simulated):
    lines = of_simulated[1]["catch.rep"]
    total, by_fishery = numbers(lines[1]), np.array([numbers(line) for line in lines[3:]])
    np.testing.assert_allclose(total, by_fishery.sum(axis=0), rtol=1e-6)
    mortality = simulated.MORTALITY + either_run.fishing[:, :2] + either_run.fishing[:, 2:]
    moved_fish = [simulated._move(fish, period) if period else fish for period, fish in enumerate(either_run.numbers)]
    caught = either_run.fishing * (moved_fish * -np.expm1(-mortality) / mortality)[:, simulated.REGION[:4]]
    # Fishing is a twelfth of the way through each period, and the fish have grown.
    grown = np.expm1(-simulated.RATE * (np.arange(simulated.AGES) + 1 / 12)) / np.expm1(-simulated.RATE * 7)
    length = simulated.FIRST_LENGTH + (simulated.LAST_LENGTH - simulated.FIRST_LENGTH) * grown
    weight = simulated.WEIGHT_SCALE * (length**3 + 3 * length * simulated.SD**2)
    np.testing.assert_allclose(by_fishery[:4], (caught @ weight / 1000).T, rtol=1e-6)
    assert not by_fishery[4:].any()


def test_length_samples_are_where_flr4mfcl_counts_to(either_run, of_simulated):
    lines, data = [line for line in of_simulated[1]["length.fit"] if line], either_run.run().data
    start, size = lines.index("# fishery 2"), simulated.AGES + 7
    assert numbers(lines[4]).tolist() == [24] * len(data.fisheries) + [len(data.fisheries)]
    for period, counts in enumerate(data.lengths.counts[data.incidents.fishery == 1]):
        date, _, fish, _, _, observed, predicted, *by_age = map(numbers, lines[start + 1 + period * size :][:size])
        assert [*date, *fish] == [2001 + period // 4, 2 + 3 * (period % 4), 1, 300]
        np.testing.assert_allclose(observed, counts / 300, atol=1e-6)
        np.testing.assert_allclose(np.sum(by_age, axis=0), predicted, atol=3e-4)
        assert np.abs(observed - predicted).max() < 0.1


def test_the_likelihoods_that_flr4mfcl_sums_are_the_objective_s(of_simulated):
    components, lines = of_simulated[0], of_simulated[1]["test_plot_output"]
    for start, name in {
        "length-sample": "length",
        "total length": "length",
        "total catch": "catch",
        "fishery ": "tags",
        "age length": "age_length",
        "Survey_index_like_by_fishery": "index",
        "Effort_dev": "effort_deviations",
        "catchability_dev": "catchability_walk",
        "BH_steep": "stock_recruitment",
    }.items():
        found = sum(row.sum() for row in rows_after(lines, start))
        assert found == pytest.approx(components.get(name, 0), rel=1e-9, abs=1e-12), start


@pytest.fixture(
    scope="module", params=[pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in ASSESSMENTS]
)
def assessment(request, reference, tmp_path_factory):
    """The reference folder, the model, the folder of its export, and the files that an import needs."""
    folder, out = reference / request.param, tmp_path_factory.mktemp("export")
    files = {kind: max(folder.glob(f"*.{kind}"), default=None) for kind in ("frq", "tag", "age_length")}
    model = mfcl_jax.load(mfcl_jax.import_assessment(par_or_ini=max(folder.glob("*.par")), out=out, **files))
    export(model, out / "exported")
    return folder, model, out / "exported", files


def paired_rows(ours, theirs):
    """Each heading with our row and theirs, where the headings and the lengths of the rows must be the same."""
    heading = ""
    for our, their in zip(ours.splitlines(), theirs.splitlines(), strict=True):
        if their.startswith("#"):
            assert our == their
            heading = their
        else:
            assert len(our.split()) == len(their.split()), heading
            if our != their:
                yield heading, numbers(our), numbers(their)


def test_fits_to_sizes_are_multifan_cls(assessment):
    folder, _, exported, _ = assessment
    files = sorted((folder / "mfcl").glob("*.fit.xz"))
    assert [path.stem for path in files] == sorted(path.name for path in exported.glob("*.fit"))
    # MULTIFAN-CL's report, unlike its likelihood, can skip an age class in a bin at the edge of its spread.
    skipped_share = 1e-3 if "swordfish" in folder.name else 0
    for path in files:
        theirs = lzma.decompress(path.read_bytes()).decode()
        for heading, our, their in paired_rows((exported / path.stem).read_text(), theirs):
            fish = their.sum() if "totals" in heading else 1
            assert np.allclose(our, their, rtol=1e-5, atol=1.1e-4 + skipped_share * fish), heading


def test_likelihoods_and_penalties_are_multifan_cls(assessment):
    folder, _, exported, _ = assessment
    ours, theirs = ((each / "test_plot_output").read_text() for each in (exported, folder / "mfcl"))
    for heading, our, their in paired_rows(ours, theirs):
        # The first is a penalty on the program's own bounds. Of the last effect it reports only the last contrast.
        compared = slice(0 if "reset penalty" in heading else 3 if "species 1" in heading else None)
        assert np.allclose(our[compared], their[compared], rtol=1e-5, atol=1e-5), heading


def test_the_par_file_has_the_blocks_of_the_published_one(assessment):
    def blocks(path):
        """Comments without their figures, each with the lengths of the rows below it."""
        found = []
        for line in filter(lambda line: line.strip("# "), path.read_text().splitlines()):
            if line.startswith("#"):
                found.append((re.sub(r" *-?\d\.\d+e[-+]\d+| +0 *$", "", line).strip(), []))
            else:
                found[-1][1].append(len(line.split()))
        # FLR4MFCL keeps the multipliers as text, so only their number matters.
        return [(comment, sum(rows) if "Lambdas" in comment else rows) for comment, rows in found]

    published = max(assessment[0].glob("*.par"))
    theirs = [block for block in blocks(published) if not block[0].startswith("# implict")]
    assert [block for block in blocks(assessment[2] / published.name) if block[0] in dict(theirs)] == theirs


def test_the_par_file_is_imported_again_after_every_estimate_has_moved(assessment, tmp_path):
    _, model, _, files = assessment
    expected, _ = export(model, tmp_path, moved(model))
    assert abs(expected - objective(model)) > 1
    assert objective(imported_again(tmp_path, **files)) == pytest.approx(expected, abs=1e-5)
