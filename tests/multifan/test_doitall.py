import pytest

from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.multifan.scripts.doitall import read_doitall

START = "mfclo64 a.frq a.ini 00.par -makepar\n"
FIT = "mfclo64 a.frq 00.par 01.par"
AGAIN = "mfclo64 a.frq 01.par 02.par"


def phases(folder, script):
    (folder / "doitall").write_text(script)
    return [[(s.target, s.number, s.value) for s in phase] for phase in read_doitall(folder / "doitall")]


@pytest.mark.parametrize(
    "script",
    [
        f"{FIT} -file - <<P\n 1 1 500 # it's `a` $comment\n\n-999 49 20\nP\n",
        f"{FIT} -file - <<P\r\n1 1 500 -999 49 20\r\nP",
        f"{FIT} -file - <<-'P' > log 2>&1\n1 1\n500 -999 49 20\n\tP\n",
        f"cat <<P | {FIT} -file -\n1 1 500 -999 49 20\nP\n",
        f"{FIT} -switch 2 1 1 500 \\\n -999 49 20",
        f"{FIT} -file flags.txt",
        f"{FIT} -file - < flags.txt",
        "nice $MFCL a.frq 00.par 01.par -switch 2 1 1 500 -999 49 20",
        f'N=5; export D="20"; {FIT} -file - <<P\n1 1 $((N * 100))\n-999 ${{F:-49}} ${{D}}\nP\n',
        f'S="-switch 2 1 1 500 -999 49 20"\n{FIT} $S',
        f"if [ ! -f 01.par ]; then\n {FIT} -file - <<P\n1 1 500 -999 49 20\nP\nfi",
        f"[ -f 01.par ] || {FIT} -file - <<P\n1 1 500 -999 49 20\nP\n",
        f"X=b; if [[ $X == a ]]; then D=1; elif test $X = b; then D=20; fi; {FIT} -switch 2 1 1 500 -999 49 $D",
        f"X=2; case $X in 1) D=1;; 2|3) D=20;; *) D=2;; esac; {FIT} -switch 2 1 1 500 -999 49 $D",
        "fit() { mfclo64 a.frq $1 $2 -switch 2 1 1 $3 -999 49 20; }\nfit 00.par 01.par 500",
        f"if [ ! -x mfclo64 -o ! -f a.frq ]; then exit 1; fi\n{FIT} -file flags.txt\nexit\n{FIT} -switch 1 1 1 1",
        f"{FIT} -file flags.txt\n# {FIT} -switch 1 1 1 1\nmfclo64 a.frq 01.par junk -switch 1 1 145 3",
        f"{FIT} -switch 1 2 2 2\n{FIT} -file flags.txt",
        'P=${PROGRAM:-}; if [ -z "$P" ]; then exit 1; fi\n$P a.frq 00.par 01.par -file flags.txt',
        '"${PROGRAM:-}" a.frq 00.par 01.par -file flags.txt',
    ],
)
def test_a_phase_is_found_however_it_is_written(tmp_path, script):
    (tmp_path / "flags.txt").write_text("1 1 500\n-999 49 20 # divisor\n")
    assert phases(tmp_path, START + script) == [[(1, 1, 500), (-999, 49, 20)]]


def test_phases_follow_the_par_files_through_loops_and_copies(tmp_path):
    script = "cp 00.par 0.par\nfor i in 1 {2..3}; do mfclo64 a.frq $((i-1)).par $i.par -switch 1 1 1 $i; done"
    assert phases(tmp_path, START + script) == [[(1, 1, 1)], [(1, 1, 2)], [(1, 1, 3)]]


@pytest.mark.parametrize(
    "repeat",
    [
        f"if [ $(large 01.par) == 1 ]; then {AGAIN} -switch 2 1 1 9 1 50 -3; else exit; fi",
        f"while [ $(large 01.par) = 1 ]; do {AGAIN} -switch 2 1 1 9 1 14 1; cp 02.par 01.par; done",
        "N=1; until small $N.par; do $MFCL a.frq $N.par $((N + 1)).par; N=$((N + 1)); done",
        f"for i in 1 2 3; do if small; then break; fi; {AGAIN} -switch 1 1 1 9; done",
        f"if [ $(small) = 1 ]; then {AGAIN} -switch 2 1 145 1 -999 55 1; fi",
    ],
)
def test_a_last_phase_that_repeats_while_the_gradient_is_large_is_one_phase(tmp_path, repeat):
    assert phases(tmp_path, f"{START}{FIT} -switch 1 1 14 1\n{repeat}") == [[(1, 14, 1)]]


@pytest.mark.parametrize(("value", "fits"), [(-2, True), (-1, True), (0, True), (1, False), (3, False)])
@pytest.mark.parametrize(
    "form", ["{START}{FIT} -switch 1 1 1 5\n{AGAIN} -switch 2 {last}", "# phase\n1 1 5\n# phase\n{last}"]
)
def test_a_call_for_the_hessian_is_a_phase_only_if_it_fits_first(tmp_path, form, value, fits):
    script = form.format(START=START, FIT=FIT, AGAIN=AGAIN, last=f"1 14 1 1 145 {value}")
    assert phases(tmp_path, script) == [[(1, 1, 5)]] + [[(1, 14, 1), (1, 145, value)]] * fits


def test_a_file_of_switches_is_divided_by_its_comments(tmp_path):
    assert phases(tmp_path, "# phase 1\n1 1 5\n# Phase 2\n2 2 6\n") == [[(1, 1, 5)], [(2, 2, 6)]]


def test_a_script_is_never_run(tmp_path):
    mark = tmp_path / "mark"
    phases(tmp_path, f"{START}touch {mark}; X=$(touch {mark}); echo `touch {mark}` > {mark}\n{FIT} -switch 1 1 1 1")
    assert not mark.exists()


def test_a_command_that_may_edit_a_par_file_is_warned_of(tmp_path):
    with pytest.warns(InputWarning, match="line 2: 'sed' is not run; if it changes 00.par"):
        phases(tmp_path, f"{START}sed -i s/0.9/0.8/ 00.par\n{FIT} -switch 1 1 1 1")


@pytest.mark.parametrize(
    ("script", "message"),
    [
        (f"{FIT} -file - <<P\n1 1 1\n2 94\n1 2 3\nP\n", "line 4: found an incomplete switch"),
        (f"{FIT} -file - <<P\n1 1 many\nP\n", "line 3: found 'many'"),
        (f"{FIT} -file - <<P\n1 1 $UNSET\nP\n", "line 3: a switch comes from the environment"),
        (f"if grep -q a b; then N=1; else N=2; fi\n{FIT} -switch 1 1 1 $N", "line 3: a switch comes from"),
        (f"if grep -q a b; then\n{FIT} -switch 1 1 1 1\nfi", "line 3: whether this call is made"),
        (f"{FIT} -switch 1 1 1 1\nwhile big; do {AGAIN} -switch 1 1 14 1; done", "line 3: .* changes the model"),
        (f"{FIT}\nfor i in 1 2; do\n[ $(g) = 0 ] && break\n{AGAIN} -switch 1 1 14 1\ndone", "line 5: whether"),
        (f"{FIT} -switch 2 1 1 1", "line 2: -switch must be followed by a count"),
        (f"{FIT} -switch 1 1 1 1 -move rates.txt", "line 2: found the option -move"),
        (f"if true; then\n{FIT}", "not valid shell syntax"),
        ("f() { f; }; f", "calls itself"),
        ("echo nothing", "found no call of MULTIFAN-CL"),
    ],
)
def test_what_cannot_be_known_without_running_is_refused(tmp_path, script, message):
    with pytest.raises(InputError, match=message):
        phases(tmp_path, START + script)
