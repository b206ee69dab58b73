import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mfcl_jax import data as d
from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.inputs.dataset import read_dataset, write_dataset
from mfcl_jax.multifan.files.frq import read_frq, write_frq
from mfcl_jax.multifan.files.labels import read_labels
from tests.formats.samples import AGE_LENGTH, FRQ, INI, TAG, write_all

CLEAN = {"frq": FRQ, "tag": TAG, "age_length": AGE_LENGTH}


def read(folder, **changed):
    files = write_all(folder, **changed)
    return read_dataset(files["frq"], files["tag"], files["age_length"])


def test_every_value_is_read_into_its_place(tmp_path):
    data = read(tmp_path)
    assert data.calendar.movement_weeks == (5, 29)
    assert data.regions.area.tolist() == [1, 2.5]
    assert data.fisheries.catch_in_weight.tolist() == [False, True]
    np.testing.assert_array_equal(data.incidents.catch, [900, 1.5, 0, 2.5, np.nan, 700, 2])
    np.testing.assert_array_equal(data.incidents.effort, [10, np.nan, 12, 3, 9, 8, 4])
    assert data.lengths.incident.tolist() == [0, 3, 5]
    assert data.lengths.bins.midpoints.tolist() == [25, 35, 45, 55]
    assert data.weights.counts.tolist() == [[2, 2, 1], [1, 0, 0]]
    assert data.tags.releases.counts.tolist() == [[10.5, 20, 0, 0]]
    assert (data.tags.recaptures.length_bin.tolist(), data.tags.recaptures.fishery.tolist()) == ([0, 1], [1, 0])
    assert data.age_lengths.counts[0, 2].tolist() == [0, 1, 2, 0]


def bare(text):
    return re.sub("#.*", "", text)


SPELLINGS = {
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "Latin-1": lambda text: text.encode("latin-1"),
    "tabs and blank lines": lambda text: text.replace(" ", "\t").replace("\n", "\n\n").rstrip(),
    "one line": lambda text: " ".join(bare(text).split()),
    "a value to a line": lambda text: "".join(f"{word} # why\n" for word in bare(text).split()),
    "exponents": lambda text: " ".join(f"{float(word):.16e}" for word in bare(text).split()),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spelling_does_not_change_the_data(tmp_path, spelling):
    assert read(tmp_path) == read(tmp_path, **{kind: SPELLINGS[spelling](text) for kind, text in CLEAN.items()})


def test_records_may_come_in_any_order(tmp_path):
    lines = FRQ.splitlines()
    assert read(tmp_path) == read(tmp_path, frq="\n".join(lines[:-7] + lines[:-8:-1]))


def test_an_empty_size_sample_is_dropped_with_a_warning(tmp_path):
    with pytest.warns(InputWarning, match="line 18: a length sample with no fish"):
        data = read(tmp_path, frq=FRQ.replace("1 5 3 0 -1", "0 0 0 0 -1"))
    assert data.lengths.incident.tolist() == [3, 5]


def test_a_count_that_is_negative_by_rounding_is_zero(tmp_path):
    assert read(tmp_path) == read(tmp_path, frq=FRQ.replace("1 5 3 0 -1", "1 5 3 -2e-20 -1"))


def test_a_grouping_factor_merges_length_bins(tmp_path):
    files = write_all(tmp_path, frq=FRQ.replace("7 4 20 10 1", "7 4 20 10 2"))
    lengths = read_frq(files["frq"]).data.lengths
    assert (lengths.bins, lengths.counts[0].tolist()) == (d.Bins(20, 20, 2), [6, 3])


def test_announced_tags_without_a_tag_file_are_warned_of(tmp_path):
    with pytest.warns(InputWarning, match="1 tag groups, but no tag file"):
        assert read_dataset(write_all(tmp_path)["frq"]).tags is None


@pytest.mark.parametrize(
    ("kind", "old", "new", "message"),
    [
        ("frq", "2 4 2 -1 -1\n", "2 4", "line 24: the file ends in fishing incident 7 of 7"),
        ("frq", "2 4 2 -1 -1\n", "2 4 2 -1 -1\n5", "line 25: found '5', expected the file to end"),
        ("frq", FRQ, "", "holds no values"),
        ("frq", FRQ, "\x00\x01\x02abc\x7f", "binary"),
        ("frq", FRQ, INI, "line 1: found '1003'.*number of regions"),
        ("frq", "900", "many", "line 18: found 'many'"),
        ("frq", "900", "nan", "line 18: found 'nan'"),
        ("frq", "900", "inf", "line 18: found 'inf'"),
        ("frq", "900", "9,5", "line 18: found '9,5'.*decimal point"),
        ("frq", "900", "-2", "line 18: found '-2', expected a catch"),
        ("frq", "1 5 3 0", "1 -5 3 0", "line 18: found '-5', expected a count"),
        ("frq", "2001 2 1 1", "2001 13 1 1", "line 22: found '13'.*month"),
        ("frq", "2001 2 1 1", "2001 2 1 3", "line 22: found '3'.*fishery"),
        ("frq", "2001 2 1 1", "2000 8 1 1", "line 22: fishery 1 in 2000, month 8, week 1 appears twice"),
        ("frq", "\n1 2\n", "\n1 3\n", "line 5: found '3'.*region"),
        ("frq", "7 4 20", "1000000000 4 20", "line 16: .*1 to 1,000,000 for the number of fishing incidents"),
        ("frq", "2000 0 0 2", "2000 2 0 2", "line 2: .*several species"),
        ("tag", "1 20 4", "2 20 4", "line 1: found 2 release groups, but the .frq file announces 1"),
        ("tag", "20 2 2000 8", "20 2 2000 2", "line 5: a recapture in 2000, month 2 comes before the release"),
        ("tag", "30 1 2001", "30 3 2001", "line 6: found 3, expected a fishery from 1 to 2"),
        ("tag", "30 1 2001 8", "30 2 2001 2", "line 6: fishery 2 has no fishing incident in 2001, month 2"),
        ("tag", "30 1 2001", "60 1 2001", "line 6: found '60', expected a length at release"),
        ("age_length", "0 0 1 1\n", "0 0 1\n", "4 length bins"),
        ("age_length", "2001 8 1", "2001 8 3", "line 3: found '3'.*fishery"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(tmp_path, kind, old, new, message):
    with pytest.raises(InputError, match=rf"a\.{kind}\b.*{message}"):
        read(tmp_path, **{kind: CLEAN[kind].replace(old, new)})


def test_labels_lose_their_numbers_and_the_viewers_extra_lines(tmp_path):
    path = tmp_path / "labels.tmp"
    path.write_bytes("1. Pêche\r\n2.<script>\r\nSUMMARY\r\n".encode("latin-1"))
    assert read_labels(path, 2) == ("Pêche", "<script>")
    with pytest.raises(InputError, match="found 3 labels"):
        read_labels(path, 4)


@st.composite
def datasets(draw):
    """Any mix of regions, fisheries, seasons and kinds of data, with values that need all their digits."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    regions, fisheries, seasons = draw(st.integers(1, 4)), draw(st.integers(1, 3)), draw(st.sampled_from([1, 2, 4]))
    year, month, fishery = (x.ravel() for x in np.meshgrid([1990, 1991], [2, 8], range(fisheries), indexing="ij"))
    amounts = np.where(rng.random((2, len(year))) < 0.2, np.nan, rng.lognormal(0, 9, (2, len(year))))
    precision = rng.random(len(year)) if draw(st.booleans()) else np.ones(len(year))
    adjacent = np.triu(rng.random((regions, regions)) < 0.6, 1)

    def sizes():
        bins, rows = d.Bins(*rng.random(2) * 9, 3), np.flatnonzero(rng.random(len(year)) < draw(st.floats(0, 1)))
        return d.SizeSamples(bins, rows, rng.random((len(rows), 3)))

    data = d.Dataset(
        d.Calendar(1990, 1, seasons, (5, 29) if regions > 1 else (), np.ones((seasons, regions))),
        d.Regions([str(r + 1) for r in range(regions)], rng.random(regions), adjacent | adjacent.T),
        d.Fisheries(
            [f"LL {f}" for f in range(fisheries)], rng.integers(regions, size=fisheries), fishery[:fisheries] % 2
        ),
        d.Incidents(year, month, np.ones_like(year), fishery, *amounts, precision),
        sizes(),
        sizes() if draw(st.booleans()) else None,
    )
    if draw(st.booleans()):
        rows = np.flatnonzero(rng.random(len(year)) < 0.5)
        releases = d.TagReleases([0, regions - 1], [1990, 1990], [1, 2], rng.random((2, 3)))
        found = rows % 3, fishery[rows], year[rows], month[rows], rng.random(len(rows))
        data = replace(data, tags=d.Tags(data.lengths.bins, releases, d.TagRecaptures(0 * rows + 1, *found)))
    if draw(st.booleans()):
        data = replace(data, age_lengths=d.AgeLengthSamples([1991], [8], [0], rng.random(1), rng.random((1, 3, 5))))
    return data


@given(data=datasets())
def test_data_survive_a_write_and_a_read(tmp_path_factory, data):
    assert read_dataset(**write_dataset(tmp_path_factory.mktemp("data"), "a", data)) == data


@given(data=datasets(), version=st.integers(4, 9))
def test_a_frq_version_holds_the_data_or_is_refused(tmp_path_factory, data, version):
    path = tmp_path_factory.mktemp("data") / "a.frq"
    if version < 6 and (data.incidents.precision != 1).any():
        with pytest.raises(InputError, match="expected 6 to 9"):
            write_frq(path, data, version=version)
    else:
        write_frq(path, data, version=version)
        found = read_frq(path).data
        assert replace(found, fisheries=data.fisheries) == replace(data, tags=None, age_lengths=None)
