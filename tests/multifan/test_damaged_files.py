"""Valid files, respelt and damaged: each is read rightly or refused by name."""

import re
from dataclasses import fields, is_dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mfcl_jax
from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.formats import text as text_module
from mfcl_jax.formats.model_file import read_model_file, validate
from mfcl_jax.formats.table import read_table
from mfcl_jax.importing import import_assessment
from mfcl_jax.lifehistory.steepness import read_steepness_file
from mfcl_jax.multifan.files import numbers
from mfcl_jax.multifan.files.age_length import read_age_length
from mfcl_jax.multifan.files.flags import FlagBlock
from mfcl_jax.multifan.files.frq import read_frq
from mfcl_jax.multifan.files.ini import read_ini
from mfcl_jax.multifan.files.labels import read_labels
from mfcl_jax.multifan.files.par import read_par
from mfcl_jax.multifan.files.selblocks import read_selblocks
from mfcl_jax.multifan.files.shape import Shape
from mfcl_jax.multifan.files.tag import read_tag
from mfcl_jax.multifan.scripts.doitall import read_doitall
from tests.bad_inputs import STREAMS, write_good_files
from tests.formats.samples import INI, par_text
from tests.multifan.test_data_files import SPELLINGS, bare
from tests.small import small_settings

pytestmark = pytest.mark.filterwarnings("ignore::mfcl_jax.errors.InputWarning")

WALKING_PAR = par_text(1067, fish={29: 1})
ENCODINGS = ["CRLF", "CR", "byte-order mark", "UTF-16", "UTF-16 without a mark", "Latin-1"]
TEXTS = ("a.doitall", "labels.tmp", "model.toml", "steepness.toml", "lengths.csv")


def contents(value):
    """What was read, in a form that can be compared."""
    if is_dataclass(value):
        return [contents(getattr(value, field.name)) for field in fields(value)]
    if isinstance(value, list | tuple):
        return [contents(item) for item in value]
    if isinstance(value, FlagBlock):
        return contents(value.values)
    return (value.shape, value.tobytes()) if isinstance(value, np.ndarray) else value


class Files:
    def __init__(self, folder):
        write_good_files(folder)
        (folder / "a.par").write_text(WALKING_PAR)
        frq = read_frq(folder / "a.frq")
        shape = Shape.of(frq)
        self.folder, self.readers = (
            folder,
            {
                "a.frq": read_frq,
                "a.tag": lambda path: read_tag(path, frq),
                "a.age_length": lambda path: read_age_length(path, frq.data),
                "a.ini": lambda path: read_ini(path, shape),
                "a.par": lambda path: read_par(path, shape),
                "selblocks.dat": lambda path: read_selblocks(path, [1, 1]),
                "a.doitall": read_doitall,
                "labels.tmp": lambda path: read_labels(path, 2),
                "model.toml": read_model_file,
                "steepness.toml": read_steepness_file,
                "lengths.csv": lambda path: read_table(path, {"length": (), "count": ()}).numbers("count"),
            },
        )
        self.texts = {name: (folder / name).read_text(encoding="utf-8") for name in self.readers}
        self.clean = {name: self.read(name, text) for name, text in self.texts.items()}

    def read(self, name, content):
        (self.folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return contents(self.readers[name](self.folder / name))

    def outcome(self, name, content):
        """What was read, or else a refusal, which must name the file."""
        try:
            return self.read(name, content)
        except InputError as error:
            assert name in str(error)
            return error


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return Files(tmp_path_factory.mktemp("files"))


def places(text):
    """The span of each value, or of a seeded sample of them that includes the last few."""
    spans = [word.span() for word in re.finditer(r"#.*|\S+", text) if not word[0].startswith("#")]
    chosen = {*np.random.default_rng(0).permutation(len(spans))[:60], *range(len(spans))[-6:]}
    return [spans[index] for index in sorted(chosen)]


@pytest.mark.parametrize("name", [*STREAMS, *TEXTS])
def test_spelling_does_not_change_what_is_read(files, name):
    for spelling in SPELLINGS if name in STREAMS else ENCODINGS:
        assert files.read(name, SPELLINGS[spelling](files.texts[name])) == files.clean[name], spelling


@pytest.mark.parametrize("name", STREAMS)
def test_comments_may_be_reworded_and_a_file_may_be_read_in_pieces(files, name, monkeypatch):
    monkeypatch.setattr(numbers, "PIECE", 7)
    assert files.read(name, re.sub("#.*", "# 3 other words", files.texts[name])) == files.clean[name]


def test_a_remark_that_starts_like_a_heading_is_only_a_remark(files):
    assert files.read("a.ini", f"# Maturity at age is from the study of 2019\n{INI}") == files.clean["a.ini"]


@pytest.mark.parametrize("name", STREAMS)
def test_a_word_in_place_of_any_value_is_refused_at_its_line(files, name):
    text = files.texts[name]
    for start, stop in places(text.partition("# Historical_flags")[0]):
        with pytest.raises(InputError, match=rf"{name}, line {text.count(chr(10), 0, start) + 1}: "):
            files.read(name, f"{text[:start]}x{text[stop:]}")


@pytest.mark.parametrize("comments", [str, bare])
@pytest.mark.parametrize("name", STREAMS)
def test_a_value_lost_or_repeated_and_a_file_cut_short_are_never_misread(files, name, comments):
    text, clean = comments(files.texts[name]), files.clean[name]
    for start, stop in places(text):
        for damaged in (text[:start] + text[stop:], f"{text[:stop]} {text[start:]}", text[:start]):
            found = files.outcome(name, damaged)
            if name == "a.par" and not isinstance(found, InputError):
                assert found[:-2] == clean[:-2]  # Only its record of the fit was touched.
            elif name == "a.age_length" and not isinstance(found, InputError):
                assert found[-2][0] != clean[-2][0]  # The shape of the counts. A model refuses another number of ages.
            else:
                assert isinstance(found, InputError), damaged


PIECES = [b"", b"-", b"0", b"-1", b"1e9", b"1e999", b".", b",", b";", b'"', b"#", b"[", b"]", b"{", b"=", b"$(", b"\n"]
EDITS = st.lists(
    st.tuples(st.integers(0, 10**6), st.integers(0, 12), st.sampled_from(PIECES) | st.binary(max_size=3)),
    min_size=1,
    max_size=3,
)


def edited(content, edits):
    for place, length, piece in edits:
        start = place * 7919 % (len(content) + 1)
        content = content[:start] + piece + content[start + length :]
    return content


@given(edits=EDITS)
def test_any_damage_gives_a_reading_or_a_refusal(files, edits):
    for name, text in files.texts.items():
        files.outcome(name, edited(text.encode(), edits))


@given(
    name=st.sampled_from(["a.frq", "a.tag", "a.age_length", "a.ini", "a.doitall", "a.par"]),
    place=st.integers(0, 10**6),
    value=st.sampled_from(["0", "1", "2", "-1", "0.5", "1e-300", "1e9", "1e300"]),
)
def test_any_number_in_any_place_gives_a_model_or_a_refusal(files, tmp_path_factory, name, place, value):
    folder = tmp_path_factory.mktemp("changed")
    spans = places(files.texts[name])
    start, stop = spans[place % len(spans)]
    for each, text in files.texts.items():
        (folder / each).write_text(text[:start] + value + text[stop:] if each == name else text, encoding="utf-8")
    given = {kind: folder / f"a.{kind}" for kind in ("tag", "age_length", "doitall")}
    try:
        mfcl_jax.load(
            import_assessment(
                folder / "a.frq", folder / f"a.{'par' if name == 'a.par' else 'ini'}", folder / "m", **given
            )
        )
    except InputError as error:
        assert str(folder) in str(error)


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ({"catch": {"weight": True}}, "catch.weight: found true, expected a number"),
        ({"catch": {"weight": {"default": 1, "2": False}}}, "catch.weight: found false"),
        ({"selectivity": {"groups": [{"fisheries": [2, True]}]}}, r"groups\[1\]: fisheries: found true"),
        ({"tags": {"pooling": {"after_periods": 10**30}}}, "after_periods: .* at most 15 digits"),
    ],
)
def test_a_setting_that_only_passes_for_a_number_is_refused(sections, cause):
    with pytest.raises(InputError, match=cause):
        validate(small_settings(**sections), "the test")


@pytest.mark.parametrize("text", ["a = " + "[" * 5000, "a." * 1500 + "a = 1", "a = " + "9" * 5000], ids=len)
def test_toml_too_deep_or_too_long_to_read_is_refused(files, text):
    assert isinstance(files.outcome("model.toml", text), InputError)


def test_a_file_above_the_limit_is_refused(files, monkeypatch):
    monkeypatch.setattr(text_module, "MAX_FILE_BYTES", 2**20)
    assert "limit of 1 MB" in str(files.outcome("a.frq", "1 " * 2**20))


def test_labels_out_of_step_with_their_numbers_are_warned_of(files):
    with pytest.warns(InputWarning, match="'3. Seine' is given to fishery 2"):
        files.read("labels.tmp", "1. Longline\n3. Seine\nSUMMARY\n")


def test_labels_in_another_code_page_are_warned_of(files):
    with pytest.warns(InputWarning, match="line 2: .*save the file as UTF-8"):
        files.read("labels.tmp", "1. Longline\n2. 延縄\n".encode("gbk"))
